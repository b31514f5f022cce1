"""The reference lists every public class and function, and nothing else."""

import re
from importlib import import_module
from inspect import ismodule
from pathlib import Path

import pytest

PAGES = sorted((Path(__file__).parents[1] / "docs" / "api").glob("*.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_reference_is_complete(page):
    text = page.read_text("utf-8")
    module = import_module(re.search(r"\.\. module:: (\S+)", text)[1])
    public = [name for name in module.__all__ if not ismodule(getattr(module, name))]
    assert sorted(re.findall(r"(?m)^   (\w+)$", text)) == sorted(public)
