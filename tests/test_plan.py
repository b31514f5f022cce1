"""The plan as a table, without any fitting. Run as a module, this writes its page of the docs."""

from pathlib import Path

import pytest

from skreg import TikhonovRegressor
from skreg.engines.traits import Traits
from skreg.plan import REFUSALS, ROUTES, plan
from skreg.selection.names import RULES
from tests.oracles import regression

PAGE = Path(__file__).parents[1] / "docs" / "combinations.md"
INTRODUCTION = """\
# What combines with what

Any estimator can be used with any rule, kind of X, `L`, loss, constraint, weights, intercept
and number of targets that it has arguments for, except as this table says. Each row is a
`ValueError` that `fit` raises before it computes anything.

| what cannot be combined | the rules concerned | what to do |
| --- | --- | --- |
"""
SMALL, MEDIUM, LARGE = (200, 50), (2000, 2000), (100_000, 100_000)


def traits(shape=SMALL, rule="auto", **more):
    named = {"rule": RULES[rule].__name__, "needs": RULES[rule].needs} if rule else {}
    return Traits(*shape, **named, **more)


@pytest.mark.parametrize(
    ("case", "engine"),
    [
        (traits(), "Spectral"),
        (traits(LARGE, storage="dask"), "Spectral"),
        (traits(storage="stream"), "Spectral"),
        (traits(storage="operator"), "Spectral"),
        (traits((10**7, 900), storage="sparse"), "Spectral"),
        (traits(MEDIUM, storage="sparse", unlike_columns=True), "Spectral"),
        (traits(MEDIUM, "lcurve", storage="operator"), "Spectral"),
        (traits(MEDIUM, "loo", storage="operator", diagonal=True), "Spectral"),
        (traits(storage="operator", diagonal=True), "Structured"),
        (traits(LARGE, "loo", storage="operator", diagonal=True), "Structured"),
        (traits(MEDIUM, storage="operator"), "Krylov"),
        (traits((500, 500), None, storage="operator"), "Krylov"),
        (traits(solver="krylov"), "Krylov"),
        (traits(LARGE, None, storage="sparse", unregularized=True), "Krylov"),
        (traits(LARGE, "reml", storage="operator", nearby_svd=True, identity=False), "Krylov"),
        (traits(LARGE, storage="operator", nearby_svd=True, identity=False), "Stacked"),
        (traits(LARGE, None, storage="sparse"), "Stacked"),
        (traits(LARGE, "cv", storage="operator"), "Stacked"),
        (traits(rule=None, preconditioner="named"), "Stacked"),
        (traits((50, 9000), inverse="none"), "Stacked"),
        (traits(LARGE, storage="sparse", filter="truncation"), "Truncated"),
        (traits(rule="discrepancy", n_terms=2), "Several"),
        (traits(robust=True), "Robust"),
        (traits(LARGE, robust=True, storage="dask"), "Robust"),
        (traits(ridge=False, n_terms=2), "DenseConvex"),
        (traits((50, 9000), ridge=False, solver="interior-point"), "DenseConvex"),
        (traits((50, 9000), ridge=False), "OperatorConvex"),
        (traits((1500, 4096), storage="sparse", ridge=False), "OperatorConvex"),
        (traits((1500, 4096), None, storage="sparse", ridge=False), "DenseConvex"),
        (traits(LARGE, robust=True, storage="operator"), "OperatorConvex"),
        (traits(LARGE, storage="sparse", banded=True), "Banded"),
        (traits(LARGE, "loo", storage="sparse", banded=True), "Banded"),
        (traits(LARGE, "cv", storage="sparse", banded=True), "Stacked"),
        (traits(LARGE, storage="sparse", banded=True, ridge=False), "BandedConvex"),
        (traits(ridge=False, nonnegative=True), "NonNegative"),
        (
            traits(LARGE, storage="operator", ridge=False, nonnegative=True, low_rank=True),
            "NonNegative",
        ),
        (traits(rule="cv", ridge=False, nonnegative=True), "DenseConvex"),
        (traits((50, 9000), ridge=False, lasso=True), "Lasso"),
        (traits(method="lsqr"), "Stopping"),
        (traits(method="lsqr", hybrid=True), "Hybrid"),
        (traits(storage="operator", projected=True), "Projected"),
        (traits(rule="loo", storage="operator", projected=True), "Spectral"),
    ],
)
def test_engines(case, engine):
    assert plan(case).engine.__name__ == f"{engine}Engine"


@pytest.mark.parametrize(
    ("case", "factoring"),
    [
        (traits(), ("qr", False, ())),
        (traits(rule="loo"), ("svd", False, ())),
        (traits((50_000, 200)), ("qr", True, ())),
        (traits((50_000, 200), storage="dask"), ("qr", False, ())),
        (traits(MEDIUM), ("svd", False, ("sketch",))),
        (traits((500, 20_000)), ("svd", False, ("gram", "sketch"))),
        (traits(solver="krylov"), None),
    ],
)
def test_factorings(case, factoring):
    assert plan(case).factoring == factoring


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (traits(rule="loo", storage="stream"), "LOOCV needs the rows again.*Call fit"),
        (traits(LARGE, "loo", storage="operator"), "LOOCV needs every singular vector.*'gcv'"),
        (traits(LARGE, storage="sparse", n_terms=2), "several values of alpha.*tuple"),
        (traits(rule="reml", ridge=False), "REML is not defined for constraints.*'auto'"),
        (traits(method="gmres"), "gmres needs a square X.*lsqr"),
        (traits(solver="structured"), "needs a Kronecker.*'auto'"),
    ],
)
def test_refusals(case, message):
    with pytest.raises(ValueError, match=message):
        plan(case)


def test_a_verbose_fit_says_which_engine_it_took(capsys):
    TikhonovRegressor(verbose=True).fit(*regression())
    assert "SpectralEngine, because X can be factored" in capsys.readouterr().err


def page():
    refusals = [*REFUSALS, *(each for route in ROUTES for each in route.engine.refusals)]
    settings = [
        {"storage": storage, "filter": filter, "ridge": False, "method": "gmres"}
        for storage in ("stream", "dask")
        for filter in ("tikhonov", "truncation")
    ]
    rows = []
    for refusal in dict.fromkeys(refusals):
        rules = [
            f'`"{name}"`'
            for name in sorted(RULES)
            if "{rule}" in refusal.combination
            and any(refusal.applies(traits(rule=name, **more)) for more in settings)
        ]
        text = refusal.combination.format(rule="The rule", method="The method")
        rows.append(f"| {text}. | {', '.join(rules)} | {refusal.remedy}. |\n")
    return INTRODUCTION + "".join(rows)


def test_the_page_of_combinations_is_current():
    assert PAGE.read_text("utf-8") == page(), "run: python -m tests.test_plan"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
