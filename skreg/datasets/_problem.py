"""What all test problems share: argument checks, the noise and the result."""

from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from sklearn.utils import Bunch

from skreg._docstrings import Paragraphs
from skreg._typing import Array, Matrix

Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
# A Bunch, or (X, y). A union would make type checkers reject every use of either.
Dataset: TypeAlias = Any

_SHARED_SECTIONS = {
    "noise": """\
noise : float, default=0.0
    The norm of the Gaussian white noise in `y`, as a share of the norm of `y_exact`. For
    example, 0.01 adds 1 % of noise.
random_state : int, RandomState, Generator or None, default=None
    Pass a number for the same data every time. None does not use NumPy's global generator.""",
    "return_X_y": """\
return_X_y : bool, default=False
    Return only the pair ``(X, y)``, in place of the Bunch.""",
    "fields": """\
Holds `X`, the true solution `coef`, `y_exact` (equal to ``X @ coef``),
its noisy version `y`, and `noise_norm` (equal to ‖y − y_exact‖).""",
}


documented = Paragraphs(_SHARED_SECTIONS)


def check_count(value: Any, name: str = "n", minimum: int = 2) -> int:
    """Return a size as a Python integer, or say why it is not one."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_number(value: Any, name: str, *, allow_zero: bool = False) -> float:
    """Return a finite positive number as a float, or say why it is not one."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < np.inf or (allow_zero and number == 0):
            return number
    accepted = "non-negative" if allow_zero else "positive"
    raise ValueError(f"{name} must be a finite, {accepted} number; got {value!r}.")


def as_generator(random_state: Seed) -> np.random.RandomState | np.random.Generator:
    """Return a source of random numbers that is never NumPy's global one."""
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return random_state
    if random_state is None or (isinstance(random_state, int | np.integer) and random_state >= 0):
        return np.random.default_rng(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, a RandomState or a "
        f"Generator; got {random_state!r}."
    )


def midpoints(n: int, start: float = 0.0, stop: float = 1.0) -> tuple[Array, float]:
    """Centres and width of n equal cells."""
    width = (stop - start) / n
    return start + (np.arange(n) + 0.5) * width, width


def problem(
    X: Matrix, coef: Array, noise: float, random_state: Seed, return_X_y: bool, **extra: Any
) -> Dataset:
    """Observe ``X @ coef`` with white noise of exactly the given relative norm."""
    noise = check_number(noise, "noise", allow_zero=True)
    if not isinstance(return_X_y, bool | np.bool_):
        raise ValueError(f"return_X_y must be True or False; got {return_X_y!r}.")
    y_exact = X @ coef
    noise_norm = noise * float(np.linalg.norm(y_exact))
    error = as_generator(random_state).standard_normal(y_exact.size)
    y = y_exact + error * (noise_norm / np.linalg.norm(error))
    if return_X_y:
        return X, y
    return Bunch(X=X, y=y, coef=coef, y_exact=y_exact, noise_norm=noise_norm, **extra)
