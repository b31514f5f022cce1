"""What works without the optional packages, in one new interpreter since each is slow to start."""

import subprocess
import sys

PROGRAM = """
import sys
sys.modules.update(pandas=None, polars=None, dask=None, matplotlib=None)
import numpy, skreg
display = skreg.plot.SolutionDisplay(numpy.ones(3))
import skreg.plot
from skreg.operators import derivative, on_columns
model = skreg.GeneralFormTikhonov(1.0, L=on_columns(0, [1]), store_covariance=True)
model.fit([[0, 1], [1, 3], [2, 2], [4, 1]], [1, 2, 4, 3]).summary()
assert list(model.coef_table()["name"]) == ["intercept", "x0", "x1"]
assert derivative([0, 1, 3], 1).shape == (2, 3)
print("fitted")
display.plot()
"""


def test_only_plotting_needs_an_extra():
    result = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert result.stdout == "fitted\n", result.stderr
    assert 'pip install "skreg[plot]"' in result.stderr.splitlines()[-1]
