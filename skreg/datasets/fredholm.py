"""Fredholm equations of the first kind, ∫ K(s, t) f(t) dt = g(s).

Rows belong to s and columns to t. A Galerkin discretization uses orthonormal box
functions on cells of width h, so its solution is about √h·f. The discretizations are
the customary ones, from P. C. Hansen's Regularization Tools (Numerical Algorithms 46,
2007), so that results compare with published ones.
"""

import numpy as np
from scipy.linalg import hilbert, toeplitz
from scipy.special import exprel

from skreg._typing import Array
from skreg.datasets._problem import Dataset, Seed, check_count, documented, midpoints, problem
from skreg.datasets._quadrature import gauss_laguerre, integrate


@documented
def make_shaw(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Restore two light sources seen through a slit; severely ill-posed.

    K(s, t) = (cos s + cos t)² (sin u / u)² with u = π(sin s + sin t), by the
    midpoint rule on [−π/2, π/2]. The solution is a sum of two Gaussians.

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
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_phillips : A moderately ill-posed deconvolution.
    skreg.datasets.make_baart : A smooth solution under an exponential kernel.

    Examples
    --------
    >>> from skreg.datasets import make_shaw
    >>> import numpy as np
    >>> data = make_shaw(32, noise=0.01, random_state=0)
    >>> print(round(np.linalg.norm(data.y - data.y_exact) / data.noise_norm, 9))
    1.0
    """
    t, h = midpoints(check_count(n), -np.pi / 2, np.pi / 2)
    cos, sin = np.cos(t), np.sin(t)
    X = h * (np.add.outer(cos, cos) * np.sinc(np.add.outer(sin, sin))) ** 2
    coef = 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2)
    return problem(X, coef, noise, random_state, return_X_y)


@documented
def make_phillips(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Deconvolve a cosine bump from itself; moderately ill-posed.

    K(s, t) = φ(s − t) and f = φ, where φ(z) = 1 + cos(πz/3) for |z| < 3 and 0
    elsewhere. Galerkin discretization on [−6, 6].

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
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_shaw : A severely ill-posed problem with a smooth solution.
    skreg.datasets.make_deconvolution : A blurred signal with jumps.

    Examples
    --------
    >>> from skreg.datasets import make_phillips
    >>> make_phillips(32, noise=0.01, random_state=0).X.shape
    (32, 32)
    """
    t, h = midpoints(check_count(n), -6.0, 6.0)

    def bump(z: Array) -> Array:
        return 1 + np.cos(np.pi * z / 3)

    def support(z: Array) -> Array:
        return np.clip(z, -3.0, 3.0)

    def weighted(z: Array) -> Array:
        # Over two cells `lag` apart, s − t has a triangular density.
        return bump(z) * (1 - np.abs(z - lag) / h)

    lag = h * np.arange(n)
    rising = integrate(weighted, support(lag - h), support(lag))
    falling = integrate(weighted, support(lag), support(lag + h))
    coef = integrate(bump, support(t - h / 2), support(t + h / 2)) / np.sqrt(h)
    return problem(toeplitz(rising + falling), coef, noise, random_state, return_X_y)


@documented
def make_baart(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Recover a sine from an exponential kernel; severely ill-posed.

    K(s, t) = exp(s cos t) and f(t) = sin t for s in [0, π/2] and t in [0, π].
    Galerkin discretization, exact in s and by Simpson's rule in t.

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
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_shaw : A severely ill-posed problem with a smooth solution.
    skreg.datasets.make_inverse_laplace : The inverse Laplace transform.

    Examples
    --------
    >>> from skreg.datasets import make_baart
    >>> make_baart(32, noise=0.01, random_state=0).X.shape
    (32, 32)
    """
    t, h = midpoints(check_count(n), 0.0, np.pi)
    h_s = h / 2

    def over_s_cells(t: Array) -> Array:
        cos = np.cos(t)
        return h_s * np.exp(np.outer(h_s * np.arange(n), cos)) * exprel(h_s * cos)

    simpson = over_s_cells(t - h / 2) + 4 * over_s_cells(t) + over_s_cells(t + h / 2)
    X = simpson * (h / 6 / np.sqrt(h * h_s))
    coef = 2 * np.sin(t) * np.sin(h / 2) / np.sqrt(h)
    return problem(X, coef, noise, random_state, return_X_y)


@documented
def make_deriv2(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Differentiate noisy data twice; mildly ill-posed.

    K(s, t) = min(s, t)(max(s, t) − 1), the Green's function of the second
    derivative, and f(t) = t. Galerkin discretization on [0, 1].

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
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_fractional_integration : Abel's integral equation.
    skreg.datasets.make_phillips : A moderately ill-posed deconvolution.

    Examples
    --------
    >>> from skreg.datasets import make_deriv2
    >>> make_deriv2(32, noise=0.01, random_state=0).X.shape
    (32, 32)
    """
    t, h = midpoints(check_count(n))
    X = h * np.minimum.outer(t, t) * (np.maximum.outer(t, t) - 1)
    X[np.diag_indices(n)] += h**2 / 6  # the kernel's kink crosses these cells
    return problem(X, np.sqrt(h) * t, noise, random_state, return_X_y)


@documented
def make_inverse_laplace(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Invert the Laplace transform; severely ill-posed.

    K(s, t) = exp(−st) and f(t) = exp(−t/2) on [0, ∞), by the Gauss–Laguerre rule,
    observed at s = 10/n, 20/n, …, 10.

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
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_baart : A smooth solution under an exponential kernel.
    skreg.datasets.make_heat : Heat conduction over time.

    Examples
    --------
    >>> from skreg.datasets import make_inverse_laplace
    >>> print(make_inverse_laplace(100).y[-1].round(6), round(1 / 10.5, 6))
    0.095238 0.095238
    """
    t, log_weights = gauss_laguerre(check_count(n))
    s = 10 * np.arange(1, n + 1) / n
    X = np.exp(log_weights + np.outer(1 - s, t))
    return problem(X, np.exp(-t / 2), noise, random_state, return_X_y)


@documented
def make_gravity(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Find a buried mass density from the field above it; severely ill-posed.

    K(s, t) = d (d² + (s − t)²)^(−3/2) at depth d = 0.25, and
    f(t) = sin πt + ½ sin 2πt, by the midpoint rule on [0, 1].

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
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_geomagnetic : Buried magnetization, in three dimensions.
    skreg.datasets.make_shaw : A severely ill-posed problem with a smooth solution.

    Examples
    --------
    >>> from skreg.datasets import make_gravity
    >>> make_gravity(32, noise=0.01, random_state=0).X.shape
    (32, 32)
    """
    t, h = midpoints(check_count(n))
    depth = 0.25
    X = toeplitz(h * depth / (depth**2 + (t - t[0]) ** 2) ** 1.5)
    coef = np.sin(np.pi * t) + 0.5 * np.sin(2 * np.pi * t)
    return problem(X, coef, noise, random_state, return_X_y)


@documented
def make_foxgood(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Solve Fox and Goodwin's equation; severely ill-posed.

    K(s, t) = √(s² + t²) and f(t) = t, by the midpoint rule on [0, 1].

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
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_baart : A smooth solution under an exponential kernel.
    skreg.datasets.make_shaw : A severely ill-posed problem with a smooth solution.

    Examples
    --------
    >>> from skreg.datasets import make_foxgood
    >>> make_foxgood(32, noise=0.01, random_state=0).X.shape
    (32, 32)
    """
    t, h = midpoints(check_count(n))
    return problem(h * np.hypot.outer(t, t), t, noise, random_state, return_X_y)


@documented
def make_wing(
    n: int = 200, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Recover a solution with two jumps; severely ill-posed.

    K(s, t) = t exp(−st²), and f is 1 on (1/3, 2/3) and 0 elsewhere. Galerkin
    discretization on [0, 1], with the midpoint rule in each cell.

    Parameters
    ----------
    n : int, default=200
        Number of unknowns and of observations, at least 3.
    {noise}
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_deconvolution : A blurred signal with jumps.
    skreg.RefinedRegressor : Restores edges to a truncated solution.

    Examples
    --------
    >>> from skreg.datasets import make_wing
    >>> make_wing(32, noise=0.01, random_state=0).X.shape
    (32, 32)
    """
    t, h = midpoints(check_count(n, minimum=3))
    X = h * t * np.exp(-np.outer(t, t**2))
    coef = np.sqrt(h) * ((t > 1 / 3) & (t < 2 / 3))
    return problem(X, coef, noise, random_state, return_X_y)


@documented
def make_hilbert(
    n: int = 12, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Solve a system with the Hilbert matrix; severely ill-conditioned.

    Xᵢⱼ = 1/(i + j − 1), counting from 1, and the solution is all ones.

    Parameters
    ----------
    n : int, default=12
        Number of unknowns and of observations, at least 2.
    {noise}
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_shaw : A severely ill-posed problem with a smooth solution.
    skreg.TSVDRegressor : Drops the weak components of X.

    Examples
    --------
    >>> from skreg.datasets import make_hilbert
    >>> make_hilbert(2).X.round(2).tolist()
    [[1.0, 0.5], [0.5, 0.33]]
    """
    return problem(hilbert(check_count(n)), np.ones(n), noise, random_state, return_X_y)


@documented
def make_exponential_kernel(
    n: int = 17, noise: float = 0.0, random_state: Seed = None, *, return_X_y: bool = False
) -> Dataset:
    """Recover a constant from an exponential kernel; severely ill-posed.

    K(s, t) = exp((s + 1)t) and f = 1, by the trapezoidal rule on n equally spaced
    points of [0, 1].

    Parameters
    ----------
    n : int, default=17
        Number of unknowns and of observations, at least 2.
    {noise}
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is an array of shape (n, n).

    See Also
    --------
    skreg.datasets.make_hilbert : A small, ill-conditioned system.
    skreg.datasets.make_baart : A smooth solution under an exponential kernel.

    References
    ----------
    J. Acquah and E. Danso-Addo, Regularization of ill-conditioned linear systems,
    IJMA 4(7), 2013, section 11.

    Examples
    --------
    >>> from skreg.datasets import make_exponential_kernel
    >>> print(make_exponential_kernel(101).y[0].round(3))  # e − 1
    1.718
    """
    t, h = np.linspace(0.0, 1.0, check_count(n), retstep=True)
    X = h * np.exp(np.outer(t + 1, t))
    X[:, [0, -1]] /= 2
    return problem(X, np.ones(n), noise, random_state, return_X_y)
