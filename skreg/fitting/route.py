"""The one place that decides which route an input takes."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from skreg.exceptions import ArgumentWarning, warn
from skreg.fitting.setup import Setup
from skreg.fitting.source import Source
from skreg.iterative.matrix_free import has_unlike_columns
from skreg.operators.factorize import Factorized
from skreg.operators.structure import exact_svd
from skreg.selection import LOOCV, NCP, CrossValidation
from skreg.spectral.data import Data
from skreg.spectral.filters import Tikhonov

DENSE_SOLVERS = ("svd", "qr", "gram", "sketch")

# An operator or sparse matrix is made dense if its shorter side is at most this long:
# for one Tikhonov solution, for a rule, and for all that has no cheap iterative form.
_FIXED_SIDE, _RULE_SIDE, _OTHER_SIDE = 256, 1000, 2500
_SMALL_ENTRIES = 25_000_000
# A sparse matrix with this few columns is read a block of rows at a time.
_BLOCKWISE_WIDTH, _AFFORDABLE_WORK = 1000, 2e11


def choose_route(data: Data, setup: Setup) -> Source:
    """Dense factorization, an operator's own spectrum, or Krylov iterations."""
    solver, rule, X = setup.solver, setup.rule, data.X
    wants_rows = isinstance(rule, LOOCV | NCP) or not setup.loss._quadratic
    iterative = solver in ("krylov", "admm") or (solver == "auto" and setup.names_preconditioner)
    if setup.filter.discrete and not setup.loss._quadratic and solver in ("krylov", "structured"):
        raise ValueError(
            f"Truncation with a robust loss needs a dense factorization, not solver='{solver}'. "
            "Use solver='auto', or RobustPenaltyRegressor."
        )
    warn([(message, ArgumentWarning) for message in _idle_arguments(data, setup)])

    def dense() -> Source:
        forced = solver if solver in DENSE_SOLVERS else "auto"
        return Source(data, "dense", forced, wants_rows).densified()

    if not data.in_memory:
        if iterative or solver not in ("auto", "qr"):
            raise ValueError("Dask input is fitted by QR: use solver='auto' and no preconditioner.")
        return dense()
    if iterative:
        return Source(data, "krylov")
    if solver == "structured":
        return Source(data, "structured")
    if solver != "auto" or isinstance(X, np.ndarray):
        return dense()
    if setup.filter.discrete and not setup.loss._quadratic:
        return dense()

    refits = isinstance(rule, LOOCV | CrossValidation) or (
        rule is not None and len(setup.terms) > 1
    )
    spectral = setup.is_quadratic and not (refits or setup.store_covariance)
    side = _OTHER_SIDE
    if spectral and isinstance(setup.filter, Tikhonov):
        side = (
            _RULE_SIDE if rule or sparse.issparse(X) or isinstance(X, Factorized) else _FIXED_SIDE
        )
    small = min(data.shape) <= side and np.prod(data.shape, dtype=float) <= _SMALL_ENTRIES
    small |= isinstance(X, Factorized) or (sparse.issparse(X) and data.shape[1] <= _BLOCKWISE_WIDTH)
    if sparse.issparse(X) and not small and data.shape[1] <= _OTHER_SIDE:
        # Only a factorization is indifferent to the columns' units.
        small = data.shape[0] * data.shape[1] ** 2 <= _AFFORDABLE_WORK and has_unlike_columns(data)
    if (spectral or not small) and exact_svd(X) is not None:
        # Whether the penalty, weights and intercept keep the structure shows later.
        return Source(data, "structured", wants_rows=wants_rows, is_small=small)
    return dense() if small else Source(data, "krylov")


def _idle_arguments(data: Data, setup: Setup) -> Iterator[str]:
    solver = setup.solver
    if setup.names_preconditioner and solver not in ("auto", "krylov"):
        yield f"preconditioner has no effect with solver='{solver}'. Leave one of them out."
    elif setup.names_preconditioner and not setup.is_quadratic:
        yield "preconditioner has no effect on a constrained fit. Leave it out."
    if solver == "structured" and not setup.is_quadratic:
        yield "solver='structured' applies to quadratic fits only. Use solver='auto'."
    yield from idle_groups(data, setup)


def idle_groups(data: Data, setup: Setup) -> Iterator[str]:
    """The message for labels that the rule does not look at."""
    if data.has_groups and setup.rule is not None and not isinstance(setup.rule, CrossValidation):
        yield (
            f"groups has no effect on the rule {type(setup.rule).__name__}. To keep each group "
            "together while choosing, use the rule 'cv'."
        )
