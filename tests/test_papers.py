"""The published tables, through the examples that print them."""

import acquah_tables
import fuhry_tables
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skreg.datasets import make_exponential_kernel


@pytest.mark.parametrize("table", fuhry_tables.PRINTED)
def test_fuhry(table):
    errors_of_mean, mean_errors = fuhry_tables.reproduce(table)
    assert_allclose(errors_of_mean, fuhry_tables.PRINTED[table], rtol=0.1)
    # The other reading of the tables does not fit.
    assert np.max(mean_errors / fuhry_tables.PRINTED[table]) > 1.1


def test_acquah_table_2():
    assert acquah_tables.hilbert_errors() == pytest.approx(acquah_tables.PRINTED_HILBERT, rel=0.02)


def test_acquah_table_3():
    solutions = acquah_tables.plate_temperatures()
    assert len(solutions) == 4
    for solution in solutions.values():
        assert_allclose(solution, acquah_tables.PRINTED_PLATE, rtol=5e-6)


def test_acquah_kernel_equals_stacked_least_squares():
    X, s = make_exponential_kernel(17).X, np.linspace(1, 2, 17)
    for order, solution in enumerate(acquah_tables.kernel_solutions(1e-4).values()):
        stack = np.vstack([X, 1e-2 * np.diff(np.eye(17), order, axis=0)])
        y = np.pad((np.exp(s) - 1) / s, (0, 17 - order))
        assert_allclose(solution, np.linalg.lstsq(stack, y, rcond=None)[0], rtol=1e-7)
