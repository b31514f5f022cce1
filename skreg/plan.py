"""The one place that picks an engine. Its thresholds are here, or in ``engines/sizes.py``."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skreg.banded.rows import WIDEST_BAND, bandwidth
from skreg.engines.banded import BandedEngine
from skreg.engines.banded_convex import BandedConvexEngine, keeps_band
from skreg.engines.base import Engine, Request
from skreg.engines.convex import DenseConvexEngine, OperatorConvexEngine, RobustEngine
from skreg.engines.hybrid import HybridEngine, ProjectedEngine
from skreg.engines.krylov import KrylovEngine
from skreg.engines.lasso import LassoEngine, is_lasso
from skreg.engines.nonnegative import (
    FEW_COEFFICIENTS,
    NonNegativeEngine,
    effective_rank,
    is_nonnegative,
)
from skreg.engines.several import SeveralEngine
from skreg.engines.sizes import DENSE_WIDTH, GRAM_WORK, OBLONG, SMALL_ENTRIES
from skreg.engines.spectral import SpectralEngine, StructuredEngine
from skreg.engines.stacked import StackedEngine
from skreg.engines.stopping import StoppingEngine
from skreg.engines.traits import Refusal, Storage, Traits
from skreg.engines.truncated import TruncatedEngine
from skreg.exceptions import ArgumentWarning, warn
from skreg.iterative.matrix_free import has_unlike_columns
from skreg.noise import AR, Model
from skreg.operators.factorize import Factorized
from skreg.operators.structure import approximate_svd
from skreg.problem.problem import Problem
from skreg.selection.family import Needs
from skreg.spectral.data import Data
from skreg.spectral.dense import Factored, Factoring
from skreg.spectral.seamless import can_join_ends
from skreg.spectral.structured import is_diagonal

# The thresholds are where two ways took about as long, on two cores.
# An operator or sparse matrix is made dense if its shorter side is at most this long:
# for one Tikhonov solution, for a rule, and for all that has no cheap iterative form.
_FIXED_SIDE, _RULE_SIDE, _OTHER_SIDE = 256, 1000, 2500
# A sparse matrix this narrow is read in blocks; so is one with unlike columns, for ten seconds.
_BLOCKWISE_WIDTH, _AFFORDABLE_WORK = 1000, 2e11
# Below this size a sketch saves less than it costs.
_SKETCH_SIDE = 256
# With more coefficients than this, even the widest band is a small part of that Hessian.
_BANDED_LENGTH = 8 * (WIDEST_BAND + 1)


class Route(NamedTuple):
    """An engine, when it is taken, and why."""

    engine: type[Engine]
    applies: Callable[[Traits], object]
    reason: str


class Plan(NamedTuple):
    """The engine, why it was taken, and how the rows are factored for it, if they are."""

    engine: type[Engine]
    reason: str
    factoring: Factoring | None


def _wants_stack(t: Traits) -> bool:
    if not t.tikhonov or t.inverse != "quick":
        return t.tikhonov
    if t.rule is None:
        helps = (t.nearby_svd or t.storage == "sparse") and not t.unregularized
        return t.preconditioner == "named" or (t.preconditioner == "auto" and helps)
    crawls = (t.nearby_svd and not t.identity) or (t.unlike_columns and t.solver == "auto")
    crawls |= t.cropped and t.needs.stand_in
    return t.needs.refits or (crawls and not t.needs.likelihood)


def _wants_bands(t: Traits) -> bool:
    return t.banded and t.tikhonov and not (t.shared or t.needs.refits)


def _wants_active_set(t: Traits) -> bool:
    is_plain = t.nonnegative and t.tikhonov and t.solver == "auto" and not t.unregularized
    is_small = t.n_features <= FEW_COEFFICIENTS or (t.identity and not t.banded)
    return is_plain and not t.needs.refits and (t.low_rank or (t.factored and is_small))


def _wants_descent(t: Traits) -> bool:
    return t.lasso and t.solver == "auto" and t.storage in ("array", "sparse")


def _wants_hessian(t: Traits) -> bool:
    is_forced = t.solver != "auto" or t.storage in ("dask", "stream")
    return t.factored and (t.n_features <= DENSE_WIDTH or is_forced)


# The first that applies is taken.
ROUTES = (
    Route(HybridEngine, lambda t: t.hybrid, "an inner estimator fits the projected problem"),
    Route(StoppingEngine, lambda t: t.method, "the iteration is stopped early"),
    Route(ProjectedEngine, lambda t: t.projected and not t.factored, "X brings its spectrum"),
    Route(LassoEngine, _wants_descent, "the ℓ1 penalty is on the coefficients themselves"),
    Route(NonNegativeEngine, _wants_active_set, "w ≥ 0 is all that is added to Tikhonov's problem"),
    Route(
        RobustEngine,
        lambda t: t.robust and t.ridge and t.factored and t.inverse != "none",
        "only the loss is not quadratic, so the SVD still diagonalizes the penalty",
    ),
    Route(
        DenseConvexEngine,
        lambda t: not t.quadratic and _wants_hessian(t),
        "the objective is not quadratic, and its Hessian can be factored",
    ),
    Route(
        BandedConvexEngine,
        lambda t: not t.quadratic and t.banded,
        "the objective is not quadratic, and its Hessian is banded",
    ),
    Route(
        OperatorConvexEngine,
        lambda t: not t.quadratic,
        "the objective is not quadratic, and X is only applied",
    ),
    Route(SeveralEngine, lambda t: t.n_terms > 1, "several squared penalties add up to one"),
    Route(SpectralEngine, lambda t: t.factored, "X can be factored"),
    Route(
        StructuredEngine,
        lambda t: t.solver == "structured" or (t.diagonal and not t.needs.refits),
        "the operator knows its own SVD",
    ),
    Route(BandedEngine, _wants_bands, "each row of X and L touches a few neighbouring columns"),
    Route(TruncatedEngine, lambda t: t.filter == "truncation", "a few singular vectors will do"),
    Route(StackedEngine, _wants_stack, "preconditioned solves beat a Krylov basis here"),
    Route(KrylovEngine, lambda t: True, "X is only applied, and one basis serves every alpha"),
)

NOISE_NEEDS_ROWS = Refusal(
    lambda t: (
        t.storage in ("dask", "stream") and (t.noise != "none" or t.sigma not in ("none", "rows"))
    ),
    "noise, and a sigma with two axes, need all the rows in memory, so they do not work with "
    "Dask input or partial_fit",
    "Call fit with arrays, or pass one sigma for each row",
)
# These are checked before whitening, after which the noise is like any other.
_NOISE_REFUSALS = (
    NOISE_NEEDS_ROWS,
    Refusal(
        lambda t: t.noise != "none" and t.sigma == "covariance",
        "A covariance as sigma leaves nothing for noise to model, since it already describes the "
        "noise fully",
        "Leave one of them out",
    ),
    Refusal(
        lambda t: t.noise == "variance" and t.sigma != "none",
        "sigma and noise='poisson' or 'relative' both set each row's variance",
        "Leave one of them out, or pass sample_weight instead of sigma",
    ),
    Refusal(
        lambda t: t.shared and (t.noise in ("estimated", "variance") or t.sigma == "targets"),
        "shared=True needs the same noise in all targets, so it does not work with noise that is "
        "estimated for each, or with a sigma shaped like y",
        "Fit each target with its own parameter, or give AR its coef",
    ),
    Refusal(
        lambda t: t.correlated and t.iteration.square,
        "{method} needs the rows of X to match its columns, and correlated noise mixes the rows "
        "during the fit",
        "Use method='lsqr'",
    ),
    Refusal(
        lambda t: t.noise == "estimated" and t.inverse == "none",
        "Estimating noise=AR(order) needs a likelihood, which cannot be computed for so large an "
        "L unless it is a difference order, a diagonal or a first-order Gradient",
        "Give the coefficients, as AR(coef=...)",
    ),
)

# What no engine can do; each engine adds its own.
REFUSALS = (
    *_NOISE_REFUSALS,
    Refusal(
        lambda t: t.storage == "stream" and t.robust,
        "partial_fit needs loss='l2', since a robust loss must see the rows again",
        "Call fit",
    ),
    Refusal(
        lambda t: t.storage == "stream" and t.needs.rows_again,
        "{rule} needs the rows again, and partial_fit does not keep them",
        "Call fit, or use a rule such as 'auto', 'gcv' or 'reml'",
    ),
    Refusal(
        lambda t: t.storage == "dask" and t.method,
        "IterativeRegressor takes no Dask input",
        "Use TikhonovRegressor, which fits it in one pass",
    ),
    Refusal(
        lambda t: (
            t.storage == "dask" and (t.solver not in ("auto", "qr") or t.preconditioner == "named")
        ),
        "Dask input is fitted by QR, not by another solver or with a preconditioner",
        "Use solver='auto' and no preconditioner",
    ),
    Refusal(
        lambda t: t.storage == "dask" and t.needs.residuals,
        "{rule} needs all the residuals in memory, which Dask input does not give",
        "Use 'auto', 'gcv' or 'loo'",
    ),
    Refusal(
        lambda t: t.needs.likelihood and not t.tikhonov,
        "{rule} is not defined for truncation (TSVDRegressor) or ModifiedTikhonovRegressor, "
        "which have no likelihood",
        "Use 'auto' or 'gcv'",
    ),
)


def plan(traits: Traits) -> Plan:
    """The engine for a fit, or a ValueError that names what cannot be combined."""
    traits = replace(traits, factored=_is_factored(traits))
    route = next(route for route in ROUTES if route.applies(traits))
    _refuse(traits, (*REFUSALS, *route.engine.refusals))
    return Plan(route.engine, route.reason, _factoring(traits) if traits.factored else None)


def check_noise_fits(problem: Problem, request: Request, model: Model | None) -> None:
    """Refuse a noise model, or a sigma with two axes, where it is not defined."""
    data, rule, noise = problem.data, request.rule, problem.data.noise
    kind: Any = "none" if model is None else "variance"
    if isinstance(model, AR):
        kind = "estimated" if model.coef is None else "given"
    forms = {"covariance": noise.covariance, "targets": noise.target_sigma, "rows": noise.sigma}
    sigma: Any = next((name for name, value in forms.items() if value is not None), "none")
    L = problem.combined(np.ones(len(problem.terms))).regularizer
    traits = Traits(
        *data.shape,
        storage=_storage(data),
        noise=kind,
        sigma=sigma,
        inverse="slow" if L.has_inverse else "none",
        shared=rule is not None and bool(rule.shared) and data.n_targets > 1,
        method=request.method,
    )
    _refuse(traits, _NOISE_REFUSALS)


def start(problem: Problem, request: Request) -> Engine:
    """Plan a user's fit, say what was planned, and warn of arguments that it cannot use."""
    traits = traits_of(problem, request)
    planned = plan(traits)
    request.report(f"{planned.engine.__name__}, because {planned.reason}", note=True)
    warn([(message, ArgumentWarning) for message in _idle_arguments(traits)])
    return _build(problem, request, planned)


