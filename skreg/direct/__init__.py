"""Direct methods for sparse matrices, at one factorization for each α."""
