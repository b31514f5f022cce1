"""Any combination of features is either solved correctly or refused with a remedy.

Set SKREG_CROSSING_DRAWS to try more seeds, and the slow draws that the default run skips.
"""

import os
import re
import warnings

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skreg import AccuracyWarning, ArgumentWarning, SelectionWarning
from tests.crossing.draws import (
    KINDS,
    NOISE,
    SPARSE_KINDS,
    draw,
    draw_with_noise_model,
    parameter_name,
)
from tests.crossing.oracle import FIRST_ORDER, check_solution
from tests.test_plan import ALL_REFUSALS

IS_THOROUGH = "SKREG_CROSSING_DRAWS" in os.environ
DRAWS = int(os.environ.get("SKREG_CROSSING_DRAWS", 250))
# How far the predictions may lie from the dense route's, as a share of the noise. Iterative
# routes estimate traces at random and search by quarter decades. Direct routes must find the
# same parameter, unless the criterion is so flat that the fit does not depend on it.
ITERATIVE_SHARE, DIRECT_SHARE, SAME_PARAMETER = 0.5, 1e-3, 1e-3

DECLARED = [
    re.sub(r"\\\{\w+\\\}", ".+", re.escape(f"{each.combination}. {each.remedy}."))
    for each in ALL_REFUSALS
]
# A later sentence that gives an order, or a value for an argument.
REMEDY = r"[.;] ((Use|Give|Pass|Remove|Leave|Call|Fit|Lower|Raise|Set|Choose) |.*\w='[\w-]+')"


def is_refusal(message, case):
    if any(re.fullmatch(pattern, message) for pattern in DECLARED):
        return True
    arguments = "|".join([*case.model.get_params(deep=False), *case.fit_arguments, "shared"])
    return bool(re.search(rf"\b({arguments})\b", message) and re.search(REMEDY, message))


def fit(model, X, case):
    """The fitted clone. Our own warnings excuse nothing, and foreign ones stay errors."""
    with warnings.catch_warnings():
        for category in (SelectionWarning, ConvergenceWarning, AccuracyWarning, ArgumentWarning):
            warnings.simplefilter("ignore", category)
        return clone(model).fit(X, case.y, **case.fit_arguments)


def check_choice(case, fitted):
    """The rule chose as it does for the dense array and solver="auto"."""
    model = clone(case.model)
    if "solver" in case.names:
        model.set_params(solver="auto")
    dense = fit(model, case.dense, case)
    change = case.dense @ (fitted.coef_ - dense.coef_).T + fitted.intercept_ - dense.intercept_
    rows = case.fit_arguments.get("sample_weight", np.ones(len(change))) > 0
    share = np.sqrt(np.mean(change[rows] ** 2, axis=0)).max() / NOISE
    name = parameter_name(model) + "_"
    chosen, expected = getattr(fitted, name), getattr(dense, name)
    message = f"{name} is {chosen}, but {expected} if dense: {share:.2g} of the noise apart"
    if fitted.solver_ in ("krylov", "lsqr", *FIRST_ORDER):
        assert share <= ITERATIVE_SHARE, message
    else:
        assert share <= DIRECT_SHARE or np.allclose(chosen, expected, SAME_PARAMETER, 0), message


def cross(case):
    """Check one case, and say whether it was "agreed" or "refused"."""
    try:
        fitted = fit(case.model, case.X, case)
    except ValueError as error:
        if is_refusal(str(error), case):
            return "refused"
        raise
    check_solution(case, fitted)
    is_dense = case.names["X"] == "array" and case.names.get("solver", "auto") == "auto"
    if not is_dense and (case.names["parameter"] != "number" or "basis" in case.names):
        check_choice(case, fitted)
    if case.names.get("shared") == "yes" and "inner" not in case.names:
        first, second = getattr(fitted, parameter_name(fitted) + "_")
        assert np.array_equal(first, second), f"shared=True gave {first} and {second}"
    return "agreed"


def is_slow(names):
    """ADMM with a robust loss can take many seconds, even at this size."""
    is_robust = names["estimator"] == "robust" and names["loss"] != "l2"
    return is_robust and names["solver"] in ("krylov", "admm")


@pytest.mark.parametrize("seed", range(DRAWS))
def test_a_draw_is_solved_or_refused(seed):
    case = draw(seed)
    if is_slow(case.names) and not IS_THOROUGH:
        pytest.skip("slow; set SKREG_CROSSING_DRAWS to run it")
    print(case)  # shown if the test fails
    cross(case)


@pytest.mark.parametrize("seed", range(DRAWS if IS_THOROUGH else 24))
def test_a_draw_with_a_noise_model_is_solved_or_refused(seed):
    case = draw_with_noise_model(seed)
    if is_slow(case.names) and not IS_THOROUGH:
        pytest.skip("slow; set SKREG_CROSSING_DRAWS to run it")
    print(case)
    cross(case)


@pytest.mark.parametrize("seed", range(DRAWS if IS_THOROUGH else 30))
def test_a_draw_with_groups_is_solved_or_refused(seed):
    fixed = {"estimator": "robust", "penalty0": "groups"} | ({} if seed % 3 else {"X": "samples"})
    case = draw(seed, KINDS | SPARSE_KINDS, fixed=fixed)
    if is_slow(case.names) and not IS_THOROUGH:
        pytest.skip("slow; set SKREG_CROSSING_DRAWS to run it")
    print(case)
    cross(case)
