"""Regularization Tools' solutions and choices, and NIST's certified regressions."""

import numpy as np
import pytest

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    RefinedRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.selection import Discrepancy
from tests.oracles import gap

NAMES = ["shaw", "phillips", "deriv2", "heat", "gravity", "baart"]
PLAIN = {"fit_intercept": False}
SOLUTIONS = {
    "tikh_L0_x": TikhonovRegressor(1e-4, **PLAIN),
    "tikh_L1_x": GeneralFormTikhonov(1e-4, L=1, **PLAIN),
    "tikh_L2_x": GeneralFormTikhonov(1e-4, L=2, **PLAIN),
    "tsvd_k6_x": TSVDRegressor(6, **PLAIN),
    "tgsvd_L1_k4_x": TSVDRegressor(4, L=1, **PLAIN),
    "mtsvd_L1_k6_x": RefinedRegressor(TSVDRegressor(6, **PLAIN), penalty="l2"),
    "lsqr_it5_x": IterativeRegressor(5, **PLAIN),
    "rrgmres_it5_x": IterativeRegressor(5, method="rrgmres", **PLAIN),
    "mr2_it5_x": IterativeRegressor(5, method="mr2", **PLAIN),
}
CHOICES = {
    "gcv": TikhonovRegressor("gcv", **PLAIN),
    "gcv_L2": GeneralFormTikhonov("gcv", L=2, **PLAIN),
    "lcurve": TikhonovRegressor("lcurve", **PLAIN),
    "quasiopt": TikhonovRegressor("quasi-optimality", **PLAIN),
    "ncp": TikhonovRegressor("ncp", **PLAIN),
}


@pytest.fixture
def toolbox(reference):
    return reference("solutions_n64")


@pytest.mark.parametrize(
    ("name", "key"),
    [
        (n, k)
        for n in NAMES
        for k in SOLUTIONS
        if not (k.startswith("mr2") and n in ("heat", "baart"))
    ],
)
def test_solutions(toolbox, name, key):
    model = SOLUTIONS[key].fit(toolbox[f"{name}_A"], toolbox[f"{name}_y"])
    assert gap(model.coef_, toolbox[f"{name}_{key}"]) < 1e-6


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize(
    ("name", "rule"), [(n, r) for n in NAMES for r in CHOICES if n != "heat" or r.startswith("gcv")]
)
def test_chosen_parameters(toolbox, name, rule):
    model = CHOICES[rule].fit(toolbox[f"{name}_A"], toolbox[f"{name}_y"])
    assert np.sqrt(model.alpha_) == pytest.approx(toolbox[f"{name}_{rule}_lambda_tight"], rel=1e-4)


def test_lcurve_finds_the_higher_of_two_peaks(toolbox):
    model = CHOICES["lcurve"].fit(toolbox["heat_A"], toolbox["heat_y"])
    assert np.sqrt(model.alpha_) == pytest.approx(1.776e-3, rel=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_discrepancy(toolbox, name):
    model = TikhonovRegressor(Discrepancy(toolbox[f"{name}_noise_norm"]), **PLAIN)
    model.fit(toolbox[f"{name}_A"], toolbox[f"{name}_y"])
    assert np.sqrt(model.alpha_) == pytest.approx(toolbox[f"{name}_discrep_lambda"], rel=1e-8)
    assert gap(model.coef_, toolbox[f"{name}_discrep_x"]) < 1e-8


@pytest.mark.parametrize(
    ("name", "count"), [("shaw", 6), ("heat", 18), ("gravity", 6), ("baart", 3)]
)
def test_gcv_counts(toolbox, name, count):
    model = TSVDRegressor("gcv", **PLAIN).fit(toolbox[f"{name}_A"], toolbox[f"{name}_y"])
    assert model.n_components_ == count


@pytest.mark.parametrize("estimator", [TikhonovRegressor, GeneralFormTikhonov])
@pytest.mark.parametrize(
    ("name", "digits"),
    [("longley", 10), ("filip", 6.5), ("pontius", 11)]
    + [(f"wampler{i}", d) for i, d in enumerate([8.5, 10, 8, 7, 5], 1)],
)
def test_certified_digits(reference, estimator, name, digits):
    nist = reference("nist_strd")
    model = estimator(0).fit(nist[f"{name}_X"], nist[f"{name}_y"])
    found = np.append(model.intercept_, model.coef_)
    np.testing.assert_allclose(found, nist[f"{name}_beta"], rtol=10.0**-digits)


@pytest.mark.parametrize("name", ["longley", "filip", "pontius"])
def test_certified_standard_deviations(reference, name):
    nist = reference("nist_strd")
    model = TikhonovRegressor(0, store_covariance=True).fit(nist[f"{name}_X"], nist[f"{name}_y"])
    np.testing.assert_allclose(model.coef_std_, nist[f"{name}_beta_sd"][1:], rtol=1e-5)
    assert model.noise_std_ == pytest.approx(nist[f"{name}_resid_sd"], rel=1e-6)
