"""Structured linear operators, for use as `X` or as `L`.

All are SciPy ``LinearOperator`` objects, so they add, multiply and transpose. Images
are flattened row-major.
"""

from skreg.operators.block import block
from skreg.operators.columns import OnColumns, on_columns
from skreg.operators.convolution import Convolution
from skreg.operators.cosine import cosine_basis
from skreg.operators.daubechies import daubechies_basis
from skreg.operators.decomposition import Decomposition
from skreg.operators.derivative import derivative
from skreg.operators.factorize import Factorized, factorize
from skreg.operators.gradient import Gradient
from skreg.operators.kronecker import Kronecker
from skreg.operators.pseudoinverse import weighted_pseudoinverse

__all__ = [
    "Convolution",
    "Decomposition",
    "Factorized",
    "Gradient",
    "Kronecker",
    "OnColumns",
    "block",
    "cosine_basis",
    "daubechies_basis",
    "derivative",
    "factorize",
    "on_columns",
    "weighted_pseudoinverse",
]
