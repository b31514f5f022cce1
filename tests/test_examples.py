"""Each example runs at a small size, saves its picture, and shows what it claims."""

from importlib import import_module
from pathlib import Path

import matplotlib
import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
# What each notebook's prose claims, to be checked in its kernel after the last cell.
CLAIMS = {
    "tune_a_pipeline": "plain < ridge < score and grouped.alpha_.argmax() == 1",
    "deconvolution": "error(model.coef_) < min(1.2 * errors.min(), error(y) / 3, error(naive))",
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


def test_quickstart(run):
    scores, errors = run("quickstart", n=64)
    assert scores["skreg"] > scores["least squares"] + 0.03
    assert errors["skreg"] < 0.1 < 1e3 < errors["least squares"]


def test_parquet_cluster(run):
    pytest.importorskip("distributed")
    model, error = run("parquet_cluster", n_files=4, n_rows=2000)
    assert error < 0.05
    assert model.intercept_ == pytest.approx(5, abs=0.1)
    assert model.feature_names_in_[0] == "x0"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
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


def test_diagnose_shows_its_figure_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    cells = [
        "import skreg, skreg.plot\n"
        "X, y = [[0, 1], [1, 3], [2, 2], [4, 1]], [1, 2, 4, 3]\n"
        "model = skreg.TikhonovRegressor(1.0).fit(X, y)\n"
        "skreg.plot.diagnose(model, X, y, dpi=20)",
        "figure = skreg.plot.diagnose(model, X, y, dpi=20)",
        "figure",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    for cell in notebook.cells:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1
