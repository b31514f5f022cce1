"""Gridding scattered measurements."""

import numpy as np
from scipy import sparse

from skreg.datasets._problem import Dataset, Seed, as_generator, check_count, documented, problem


@documented
def make_inverse_interpolation(
    n: int = 32,
    noise: float = 0.0,
    random_state: Seed = None,
    *,
    n_points: int | None = None,
    return_X_y: bool = False,
) -> Dataset:
    """Recover a surface on a grid from its heights at random points.

    X interpolates bilinearly from a regular grid on the unit square to uniformly
    random points: within a cell, the value at the fractional position (a, b) is
    (1 − a)(1 − b)w₀₀ + (1 − a)b·w₀₁ + a(1 − b)w₁₀ + ab·w₁₁. Nodes with no point
    nearby are undetermined. The surface is a hill and a hollow on a slope.

    Parameters
    ----------
    n : int, default=32
        Nodes along each side of the grid, at least 2.
    {noise}
    n_points : int, default=None
        Number of measurements; None means n².
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is a sparse array of shape (n_points, n²), `shape` is (n, n), and
        `points` has each measurement's coordinates along axes 0 and 1.

    See Also
    --------
    skreg.operators.Gradient : Differences between neighbouring pixels.
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.

    Examples
    --------
    >>> from skreg.datasets import make_inverse_interpolation
    >>> make_inverse_interpolation(8, n_points=20, random_state=0).X.shape
    (20, 64)
    """
    n = check_count(n)
    count = n * n if n_points is None else check_count(n_points, "n_points", minimum=1)
    generator = as_generator(random_state)
    points = generator.random((count, 2))

    cells, fractions = np.divmod(points * (n - 1), 1)
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, np.newaxis]
    weights = np.where(corners, fractions, 1 - fractions).prod(axis=-1)
    nodes = (cells.astype(int) + corners) @ [n, 1]
    rows = np.tile(np.arange(count), 4)
    X = sparse.csr_array((weights.ravel(), (rows, nodes.ravel())), shape=(count, n * n))

    x = np.linspace(0.0, 1.0, n)
    y = x[:, np.newaxis]
    hill = np.exp(-((x - 0.3) ** 2 + (y - 0.35) ** 2) / 0.04)
    hollow = np.exp(-((x - 0.7) ** 2 + (y - 0.7) ** 2) / 0.02)
    coef = (hill - 0.6 * hollow + 0.5 * x).ravel()
    return problem(X, coef, noise, generator, return_X_y, shape=(n, n), points=points)
