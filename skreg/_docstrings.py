"""Filling shared paragraphs into docstrings."""

import re
import textwrap
from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")


class Paragraphs:
    """A decorator that replaces each line ``{name}`` of a docstring, indented alike."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = texts

    def __call__(self, item: T) -> T:
        def paragraph(match: re.Match[str]) -> str:
            return textwrap.indent(self.texts[match[2]], match[1])

        item.__doc__ = re.sub(r"(?m)^( *)\{(\w+)\}$", paragraph, item.__doc__ or "")
        return item
