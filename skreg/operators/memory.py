"""Refusing, before it starts, a dense computation that cannot fit in memory."""

import contextlib
import ctypes
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# The interpreter alone takes more than this, so small fits need not read any file.
_ALWAYS_AVAILABLE = 2**20
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def check_dense_svd_fits(shape: tuple[int, ...]) -> None:
    """Raise a ValueError, with the size and the alternative, if the SVD is too large."""
    m, n = map(int, shape)
    # The matrix, LAPACK's copy, the long factor twice, and square work arrays.
    needed = 8 * (4 * m * n + 6 * min(m, n) ** 2)
    if needed > _ALWAYS_AVAILABLE and needed > (available := memory_limit()):
        raise ValueError(
            f"A matrix of shape ({m}, {n}) is too large for a dense factorization, which "
            f"needs about {needed / 1e9:,.3g} GB of the {available / 1e9:,.3g} GB available. "
            "Pass X as a sparse matrix or an operator with solver='auto', or use "
            "solver='krylov': they need only its products."
        )


def memory_limit() -> float:
    """The least of the machine's, the container's and the process's limits, in bytes.

    It is infinite on a system that reports none of them.
    """
    return min([*_physical_memory(), *_container_limits(), *_process_limit()], default=math.inf)


def _physical_memory() -> Iterator[int]:
    with contextlib.suppress(AttributeError, ValueError, OSError):
        pages, size = os.sysconf("SC_PHYS_PAGES"), os.sysconf("SC_PAGE_SIZE")
        if pages > 0 and size > 0:  # −1 stands for "unknown"
            yield pages * size
    if windows := getattr(ctypes, "windll", None):
        # MEMORYSTATUSEX is eight words: its own length first, and then the total.
        status = (ctypes.c_uint64 * 8)(64)
        if windows.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            yield status[1]


def _container_limits() -> Iterator[int]:
    """The limits of this process's control group and of its parents, in versions 2 and 1."""
    paths: dict[str, str] = {}
    for line in _read(_MEMBERSHIP).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        paths |= dict.fromkeys(controllers.split(","), path)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group = PurePosixPath(paths.get(controller, "").lstrip("/"))
        for folder in (group, *group.parents):
            if (text := _read(_GROUPS / controller / folder / name).strip()).isdigit():
                yield int(text)


def _process_limit() -> Iterator[int]:
    with contextlib.suppress(ImportError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield cap


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except (OSError, UnicodeDecodeError):
        return ""
