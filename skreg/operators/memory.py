"""Refusing, before it starts, a dense computation that cannot fit in memory."""

import contextlib
import os


def check_dense_svd_fits(shape: tuple[int, ...]) -> None:
    """Raise a ValueError, with the size and the alternative, if the SVD is too large."""
    m, n = map(int, shape)
    # The matrix, LAPACK's copy, the long factor twice, and square work arrays.
    needed = 8 * (4 * m * n + 6 * min(m, n) ** 2)
    available = _memory_limit()
    if needed > available:
        raise ValueError(
            f"A matrix of shape ({m}, {n}) is too large for a dense factorization, which "
            f"needs about {needed / 1e9:,.1f} GB of the {available / 1e9:,.1f} GB available. "
            "Pass X as a sparse matrix or an operator with solver='auto', or use "
            "solver='krylov': they need only its products."
        )


def _memory_limit() -> int:
    """The machine's memory, or the process's own cap if that is lower."""
    limit = 32 * 10**9  # where the system does not tell
    with contextlib.suppress(AttributeError, ImportError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        limit = limit if cap == resource.RLIM_INFINITY else min(limit, cap)
    return limit