def engine_for(problem: Problem, request: Request) -> Engine:
    """The engine for a problem that another engine poses."""
    return _build(problem, request, plan(traits_of(problem, request)))


def traits_of(problem: Problem, request: Request) -> Traits:
    """Read the traits; those of a large X alone are looked at only if they can matter."""
    data, rule, storage = problem.data, request.rule, _storage(problem.data)
    L = problem.combined(np.ones(len(problem.terms))).regularizer
    may_iterate = problem.factored is None and not request.method
    may_iterate &= request.solver in ("auto", "structured", "krylov", "admm")
    may_diagonalize = may_iterate and request.solver in ("auto", "structured")
    may_diagonalize &= problem.is_ridge and not (problem.is_robust or request.names_preconditioner)
    is_unregularized = rule is None and not np.all(np.max(request.parameter, axis=1))
    nonnegative = is_nonnegative(problem)
    may_band = may_iterate and request.solver == "auto" and not request.names_preconditioner
    choice: Any = "none" if request.preconditioner is None else "auto"
    return Traits(
        *data.shape,
        storage=storage,
        factored=problem.factored is not None,
        diagonal=may_diagonalize and is_diagonal(data, L),
        nearby_svd=may_iterate and approximate_svd(data.X) is not None,
        cropped=may_iterate and can_join_ends(data, L),
        projected=data.spectrum is not None,
        unlike_columns=may_iterate and storage == "sparse" and has_unlike_columns(data),
        banded=may_band and not is_unregularized and _is_banded(problem),
        groups=data.has_groups,
        filter=problem.filter.name,
        robust=problem.is_robust,
        smooth_loss=problem.loss.smooth,
        ridge=problem.is_ridge,
        lasso=is_lasso(problem),
        nonnegative=nonnegative,
        low_rank=nonnegative and may_iterate and _has_low_rank(problem),
        simple_constraints=not problem.constraints or problem.constraints.is_simple,
        n_terms=len(problem.terms),
        identity=L.is_identity,
        inverse="quick" if L.has_quick_inverse else "slow" if L.has_inverse else "none",
        rule=rule and type(rule).__name__,
        needs=rule.needs if rule else Needs(),
        grid=rule is not None and rule.grid is not None,
        shared=rule is not None and bool(rule.shared) and data.n_targets > 1,
        unregularized=is_unregularized,
        solver=request.solver,
        preconditioner="named" if request.names_preconditioner else choice,
        covariance=request.store_covariance,
        method=request.method,
        hybrid=request.inner is not None,
    )


