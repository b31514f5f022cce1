"""What products and factorizations cost, in the units of ``settings.Prices``."""

from math import prod

import numpy as np
from scipy import sparse

from skreg._typing import Matrix
from skreg.operators.kronecker import Kronecker
from skreg.operators.structure import factored_shapes
from skreg.settings import PRICE


def product_cost(matrix: Matrix) -> float:
    """A product with one vector. An unknown operator is taken to cost as much as an FFT."""
    if isinstance(matrix, np.ndarray):
        return PRICE.call + matrix.size / 2
    if sparse.issparse(matrix):
        return 2 * (PRICE.call + matrix.nnz) + sum(matrix.shape)
    flops = 0
    if isinstance(matrix, Kronecker):
        flops = 2 * max(matrix.shape) * sum(min(factor.shape) for factor in matrix.factors)
    return 30 * PRICE.call + (PRICE.flop * flops or 15 * sum(matrix.shape))


def svd_cost(*shape: int) -> float:
    """A dense SVD with its vectors, whose reduction to a bidiagonal is bound by memory."""
    side = float(min(shape))
    return PRICE.flop * side * (3 * prod(shape) + 12 * side**2) + 400 * side**2


def own_svd_cost(X: Matrix) -> float:
    """What an operator's own SVD still costs, if it has one."""
    return sum(svd_cost(*shape) for shape in factored_shapes(X) or [])
