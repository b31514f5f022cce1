"""What an operator's pickle holds, independently of SciPy's release."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator


def own_state(kind: type, attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes that define an operator: its shape, and neither caches nor SciPy's."""
    return {
        name: value
        for name, value in attributes.items()
        if name == "shape"
        or not (name in _set_by_scipy() or isinstance(getattr(kind, name, None), cached_property))
    }


def accept_states_of_older_scipy() -> None:
    """Let SciPy's own operators load from pickles that lack its newer fields.

    Models stored by skreg 0.1.0 hold products, sums and transposes as SciPy's classes.
    From release 1.18 those demand a field that earlier releases did not write, and
    unpickling offers no hook but the class itself. Only that field is added, and only
    where loading would fail without it.
    """
    restore = vars(LinearOperator).get("__setstate__")
    if restore is None:
        return

    def restore_completed(operator: LinearOperator, state: dict[str, Any]) -> None:
        if "_xp" not in state:
            state = state | {"_xp": _blank().__getstate__()["_xp"]}
        restore(operator, state)

    LinearOperator.__setstate__ = restore_completed


class _Blank(LinearOperator):
    def _matvec(self, x: Any) -> Any:
        return x


def _blank() -> LinearOperator:
    return _Blank(np.dtype(np.float64), (1, 1))


@cache
def _set_by_scipy() -> frozenset[str]:
    return frozenset(vars(_blank()))