def _refuse(traits: Traits, refusals: tuple[Refusal, ...]) -> None:
    for refusal in refusals:
        if refusal.applies(traits):
            raise ValueError(refusal.message.format_map(vars(traits)))


def _build(problem: Problem, request: Request, planned: Plan) -> Engine:
    if planned.factoring is None:
        problem = replace(problem, factored=None)
    elif problem.factored is None:
        data = planned.factoring.explicit(problem.data)
        problem = replace(problem, data=data, factored=Factored.of(data, planned.factoring))
    return planned.engine(problem, request)


def _has_low_rank(problem: Problem) -> bool:
    """Whether an operator's own SVD leaves few rows, as the kernels of relaxometry do."""
    data, L = problem.data, problem.regularizer
    if not (L.is_identity and problem.prior is None and data.in_memory and is_diagonal(data, L)):
        return False
    rank, n = effective_rank(problem), data.shape[1]
    return 0 < 2 * rank <= n and rank <= _RULE_SIDE and rank * n <= SMALL_ENTRIES


def _is_banded(problem: Problem) -> bool:
    if not problem.data.in_memory or bandwidth(problem.data.X) > WIDEST_BAND:
        return False
    if any(bandwidth(term.regularizer.matrix) > WIDEST_BAND for term in problem.terms):
        return False
    return (problem.is_ridge and not problem.is_robust) or keeps_band(problem)


