"""Inverse problems of potential theory: a harmonic field seen from afar."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from skreg._typing import Array, Matrix
from skreg.datasets._problem import (
    Dataset,
    Seed,
    check_count,
    check_number,
    documented,
    midpoints,
    problem,
)
from skreg.operators.adapters import compressed_columns


def hole_to_rim(angles: Array, radius: float, rim: Array) -> Array:
    """The map from the temperatures at these angles on the hole to those at the rim's nodes.

    Points are complex numbers. The rim's go round anticlockwise and include its corners.
    """
    n_rays = len(rim)
    nodes, triangles = _mesh(radius, rim)
    stiffness = _stiffness(nodes, triangles)
    interior = splu(compressed_columns(stiffness[n_rays:, n_rays:]), "MMD_AT_PLUS_A")
    coupling = stiffness[n_rays:, :n_rays]
    # An insulated edge is the natural condition, so the rim needs no equations of its own.
    edges = (np.interp(np.angle(rim), angles, t, period=2 * np.pi) for t in np.eye(len(angles)))
    return np.column_stack([-interior.solve(coupling @ edge)[-n_rays:] for edge in edges])


def _mesh(radius: float, rim: Array) -> tuple[Array, Array]:
    """Rings of nodes on the rays to the rim, from the hole outwards, and their triangles."""
    n_rays, growth = len(rim), np.abs(rim) / radius
    # Radii in geometric progression, with the rays' own step, keep the cells nearly square.
    n_layers = int(np.ceil(np.log(growth.max()) * n_rays / (2 * np.pi)))
    nodes = rim * growth ** np.linspace(-1, 0, n_layers + 1)[:, None]
    here = np.arange(nodes.size).reshape(nodes.shape)
    ahead = np.roll(here, -1, axis=1)
    a, b, c, d = (part.ravel() for part in (here[:-1], here[1:], ahead[1:], ahead[:-1]))
    nodes = nodes.ravel()
    # Cells near the corners are sheared, and the longer diagonal would leave flat triangles.
    is_shorter = np.abs(nodes[a] - nodes[c]) <= np.abs(nodes[b] - nodes[d])
    return nodes, np.where(is_shorter, [a, b, c, a, c, d], [a, b, d, b, c, d]).T.reshape(-1, 3)


def _stiffness(nodes: Array, triangles: Array) -> Matrix:
    """∫ ∇φᵢ·∇φⱼ, which on a triangle is eᵢ·eⱼ/(4·area) for the opposite edges e."""
    corners = nodes[triangles]
    edges = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    products = edges[:, :, None] * edges[:, None, :].conj()
    entries = products.real / (2 * np.abs(products[:, :1, 1:2].imag))
    rows, columns = np.repeat(triangles, 3, axis=1), np.tile(triangles, 3)
    return sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())))


@documented
def make_steady_heat(
    n: int = 64,
    noise: float = 0.0,
    random_state: Seed = None,
    *,
    radius: float = 0.25,
    method: str = "bem",
    return_X_y: bool = False,
) -> Dataset:
    """Find the temperature around a hole from that on an insulated rim.

    The plate is the square [−½, ½]² with a round hole at its centre. Its temperature
    satisfies ∇²t = 0, with ∂t/∂n = 0 on the rim. X maps t on the hole's edge to t on
    the rim. The problem is severely ill-posed. The solution at the angle φ is
    1 + ½ sin φ + exp(4(cos φ − 1)).

    Parameters
    ----------
    n : int, default=64
        Elements around the hole, at least 3. The rim has m = 4⌈n/4⌉.
    {noise}
    radius : float, default=0.25
        The hole's radius, below 0.5. A smaller hole is harder to see.
    method : {"bem", "fem"}, default="bem"
        Boundary elements that are straight and carry constant values, or finite
        elements on linear triangles, whose mesh is refined with n. Both have the same
        unknowns and measurements, so one can make data for the other to invert.
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is an array of shape (m, n), `angles` locates the unknowns, and `points`
        of shape (m, 2) the measurements.

    See Also
    --------
    skreg.datasets.make_heat : Heat conduction over time.
    skreg.datasets.make_geomagnetic : Buried magnetization, in three dimensions.

    Examples
    --------
    >>> from skreg.datasets import make_steady_heat
    >>> make_steady_heat(4).X.sum(axis=1).round(9)  # a uniform temperature stays so
    array([1., 1., 1., 1.])
    """
    n = check_count(n, minimum=3)
    if check_number(radius, "radius") >= 0.5:
        raise ValueError(f"radius must be in (0, 0.5); got {radius!r}.")
    if not isinstance(method, str) or method not in ("bem", "fem"):
        raise ValueError(f"method must be 'bem' or 'fem'; got {method!r}.")

    # Points are complex numbers.
    side = 0.5 + 1j * np.linspace(-0.5, 0.5, (n + 3) // 4, endpoint=False)
    rim = np.concatenate([side, 1j * side, -side, -1j * side])
    sensors = (rim + np.roll(rim, -1)) / 2
    angles, _ = midpoints(n, 0.0, 2 * np.pi)
    if method == "bem":
        X = _by_boundary_elements(radius * np.exp(2j * np.pi * np.arange(n) / n), rim)
    else:
        nodes = np.column_stack([rim[:: len(side)], sensors.reshape(4, -1)])  # corners first
        X = hole_to_rim(angles, radius, nodes.ravel()).reshape(4, -1, n)[:, 1:].reshape(-1, n)

    coef = 1 + 0.5 * np.sin(angles) + np.exp(4 * (np.cos(angles) - 1))
    points = np.column_stack([sensors.real, sensors.imag])
    return problem(X, coef, noise, random_state, return_X_y, angles=angles, points=points)


def _by_boundary_elements(hole: Array, rim: Array) -> Array:
    """The map between the temperatures on the sides of two polygons."""
    n = len(hole)
    # Each element has the plate on its left.
    starts = np.concatenate([np.roll(hole, -1), rim])
    stops = np.concatenate([hole, np.roll(rim, -1)])
    of_temperature, of_flux = _boundary_equations(starts, stops)

    # Unknown are the flux through the hole's edge and the temperature on the rim.
    system = np.hstack([-of_flux[:, :n], of_temperature[:, n:]])
    return np.linalg.solve(system, -of_temperature[:, :n])[n:]


def _boundary_equations(starts: Array, stops: Array) -> tuple[Array, Array]:
    """G and H such that G t = H ∂t/∂n at the elements' midpoints, for harmonic t.

    This is Green's identity with the weight −log(r)/2π, integrated exactly.
    """
    lengths = np.abs(stops - starts)
    centres = (starts + stops)[:, np.newaxis] / 2
    # The ends of element j seen from midpoint i, turned to lie along the real axis.
    first = (starts - centres) * lengths / (stops - starts)
    last = first + lengths
    angles = np.angle(last / first)
    np.fill_diagonal(angles, -np.pi)  # gives the term t/2 at a smooth boundary point
    log_integrals = (
        last.real * np.log(np.abs(last))
        - first.real * np.log(np.abs(first))
        - first.imag * angles
        - lengths
    )
    return -angles / (2 * np.pi), -log_integrals / (2 * np.pi)


@documented
def make_geomagnetic(
    n: int = 12,
    noise: float = 0.0,
    random_state: Seed = None,
    *,
    layers: int | None = None,
    return_X_y: bool = False,
) -> Dataset:
    """Find buried magnetization from the field above it; severely ill-posed.

    K = 3(z − z′)²/r⁵ − 1/r³ is the vertical field of a vertical dipole at distance r.
    The unit cube below the surface z = 0 is split into n³ cells, with the midpoint
    rule in each. The field is measured above the cells' centres, at the heights 1/n,
    2/n, …. The solution is two smooth bodies at different depths.

    Parameters
    ----------
    n : int, default=12
        Cells along each side of the cube, at least 2.
    {noise}
    layers : int, default=None
        Number of heights with n² measurements each; None means n + 1.
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is an array of shape (layers·n², n³), lowest layer first. `shape` is
        (n, n, n), for the axes depth, y and x.

    See Also
    --------
    skreg.datasets.make_gravity : A buried mass, in one dimension.
    skreg.datasets.make_steady_heat : Heat conduction in a plate.

    Examples
    --------
    >>> from skreg.datasets import make_geomagnetic
    >>> make_geomagnetic(4).X.shape
    (80, 64)
    """
    t, h = midpoints(check_count(n))
    layers = n + 1 if layers is None else check_count(layers, "layers", minimum=1)
    heights = h * np.arange(1, layers + 1)

    # Axes: the measurement's layer, y and x, then the cell's depth, y and x.
    height, y_above, x_above, depth, y, x = np.ix_(heights, t, t, t, t, t)
    vertical = (height + depth) ** 2
    squared = vertical + (y_above - y) ** 2 + (x_above - x) ** 2
    X = (h**3 * (3 * vertical - squared) / squared**2.5).reshape(-1, n**3)

    shallow = np.exp(-((depth - 0.25) ** 2 + (y - 0.3) ** 2 + (x - 0.35) ** 2) / 0.03)
    deep = np.exp(-((depth - 0.55) ** 2 + (y - 0.7) ** 2 + (x - 0.65) ** 2) / 0.05)
    return problem(X, (shallow + deep).ravel(), noise, random_state, return_X_y, shape=(n, n, n))
