"""One-dimensional convolutions: problems whose matrix is Toeplitz."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import gamma

from skreg.datasets._problem import (
    Dataset,
    Seed,
    check_count,
    check_number,
    documented,
    midpoints,
    problem,
)


@documented
def make_heat(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Find a surface's temperature history from an interior sensor; ill-posed.

    The Volterra equation ∫₀ˢ k(s − t) f(t) dt = g(s) with
    k(τ) = τ^(−3/2) exp(−1/(4τ)) / (2√π), by the midpoint rule on [0, 1]. The solution
    is a pulse that dies out in the first half of the interval.

    Parameters
    ----------
    n : int, default=200
        Number of unknowns and of observations, at least 2.
    {noise}
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is a lower triangular array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_steady_heat : Heat conduction in a plate.
    skreg.datasets.make_fractional_integration : Abel's integral equation.

    Examples
    --------
    >>> from skreg.datasets import make_heat
    >>> make_heat(32, noise=0.01, random_state=0).X.shape
    (32, 32)
    """
    lag, h = midpoints(check_count(n))
    kernel = lag**-1.5 * np.exp(-1 / (4 * lag)) / (2 * np.sqrt(np.pi))
    u = 20 * np.arange(1, n + 1) / n
    coef = np.select(
        [u < 2, u < 3, u <= 10],
        [0.1875 * u**2, 0.75 + (u - 2) * (3 - u), 0.75 * np.exp(-2 * (u - 3))],
    )
    return problem(toeplitz(h * kernel, np.zeros(n)), coef, noise, random_state, return_X_y)


@documented
def make_fractional_integration(
    n: int = 200,
    noise: float = 0.0,
    random_state: Seed = None,
    *,
    order: float = 0.5,
    return_X_y: bool = False,
) -> Dataset:
    """Invert Abel's integral operator; mildly ill-posed.

    ∫₀ˢ (s − t)^(ν − 1) f(t) dt / Γ(ν) = g(s) on [0, 1], with f(t) = sin πt + t. The
    solution is taken as constant on each of n cells, the kernel is integrated exactly,
    and g is observed at the cells' right ends. Singular value k decays like k^(−ν).

    Parameters
    ----------
    n : int, default=200
        Number of unknowns and of observations, at least 2.
    {noise}
    order : float, default=0.5
        The order ν > 0 of the integral; 1 is the ordinary running integral.
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is a lower triangular array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_deriv2 : A mildly ill-posed differentiation.
    skreg.datasets.make_heat : Heat conduction over time.

    Examples
    --------
    >>> from skreg.datasets import make_fractional_integration
    >>> make_fractional_integration(2, order=1).X.tolist()
    [[0.5, 0.0], [0.5, 0.5]]
    """
    t, _ = midpoints(check_count(n))
    order = check_number(order, "order")
    column = np.diff(np.linspace(0.0, 1.0, n + 1) ** order) / gamma(order + 1)
    X = toeplitz(column, np.zeros(n))
    return problem(X, np.sin(np.pi * t) + t, noise, random_state, return_X_y)


@documented
def make_deconvolution(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Deblur a box, a ramp and a cosine dip; the exercise of Ratti's lecture.

    X is the convolution with [1, 4, 8, 16, 19, 15, 10, 7, 1]/81, for a signal that is
    zero outside its n samples. The kernel is not symmetric.

    Parameters
    ----------
    n : int, default=200
        Number of unknowns and of observations, at least 15.
    {noise}
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_phillips : A moderately ill-posed deconvolution.
    skreg.datasets.make_wing : A severely ill-posed problem with jumps.
    skreg.operators.Convolution : A blur with a given kernel.

    Examples
    --------
    >>> from skreg.datasets import make_deconvolution
    >>> coef = make_deconvolution().coef
    >>> print(coef.min(), coef.max())
    -2.0 3.0
    """
    n = check_count(n, minimum=15)
    kernel = np.array([1, 4, 8, 16, 19, 15, 10, 7, 1]) / 81
    centre = kernel.size // 2
    padding = (0, n - centre - 1)
    X = toeplitz(np.pad(kernel[centre:], padding), np.pad(kernel[centre::-1], padding))
    u = np.arange(1, n + 1) / (n // 15)
    coef = np.select(
        [(u >= 2) & (u <= 3), (u >= 4) & (u <= 8), (u >= 10) & (u <= 14)],
        [np.ones(n), 0.75 * (u - 4), -1 - np.cos(np.pi * u / 2)],
    )
    return problem(X, coef, noise, random_state, return_X_y)
