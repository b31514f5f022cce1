"""Laplace's equation between a round hole and an insulated rim, by linear triangles."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from skreg._typing import Array, Matrix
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
