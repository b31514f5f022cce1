"""A user's type checker knows the fitted attributes."""

from pathlib import Path

import pytest

PROGRAM = """
from skreg import TikhonovRegressor, TSVDRegressor
model = TikhonovRegressor().set_params(alpha=1).fit([[1.0]], [1.0])
reveal_type(model.alpha_)
reveal_type(model.predict([[1.0]]))
model.alhpa_
TSVDRegressor().alpha_
"""
# Reading the optional packages would take most of the time, and PROGRAM uses none of their types.
CONFIG = """
[mypy]
[mypy-dask.*,distributed.*,matplotlib.*,pandas.*]
follow_imports = skip
follow_imports_for_stubs = True
"""


def test_attributes_are_known_and_typos_are_caught(monkeypatch, tmp_path):
    api = pytest.importorskip("mypy.api")
    monkeypatch.chdir(Path(__file__).parents[1])
    config = tmp_path / "mypy.ini"
    config.write_text(CONFIG)
    options = [f"--config-file={config}", "--ignore-missing-imports", "--follow-imports=silent"]
    lines = api.run([*options, "-c", PROGRAM])[0].splitlines()
    assert "float | numpy.ndarray" in lines[0].replace("builtins.", "")
    assert 'is "numpy.ndarray' in lines[1]
    assert 'no attribute "alhpa_"' in lines[2]
    assert 'no attribute "alpha_"' in lines[3]
