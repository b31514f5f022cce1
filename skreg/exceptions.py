"""The warnings that skreg raises about doubtful results."""

import inspect
import os
import warnings

__all__ = ["AccuracyWarning", "SelectionWarning"]


class SelectionWarning(UserWarning):
    """A rule's choice of the regularization parameter is doubtful.

    Examples
    --------
    >>> import warnings
    >>> from skreg import SelectionWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SelectionWarning)  # stop at any doubt
    """


class AccuracyWarning(UserWarning):
    """The request cannot be met in floating point, or not by the chosen route.

    Examples
    --------
    >>> from skreg import AccuracyWarning
    >>> issubclass(AccuracyWarning, UserWarning)
    True
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the first caller outside the package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
