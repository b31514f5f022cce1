"""Every Python block in the README and the manual runs as written, in order."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in BLOCK.findall(page.read_text("utf-8")):
        if "import dask" in block:
            pytest.importorskip("dask")
        exec(compile(block, str(page), "exec"), namespace)
    pytest.importorskip("matplotlib.pyplot").close("all")
    assert any(
        hasattr(value, "coef_") or hasattr(value, "best_params_") for value in namespace.values()
    )
