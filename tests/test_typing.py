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


def test_attributes_are_known_and_typos_are_caught(monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.chdir(Path(__file__).parents[1])
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    lines = api.run([*options, "-c", PROGRAM])[0].splitlines()
    assert "float | numpy.ndarray" in lines[0].replace("builtins.", "")
    assert 'is "numpy.ndarray' in lines[1]
    assert 'no attribute "alhpa_"' in lines[2]
    assert 'no attribute "alpha_"' in lines[3]
