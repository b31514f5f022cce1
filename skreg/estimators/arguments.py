"""From the constructors' arguments to a validated setup."""

from collections.abc import Callable, Collection
from dataclasses import replace
from numbers import Integral, Real
from operator import is_
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from sklearn.base import clone

from skreg._typing import Array, Matrix
from skreg.estimators.arrays import as_matrix, as_numbers, check_finite
from skreg.estimators.groups import with_groups
from skreg.iterative.preconditioners import NAMES
from skreg.operators.adapters import explicit, has_adjoint, linear_map, stack_rows
from skreg.operators.regularizer import Regularizer, as_regularizer
from skreg.penalties import PENALTIES, Penalty
from skreg.problem.constraints import Constraints, check_feasible
from skreg.problem.problem import Term
from skreg.selection.base import Rule
from skreg.selection.names import RULES


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {_listed(choices)}; got {value!r}.")
    return value


def check_flag(value: Any, name: str, others: str = "") -> bool:
    if not isinstance(value, bool | np.bool_) and not (
        isinstance(value, Integral) and value in (0, 1)
    ):
        raise ValueError(f"{name} must be {others}True or False; got {value!r}.")
    return bool(value)


def check_limits(tol: Any, max_iter: Any) -> tuple[Any, Any]:
    """``tol`` and ``max_iter``, of which None means the solver's own default."""
    if tol is not None and not (isinstance(tol, Real) and 0 < float(tol) < 1):
        raise ValueError(f"tol must be None or a number between 0 and 1; got {tol!r}.")
    if max_iter is not None and not (isinstance(max_iter, Integral) and int(max_iter) >= 1):
        raise ValueError(f"max_iter must be None or a whole number ≥ 1; got {max_iter!r}.")
    return tol, max_iter


def check_alpha(alpha: Any, n_targets: int, n_terms: int = 1) -> Rule | Array:
    """A rule, or the values of α with shape (n_targets, n_terms)."""
    each = f"one for each of the {n_terms} penalties" if n_terms > 1 else "one for each target"
    accepted = f"a finite number ≥ 0 (or {each})"
    if (rule := _as_rule(alpha, "alpha", accepted)) is not None:
        return rule
    try:
        values = np.asarray(alpha, dtype=np.float64)
        values = values[:, None] if values.ndim == 1 and n_terms == 1 else values
        values = np.broadcast_to(values, (n_targets, n_terms))
    except (TypeError, ValueError):
        if _is_list_of_numbers(alpha):
            raise ValueError(
                f"alpha must be {accepted} or a rule; got {len(alpha)} numbers. To choose among "
                "them as RidgeCV does, pass alpha=LOOCV(grid=...), from skreg.selection."
            ) from None
        values = np.array(np.nan)
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise _bad_parameter(alpha, "alpha", accepted)
    return values.copy()


def _is_list_of_numbers(value: Any) -> bool:
    return (
        isinstance(value, Collection)
        and np.iterable(value)
        and all(isinstance(each, Real) for each in value)
    )


def check_count(count: Any, name: str, n_targets: int, most: float = np.inf) -> Rule | Array:
    """A rule, or the counts with shape (n_targets, 1)."""
    accepted = "a whole number ≥ 0" if np.isinf(most) else f"a whole number from 0 to {most}"
    if (rule := _as_rule(count, name, accepted)) is not None:
        return rule
    values = np.ravel(count)
    if (
        values.dtype.kind not in "iu"
        or len(values) not in (1, n_targets)
        or not np.all((values >= 0) & (values <= most))
    ):
        raise _bad_parameter(count, name, accepted)
    return np.broadcast_to(values[:, None], (n_targets, 1)).astype(int)


def _as_rule(value: Any, name: str, accepted: str) -> Rule | None:
    if isinstance(value, str):
        if value not in RULES:
            raise _bad_parameter(value, name, accepted)
        return RULES[value]()
    if isinstance(value, type):
        raise ValueError(f"{name} must be an instance, such as {value.__name__}(), not the class.")
    return value if isinstance(value, Rule) else None


