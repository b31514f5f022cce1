"""Each example runs at a small size, saves its picture, and shows what it claims."""

from importlib import import_module
from pathlib import Path

import matplotlib
import numpy as np
import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
# What each notebook's prose claims, to be checked in its kernel after the last cell.
CLAIMS = {
    "tune_a_pipeline": "plain < ridge < score and grouped.alpha_.argmax() == 1",
    "deconvolution": "error(model.coef_) < min(1.2 * errors.min(), error(naive) / 3)",
    "photograph_with_outliers": "error(robust.coef_) < 0.95 * error(plain.coef_)",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)

    def run(name, **sizes):
        result = import_module(name).main(**sizes)
        assert Path(f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return result

    return run


def largest_jump(coef):
    return np.abs(np.diff(coef)).max()


def test_quickstart(run):
    scores, errors = run("quickstart", n=64)
    assert scores["skreg"] > scores["least squares"] + 0.03
    assert errors["skreg"] < 0.1 < 1e3 < errors["least squares"]


def test_fuhry_tables(run):
    errors_of_mean, mean_errors = run("fuhry_tables", n_draws=10)[4]
    assert np.all(np.diff(mean_errors, axis=0) < 0)  # less noise, less error
    assert np.all(errors_of_mean[:, 0] < errors_of_mean[:, 1])


def test_acquah_tables(run):
    errors = run("acquah_tables")[2]
    assert max(errors["order 1"], errors["order 2"]) < 0.02 < 0.1 < errors["order 0"]


def test_piecewise_lsqr(run):
    solutions = run("piecewise_lsqr", n=120)
    assert largest_jump(solutions["LSQR"]) < 0.1 < 0.5 < largest_jump(solutions["PP-LSQR"])


def test_hybrid_gmres(run):
    errors = run("hybrid_gmres")
    assert errors["GMRES-Tikhonov"] < errors["GMRES"] / 3


def test_piecewise_hybrid(run):
    results = run("piecewise_hybrid", n=120)
    solutions, errors = results[7][0], results[20][1]
    assert largest_jump(solutions["PP-LSQR-TSVD"]) > 3 * largest_jump(solutions["LSQR"])
    assert errors["LSQR-TSVD"] < errors["LSQR"]


def test_robust_tsvd(run):
    errors = run("robust_tsvd", n=150)
    assert errors["l2"]["with outliers"] > 3 * errors["l2"]["without"]
    assert errors["fair"]["with outliers"] < 1.3 * errors["fair"]["without"]


def test_robust_tikhonov(run):
    errors = run("robust_tikhonov", n=150, alpha=1e-3)
    spoiled = {case: each["with outliers"] for case, each in errors.items()}
    assert max(spoiled["fair", False], spoiled["l2", True]) < spoiled["l2", False] / 2


def test_robust_lcurve(run):
    errors = run("robust_lcurve", n=150, n_alphas=13)
    assert errors["corner"] < 2 * errors["best α"] < 0.5


def test_step_function(run):
    errors = run("step_function", n=100)
    assert max(errors["total variation"], errors["PP-TSVD"]) < 0.7 * errors["Tikhonov"]


def test_deblur_photograph(run):
    errors = run("deblur_photograph", size=32)
    assert max(errors["Tikhonov"], errors["total variation"]) < errors["blurred"] / 2


def test_parquet_cluster(run):
    pytest.importorskip("distributed")
    model, error = run("parquet_cluster", n_files=4, n_rows=2000)
    assert error < 0.05
    assert model.intercept_ == pytest.approx(5, abs=0.1)
    assert model.feature_names_in_[0] == "x0"


def test_several_penalties(run):
    errors, alphas = run("several_penalties")
    assert errors["three α"] < 0.7 * errors["one α"]
    assert np.all(np.diff(alphas) > 0)


def test_error_bars(run):
    coverage = run("error_bars")
    assert coverage["coefficients"] > 0.9
    assert 0.9 < coverage["new observations"] < 0.99


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebook(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel draws inline
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell(f"assert {CLAIMS[path.stem]}"))
    nbclient.NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert {"image/png", "text/html"} <= kinds
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