def _storage(data: Data) -> Storage:
    if not data.in_memory:
        return "dask" if data.has_rows else "stream"
    if isinstance(data.X, LinearOperator):
        return "factorized" if isinstance(data.X, Factorized) else "operator"
    return "sparse" if sparse.issparse(data.X) else "array"


def _is_factored(t: Traits) -> bool:
    """Whether the rows are compressed to a dense factor."""
    if _wants_descent(t) or (t.low_rank and _wants_active_set(t)):
        return False
    if t.method or t.storage in ("dask", "stream"):
        return not t.method
    if t.projected:  # its own spectrum serves a rule that looks at nothing else
        is_plain = t.quadratic and t.identity and t.n_terms == 1 and not t.covariance
        return not (is_plain and t.rule and not t.needs.rows_again and (t.tikhonov or not t.grid))
    if t.solver != "auto":
        return t.solver not in ("krylov", "admm", "structured")
    if t.preconditioner == "named" or (t.quadratic and t.inverse == "none"):
        return False
    if t.factored or t.storage == "array" or (t.robust and t.filter == "truncation"):
        return True
    if (
        t.banded
        and not t.ridge
        and t.n_features > _BANDED_LENGTH
        and (t.n_terms == 1 or not t.rule)
    ):
        return False
    many_spectra = t.needs.refits or t.needs.leverages or (t.rule and t.n_terms > 1)
    one_spectrum = t.quadratic and not (many_spectra or t.covariance)
    if t.diagonal and one_spectrum:
        return False
    side = _OTHER_SIDE
    if one_spectrum and t.tikhonov and not t.needs.whole_range:
        side = _RULE_SIDE if t.rule or t.storage == "sparse" else _FIXED_SIDE
    m, n = t.n_rows, t.n_features
    # A convex search factors an n × n Hessian some two hundred times, however few the rows.
    is_search = t.rule and not t.ridge and t.simple_constraints and t.n_terms == 1
    if is_search and n > _OTHER_SIDE and t.storage != "factorized":
        return False
    if t.storage == "factorized" or (min(m, n) <= side and m * n <= SMALL_ENTRIES):
        return True
    # Only a factorization is indifferent to the columns' units.
    is_worth_it = t.unlike_columns and n <= _OTHER_SIDE and m * n**2 <= _AFFORDABLE_WORK
    return t.storage == "sparse" and (n <= _BLOCKWISE_WIDTH or is_worth_it)


