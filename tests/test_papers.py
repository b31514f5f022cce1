"""The papers' results, through the gallery's scripts that reproduce them."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

PAPERS = Path(__file__).resolve().parents[1] / "examples" / "papers"


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a script, which must draw and print, and return its variables."""
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)

    def run(name):
        script = SimpleNamespace(**runpy.run_path(str(PAPERS / f"plot_{name}.py")))
        assert all(ax.has_data() for ax in script.figure.axes)
        assert capsys.readouterr().out
        return script

    yield run
    plt.close("all")


def test_fuhry_tables(run):
    script = run("fuhry_tables")
    assert len(script.PRINTED) == 6
    for table, printed in script.PRINTED.items():
        assert_allclose(script.errors_of_mean[table], printed, rtol=0.1)
        # The other reading of the tables does not fit.
        assert np.max(script.mean_errors[table] / printed) > 1.1
    assert np.all(np.diff(script.mean_errors[4], axis=0) < 0)  # less noise, less error
    assert np.all(script.errors_of_mean[4][:, 0] < script.errors_of_mean[4][:, 1])
    assert np.any(script.mean_errors[1].argmin(axis=1) != 0)  # modified does not always win


def test_acquah_tables(run):
    script = run("acquah_tables")
    # At order 9, rounding moves the error by 3 % from one build of LAPACK to another.
    assert script.hilbert_errors == pytest.approx(script.PRINTED_HILBERT, rel=0.05)

    assert len(script.temperatures) == 4
    for solution in script.temperatures.values():
        assert_allclose(solution, script.PRINTED_PLATE, rtol=5e-6)

    assert max(script.errors[1], script.errors[2]) < 0.02 < 0.1 < script.errors[0]
    s = np.linspace(1, 2, 17)
    for order, solution in script.solutions.items():
        stack = np.vstack([script.X, 1e-2 * np.diff(np.eye(17), order, axis=0)])
        y = np.pad((np.exp(s) - 1) / s, (0, 17 - order))
        assert_allclose(solution, np.linalg.lstsq(stack, y, rcond=None)[0], rtol=1e-7)


def test_piecewise_lsqr(run):
    script = run("piecewise_lsqr")
    assert script.jumps["LSQR"] < 0.1 < 0.5 < script.jumps["PP-LSQR"]
    assert script.errors["LSQR"] < script.errors["PP-LSQR"]


def test_hybrid_gmres(run):
    errors = run("hybrid_gmres").errors
    assert errors["GMRES-Tikhonov"] < errors["GMRES"] / 3


def test_piecewise_hybrid(run):
    script = run("piecewise_hybrid")
    assert script.jumps[7, "PP-LSQR-TSVD"] > 3 * script.jumps[7, "LSQR"]
    assert script.errors[7, "LSQR-TSVD"] == pytest.approx(script.errors[7, "LSQR"])
    assert script.errors[20, "LSQR-TSVD"] < script.errors[20, "LSQR"]


def test_robust_tsvd(run):
    errors = run("robust_tsvd").errors
    assert errors["squared loss", "with outliers"] > 3 * errors["squared loss", "without"]
    assert errors["Fair loss", "with outliers"] < 1.3 * errors["Fair loss", "without"]


def test_robust_tikhonov(run):
    errors = run("robust_tikhonov").errors
    for defence in ("Fair loss", "squared loss, w ≥ 0"):
        assert errors[defence, "with outliers"] < errors["squared loss", "with outliers"] / 2


def test_robust_lcurve(run):
    errors = run("robust_lcurve").errors
    assert errors["corner"] < 2 * errors["best"] < 0.5


def test_step_function(run):
    errors = run("step_function").errors
    assert max(errors["total variation"], errors["PP-TSVD"]) < 0.7 * errors["Tikhonov"]
