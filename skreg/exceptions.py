"""The warnings that skreg raises about doubtful results."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = ["AccuracyWarning", "ArgumentWarning", "SelectionWarning"]


class SelectionWarning(UserWarning):
    """A rule's choice of the regularization parameter is doubtful.

    The fit is complete, but it may be regularized too much or too little. The message says why,
    and what to try. :func:`skreg.plot.diagnose` shows how the choice was made.

    See Also
    --------
    skreg.selection.Auto : The default rule.
    skreg.plot.diagnose : The main plots of a fit in one figure.
    skreg.AccuracyWarning : A request cannot be met accurately.

    Examples
    --------
    >>> import warnings
    >>> from skreg import SelectionWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SelectionWarning)  # stop at any doubt
    """


class AccuracyWarning(UserWarning):
    """What was asked for cannot be computed accurately.

    For example, ``n_components`` exceeds the rank of X, or the chosen ``solver`` would lose too
    many digits. The message says what was done instead, or what to change.

    See Also
    --------
    skreg.SelectionWarning : The chosen parameter is doubtful.
    skreg.ArgumentWarning : An argument has no effect, or not the intended one.

    Examples
    --------
    >>> from skreg import AccuracyWarning
    >>> issubclass(AccuracyWarning, UserWarning)
    True
    """


class ArgumentWarning(UserWarning):
    """An argument has no effect on this fit, or probably not the one that was meant.

    See Also
    --------
    skreg.SelectionWarning : The chosen parameter is doubtful.
    skreg.AccuracyWarning : A request cannot be met accurately.

    Examples
    --------
    >>> import warnings
    >>> from skreg import ArgumentWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ArgumentWarning)  # refuse such arguments
    """


class Declined(Exception):
    """A solver has learnt on the way that it cannot finish. Only the driver catches this."""


Doubts = list[tuple[str, type[Warning]]]

# Unlike the filters of the warnings module, this is private to each thread.
_collector: ContextVar[Doubts | None] = ContextVar("collector", default=None)


@contextmanager
def collected_warnings() -> Iterator[Doubts]:
    """Gather the package's warnings in a list instead of raising them."""
    doubts: Doubts = []
    token = _collector.set(doubts)
    try:
        yield doubts
    finally:
        _collector.reset(token)


def warn(doubts: Doubts) -> None:
    """Raise the first few distinct warnings, at the caller outside the package."""
    if (collector := _collector.get()) is not None:
        collector += doubts
        return
    if not doubts:
        return
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for message, category in list(dict.fromkeys(doubts))[:3]:
        warnings.warn(message, category, stacklevel=level)
