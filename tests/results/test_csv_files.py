import numpy as np

from dcocluster._results.csv_files import csv_lines


def test_csv_leaves_a_missing_position_empty_and_guards_formulas():
    names = np.array(["'=a", 'b\n="', "'c"], object)
    columns = {"cluster": np.array([-1, 0, 2]), "x": np.array([np.nan, 1, 0.12345678])}
    assert csv_lines(names, columns) == b'"\'\'=a",-1,\n"b\n=""",0,1\n"\'c",2,0.123457\n'
