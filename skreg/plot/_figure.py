"""A figure that a notebook shows once. Importing this needs matplotlib."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


class ReturnedFigure(Figure):
    """A notebook shows the value of a cell, and then each figure that is still open."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        if "inline" in plt.get_backend():
            plt.close(self)  # it is now shown as a value, and can still be changed and saved