def _bad_parameter(value: Any, name: str, accepted: str) -> ValueError:
    return ValueError(
        f"{name} must be {accepted}, a rule from skreg.selection, or one of {_listed(RULES)}; "
        f"got {value!r}."
    )


def check_terms(
    L: Any, n_features: int, penalty: Any = "l2", several: bool = True
) -> tuple[Term, ...]:
    """Each matrix with its penalty; a single one of either goes with all of the other."""
    matrices = check_regularizers(L, n_features, several)
    given = penalty if isinstance(penalty, tuple) else (penalty,) * len(matrices)
    matrices *= 1 if isinstance(L, tuple) else len(given)
    if not given or len(given) != len(matrices):
        raise ValueError(
            f"penalty must have one entry for each L: got {len(given)} and {len(matrices)}."
        )
    pairs = zip(matrices, (check_penalty(each, "penalty") for each in given), strict=True)
    return tuple(Term(matrix, with_groups(function, matrix)) for matrix, function in pairs)


def with_each_penalty(change: Callable[[Any, Any], Any], penalty: Any, L: Any) -> Any:
    """The argument ``penalty``, with ``change(penalty, L)`` applied to each of those pairs."""
    given = penalty if isinstance(penalty, tuple) else (penalty,)
    matrices = L if isinstance(L, tuple) else (L,) * len(given)
    given *= 1 if isinstance(penalty, tuple) else len(matrices)
    if len(given) != len(matrices):  # check_terms reports that
        return penalty
    found = tuple(map(change, given, matrices))
    if all(map(is_, found, given)):
        return penalty
    return found if isinstance(penalty, tuple) or isinstance(L, tuple) else found[0]


def check_regularizers(L: Any, n_features: int, several: bool = True) -> list[Regularizer]:
    """One regularizer for each penalty term; None is the identity."""
    if not isinstance(L, tuple):
        return [_check_term(L, n_features)]
    if not L or (len(L) > 1 and not several):
        limit = "a non-empty tuple" if several else "a single order, diagonal or matrix here"
        raise ValueError(f"L must be {limit}; got a tuple of {len(L)}.")
    return [_check_term(term, n_features) for term in L]


def _check_term(L: Any, n_features: int) -> Regularizer:
    if L is None or np.isscalar(L):
        if L is not None and not (isinstance(L, Integral) and int(L) >= 0):
            raise ValueError(
                "L must be a difference order (a whole number ≥ 0), a 1-D array of weights, "
                f"a matrix or an operator; got {L!r}."
            )
        return as_regularizer(int(L or 0), n_features)
    if isinstance(L, list) and any(len(getattr(each, "shape", ())) == 2 for each in L):
        raise ValueError("L is a list of matrices. Pass several penalties as a tuple: tuple(L).")
    L = as_matrix(L, "L")
    if len(L.shape) not in (1, 2) or L.shape[-1] != n_features:
        raise ValueError(
            f"L must have one column for each of the {n_features} features, or be a 1-D "
            f"array of {n_features} weights; got shape {L.shape}."
        )
    return as_regularizer(L, n_features)


def check_prior(prior: Any, n_features: int, n_targets: int) -> Array | None:
    """The prior with shape (n_features, n_targets); it is given shaped like ``coef_``."""
    if prior is None:
        return None
    values = as_numbers(np.full(n_features, prior) if np.isscalar(prior) else prior, "prior")
    if values.shape not in ((n_features,), (n_targets, n_features)):
        raise ValueError(
            f"prior must be a number, or have shape ({n_features},) or ({n_targets}, "
            f"{n_features}); got {values.shape}."
        )
    check_finite(values, "prior")
    return np.broadcast_to(values, (n_targets, n_features)).T


