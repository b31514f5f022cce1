"""The solvers' tolerances, and the prices by which they are compared."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerances:
    """Relative accuracies, from the finest to the coarsest, and the limits on iterations."""

    # What rounding errors add up to in a long computation: a few thousand times ε.
    rounding: float = 1e-12
    # Of the objective, for methods that factor a Hessian. Rounding stops them soon after.
    gap: float = 1e-10
    # Of the coefficients of a quadratic fit: half of the digits of double precision.
    accurate: float = 1e-8
    # Of the objective while a rule compares fits. It leaves the coefficients three digits.
    search_gap: float = 1e-7
    # An error that would show in printed results, or ten times that of single precision.
    visible: float = 1e-6
    # Of a pilot's solve: far below the noise, which limits what a pilot can tell.
    pilot: float = 1e-4
    # All that a rule or a plot sees of a fit. First-order methods pay dearly for more.
    rough: float = 1e-3
    # Of a quantity that is estimated anyway, such as a trace from one random vector.
    coarse: float = 1e-2
    # Each is at least five times what the hardest fit in examples/benchmarks takes.
    newton_steps: int = 200
    splitting_steps: int = 5000
    krylov_steps: int = 20_000


@dataclass(frozen=True)
class Prices:
    """Costs are counted in entries of an array that NumPy passes over, about a nanosecond each.

    The prices and the typical counts were measured with ``examples/benchmarks/speed.py sizes``.
    """

    flop: float = 0.05  # in a product of dense matrices
    call: float = 4000  # of a NumPy function, whatever its size
    # A solver without an SVD gives fewer attributes, and must save this much to be taken.
    svd_worth: float = 3e7
    iterations: int = 100  # that an iterative method takes if X is not ill-conditioned
    preconditioned_iterations: int = 20  # or with the SVD of a nearby operator
    newton_steps: int = 20  # of an interior point
    trials: int = 10  # the values of α at which a search solves or factors
    folds: int = 5
    long_vector: int = 20_000  # from which a product costs far more than the call
    # No matrix of more entries, 200 MB, is made dense unless the user asks for that.
    dense_entries: int = 25_000_000


TOL = Tolerances()
PRICE = Prices()
