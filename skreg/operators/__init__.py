"""Structured linear operators, for use as `X` or as `L`.

All are SciPy ``LinearOperator`` objects, so they add, multiply and transpose. Images
are flattened row-major.
"""

from skreg.operators.block import block
from skreg.operators.convolution import Convolution
from skreg.operators.decomposition import Decomposition
from skreg.operators.factorize import Factorized, factorize
from skreg.operators.gradient import Gradient
from skreg.operators.kronecker import Kronecker

__all__ = [
    "Convolution",
    "Decomposition",
    "Factorized",
    "Gradient",
    "Kronecker",
    "block",
    "factorize",
]
