"""Type aliases shared by the package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A dense array, a sparse matrix or a LinearOperator; SciPy ships no common type.
Matrix: TypeAlias = Any
# A number for a 1-D y, and otherwise an array with an entry for each target.
PerTarget: TypeAlias = float | Array
