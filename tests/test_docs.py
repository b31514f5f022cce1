"""The code in the README and the manual runs in order, and gives the results that they show.

A `text` block that comes next after a Python block which prints is that block's output.
"""

import ast
import re
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FENCE = re.compile(r"^```(\S*)[^\n]*\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Whole numbers are counts and indices, so they are compared as text.
REAL = re.compile(r"(-?\d+(?:\.\d*(?:e[-+]?\d+)?|e[-+]?\d+))")
# Releases of SciPy and builds of BLAS stop a search at slightly different points.
RTOL = 0.02


def examples(page):
    """Each Python block, with the text block that follows it or None."""
    blocks = [*FENCE.findall(page.read_text("utf-8")), ("", "")]
    return [
        (code, blocks[i + 1][1] if blocks[i + 1][0] == "text" else None)
        for i, (language, code) in enumerate(blocks)
        if language == "python"
    ]


def agrees(shown, printed):
    """The same words, and real numbers within RTOL or one unit of the last digit shown."""
    ours, theirs = REAL.split(shown), REAL.split(printed)
    words = [["".join(text.split()) for text in parts[::2]] for parts in (ours, theirs)]
    return words[0] == words[1] and all(
        abs(b - a) <= max(abs(a) * Decimal(RTOL), Decimal(10) ** a.as_tuple().exponent)
        for a, b in zip(map(Decimal, ours[1::2]), map(Decimal, theirs[1::2]), strict=True)
    )


def nodes(source, kind):
    return [node for node in ast.walk(ast.parse(source)) if isinstance(node, kind)]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    namespace, checks = {"__name__": "__main__"}, 0
    for code, shown in examples(page):
        for extra in re.findall(r"(?:import|from) (dask|statsmodels)", code):
            pytest.importorskip(extra)
        exec(compile(code, str(page), "exec"), namespace)
        pytest.importorskip("matplotlib.pyplot").close("all")
        printed = capsys.readouterr().out
        if shown is not None:
            assert agrees(shown, printed), f"{code}\nshows\n{shown}\nbut prints\n{printed}"
        checks += shown is not None or bool(nodes(code, ast.Assert))
    assert checks, "The page neither shows nor asserts a result."


@pytest.mark.parametrize(
    ("shown", "printed", "expected"),
    [
        ("alpha 0.500", "alpha  0.505\n", True),
        ("[1.  2.5]", "[1.01 2.5 ]", True),
        ("0.03", "0.04", True),
        ("0.03", "0.05", False),
        ("alpha 0.500", "alpha 0.520", False),
        ("1.5e-03", "1.5e-04", False),
        ("1.5", "-1.5", False),
        ("1.5", "nan", False),
        ("1.5", "1.5 1.5", False),
        ("[20 150]", "[20 151]", False),
        ("route qr", "route svd", False),
        ("1.5", "", False),
    ],
)
def test_comparison_of_output(shown, printed, expected):
    assert agrees(shown, printed) is expected


def test_troubleshooting_quotes_real_messages():
    page = (ROOT / "docs" / "troubleshooting.md").read_text("utf-8")
    quotes = [part.strip() for quote in re.findall("“(.*?)”", page) for part in quote.split("…")]
    messages = "\n".join(
        node.value
        for path in ROOT.glob("skreg/**/*.py")
        for node in nodes(path.read_text("utf-8"), ast.Constant)
        if isinstance(node.value, str)
    )
    assert quotes
    assert [quote for quote in quotes if quote not in messages] == []