def _factoring(t: Traits) -> Factoring:
    m, n = t.n_rows, t.n_features
    if t.solver == "qr" or (t.storage == "stream" and t.solver != "auto"):
        return Factoring("qr")
    if t.solver == "gram" and m > n:
        return Factoring("qr", through_gram=True)
    if t.solver in ("svd", "sketch", "gram"):
        return Factoring("svd", shortcuts=(t.solver,) * (t.solver != "svd"))
    shortcuts = ["sketch"] * (min(m, n) >= _SKETCH_SIDE)
    if n >= OBLONG * m and m**2 * n > GRAM_WORK:
        shortcuts.insert(int(m > _RULE_SIDE), "gram")  # where it is cheap, it goes first
    is_tall, in_memory = m >= OBLONG * n, t.storage not in ("dask", "stream")
    # Left singular vectors are more accurate from the rows than from a triangle.
    wants_left = (t.robust or t.needs.leverages or t.needs.residuals) and m * n <= SMALL_ENTRIES
    way = "svd" if in_memory and (wants_left or not is_tall) else "qr"
    return Factoring(way, in_memory and is_tall and m * n**2 > GRAM_WORK, tuple(shortcuts))


def _idle_arguments(t: Traits) -> Iterator[str]:
    is_named = t.preconditioner == "named" and not t.method
    if t.storage == "stream" and (is_named or t.solver not in ("auto", "qr")):
        yield "partial_fit always uses QR, so solver and preconditioner have no effect."
    elif is_named and t.solver not in ("auto", "krylov"):
        yield f"preconditioner has no effect with solver='{t.solver}'. Leave one of them out."
    elif is_named and not t.quadratic:
        yield "preconditioner has no effect on a constrained fit. Leave it out."
    if t.solver == "structured" and not t.quadratic:
        yield (
            "solver='structured' applies to quadratic fits only: least squares with a squared "
            "penalty and no constraints. Use solver='auto'."
        )
    if t.groups and t.rule and not (t.needs.refits or t.hybrid or t.projected):
        yield (
            f"groups has no effect on the rule {t.rule}. To keep each group together while "
            "choosing, use the rule 'cv'."
        )
