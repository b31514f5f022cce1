"""Each example runs at a small size, saves its picture, and shows what it claims."""

from importlib import import_module
from pathlib import Path

import matplotlib
import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
NOTEBOOKS = sorted(EXAMPLES.glob("notebooks/*.ipynb"))
# What each notebook's prose claims, to be checked in its kernel after the last cell.
CLAIMS = {
    "tune_a_pipeline": "plain < ridge < score and grouped.alpha_.argmax() == 1",
    "deconvolution": "error(model.coef_) < min(1.2 * errors.min(), error(y) / 3, error(naive))",
    "photograph_with_outliers": "error(robust.coef_) < 0.95 * error(plain.coef_)",
}
DIAGNOSE = [
    "import skreg, skreg.plot\n"
    "X, y = [[0, 1], [1, 3], [2, 2], [4, 1]], [1, 2, 4, 3]\n"
    "model = skreg.TikhonovRegressor(1.0).fit(X, y)\n"
    "skreg.plot.diagnose(model, X, y, dpi=20)",
    "figure = skreg.plot.diagnose(model, X, y, dpi=20)",
    "figure",
]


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


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    """The cells of each notebook, after a run. They share one kernel, which is slow to start."""
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    code = nbformat.v4.new_code_cell
    # These cells come first, since they must draw in a kernel that has not imported pyplot.
    parts = {"diagnose": list(map(code, DIAGNOSE))}
    for path in NOTEBOOKS:
        cells = nbformat.read(path, as_version=4).cells
        assert not any(cell.get("outputs") for cell in cells)
        parts[path.stem] = [code("%reset -f"), *cells, code(f"assert {CLAIMS[path.stem]}")]
    notebook = nbformat.v4.new_notebook()
    notebook.cells = [cell for cells in parts.values() for cell in cells]
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)  # the kernel draws inline
        client = nbclient.NotebookClient(notebook, timeout=300, allow_errors=True)
        client.execute(cwd=tmp_path_factory.mktemp("notebooks"))
    return parts


@pytest.mark.xdist_group("notebooks")
@pytest.mark.parametrize("name", [path.stem for path in NOTEBOOKS])
def test_notebook(executed, name):
    outputs = [output for cell in executed[name] for output in cell.get("outputs", [])]
    assert [output for output in outputs if output.output_type == "error"] == []
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert {"image/png", "text/html"} <= kinds
    assert not [output for output in outputs if "Warning" in output.get("text", "")]


@pytest.mark.xdist_group("notebooks")
def test_diagnose_shows_its_figure_once(executed):
    for cell in executed["diagnose"]:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1
