from itertools import combinations, product

import numpy as np
import pytest
import scipy.sparse

from dcocluster import InputError, seriation


@pytest.fixture(params=[1, 2, 5, 13])
def case(request):
    """An asymmetric matrix with ties, an order, and the matrix in that order."""
    rng = np.random.default_rng(request.param)
    matrix = rng.integers(0, 9, (request.param, request.param)) / 2
    order = rng.permutation(request.param)
    return matrix, order, matrix[order][:, order]


def cells(d):
    return list(product(range(len(d)), repeat=2))


def neighbours(d, steps):
    return [
        (d[i, j], d[k, m])
        for (i, j), (k, m) in product(cells(d), repeat=2)
        if max(abs(i - k), abs(j - m)) == 1 and abs(i - k) + abs(j - m) <= steps
    ]


def test_sums_over_cells_match_their_formulas(case):
    matrix, order, d = case
    assert seriation.inertia(matrix, order) == sum(d[i, j] * (i - j) ** 2 for i, j in cells(d))
    assert seriation.least_squares(matrix, order, slope=2) == sum(
        (d[i, j] - 2 * abs(i - j)) ** 2 for i, j in cells(d)
    )
    assert seriation.runs(matrix, order) == sum(
        abs(d[i, j] - d[i, j - 1]) for i, j in cells(d) if j
    )


def test_sums_over_neighbours_match_their_formulas(case):
    matrix, order, d = case
    assert seriation.effectiveness(matrix, order) == sum(a * b for a, b in neighbours(d, 1)) / 2
    for name, steps in (("neumann", 1), ("moore", 2)):
        expected = sum((a - b) ** 2 for a, b in neighbours(d, steps))
        assert seriation.stress(matrix, order, neighbourhood=name) == expected


def test_sums_over_triples_match_their_formulas(case):
    matrix, order, d = case
    triples = combinations(range(len(d)), 3)
    changes = np.array([(d[i, j] - d[i, k], d[i, j] - d[k, j]) for i, k, j in triples])
    assert seriation.gradient(matrix, order) == np.sign(changes).sum()
    assert seriation.gradient(matrix, order, weighted=True) == changes.sum()
    assert seriation.anti_robinson(matrix, order) == (changes < 0).sum()
    assert seriation.anti_robinson(matrix, order, weighted=True) == -changes[changes < 0].sum()


def test_sorted_points_on_a_line_are_anti_robinson():
    line = np.random.default_rng(0).random(40)
    distances = np.abs(line[:, None] - line)
    assert seriation.anti_robinson(distances, np.argsort(line), weighted=True) == 0
    assert seriation.anti_robinson(distances) > 0


@pytest.mark.parametrize(
    ("matrix", "settings", "message"),
    [
        (np.ones((2, 3)), {}, r"shape \(2, 3\)"),
        (scipy.sparse.eye_array(2), {}, "dense array"),
        ([[0, np.nan], [1, 0]], {}, "Row 0, column 1 is nan"),
        (np.eye(3), {"order": [0, 1, 1]}, "rows 0 to 2 once"),
        (np.eye(2), {"order": [0.0, 1.0]}, "rows 0 to 1 once"),
        (np.eye(2), {"neighbourhood": "hex"}, "moore or neumann"),
    ],
)
def test_bad_input_is_named(matrix, settings, message):
    with pytest.raises(InputError, match=message):
        seriation.stress(matrix, **settings)
