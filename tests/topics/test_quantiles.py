import numpy as np
import pytest

from dcocluster._fitted.quantiles import FitQuantiles


def test_rows_that_tie_are_in_the_middle_of_their_run_whatever_the_last_digit():
    fits, lengths = np.repeat([0.3, 0.7, 1.1], [20, 60, 20]), np.ones(100)
    rounded = 0.7 * (1 + np.array([-1e-15, 0, 1e-15]))
    assert FitQuantiles.of(fits, lengths).ranks(rounded, lengths[:3]) == pytest.approx([0.5] * 3)