def check_penalty(penalty: Any, name: str) -> Penalty:
    """A private copy of a penalty, given as an object or by name."""
    if isinstance(penalty, str) and penalty in PENALTIES:
        penalty = PENALTIES[penalty]()
    elif isinstance(penalty, Penalty):
        penalty.check()
        penalty = clone(penalty)
    else:
        raise ValueError(
            f"{name} must be an instance of skreg.penalties.Penalty or one of "
            f"{_listed(PENALTIES)}; got {penalty!r}."
        )
    if name == "loss" and penalty.is_one_sided:
        raise ValueError(
            "loss cannot be Entropy, since residuals have both signs. Use it as penalty."
        )
    if name == "loss" and penalty.is_grouped:
        raise ValueError(
            "loss cannot be GroupL1, since each residual counts on its own. Use it as penalty."
        )
    return penalty


def check_constraints(
    n_features: int, positive: Any, bounds: Any = None, constraints: Any = None
) -> Constraints | None:
    """All constraints as one feasible set, or None if there are none."""
    if positive is False and bounds is None and constraints is None:
        return None
    mask = np.asarray(positive)
    if (
        mask.shape not in ((), (n_features,))
        or mask.dtype.kind not in "biu"
        or np.any((mask != 0) & (mask != 1))
    ):
        raise ValueError(
            f"positive must be True, False or a boolean mask of the {n_features} features; "
            f"got {positive!r}."
        )
    lower, upper = _check_bounds(bounds, n_features)
    lower = np.where(mask, np.maximum(lower, 0), lower)

    listed = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
    limits = replace(Constraints.none(n_features), lower=lower, upper=upper)
    if parts := [_check_linear(part, n_features) for part in listed if part is not None]:
        matrices, low, high = zip(*parts, strict=True)
        limits = Constraints(lower, upper, stack_rows(matrices), np.hstack(low), np.hstack(high))
    check_feasible(limits)
    return limits or None


def _check_bounds(bounds: Any, n_features: int) -> tuple[Array, Array]:
    pair = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    try:
        low, high = (None, None) if pair is None else pair
        lower, upper = (
            np.broadcast_to(
                np.asarray(default if side is None else side, dtype=np.float64), n_features
            )
            for side, default in ((low, -np.inf), (high, np.inf))
        )
        if np.all(lower < np.inf) and np.all(upper > -np.inf):
            return lower, upper
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"bounds must be a pair (low, high), each None, a number or {n_features} numbers, "
        f"without NaN. Among numbers, infinity means no limit. Got {bounds!r}."
    )


def _check_linear(constraint: Any, n_features: int) -> tuple[Matrix, Array, Array]:
    if not isinstance(constraint, LinearConstraint) or constraint.A.shape[1] != n_features:
        raise ValueError(
            "constraints must be a scipy.optimize.LinearConstraint, or a list of them, with "
            f"one column for each of the {n_features} features."
        )
    matrix = sparse.csr_array(explicit(as_matrix(constraint.A, "constraints")))
    low, high = (
        np.broadcast_to(side, matrix.shape[0]).astype(float)
        for side in (constraint.lb, constraint.ub)
    )
    if not (np.all(low < np.inf) and np.all(high > -np.inf)):
        raise ValueError(
            "constraints are infeasible: a limit is NaN, or infinite on the wrong side."
        )
    return matrix, low, high


def check_preconditioner(choice: Any, n_features: int) -> Any:
    """None, a name, a square operator, or a tall basis."""
    if choice is None or isinstance(choice, str):
        return choice and check_choice(choice, "preconditioner", ("auto", *NAMES))
    matrix = as_matrix(choice, "preconditioner", needs_adjoint=False)
    if len(matrix.shape) != 2 or matrix.shape[0] != n_features or matrix.shape[1] > n_features:
        raise ValueError(
            f"preconditioner must be a name, an operator of shape ({n_features}, {n_features}), "
            f"or a basis of shape ({n_features}, k); got shape {matrix.shape}."
        )
    # Written for SciPy's solvers, a preconditioner is symmetric and has matvec alone.
    return matrix if has_adjoint(matrix) else linear_map(matrix.shape, matrix.dot, matrix.dot)


def _listed(names: Collection[str]) -> str:
    return ", ".join(map(repr, names))
