"""Smoothing a surface with uneven weights and gaps, beside one call of SciPy's ``spsolve``."""

import sys

import numpy as np
from jobs import JOBS, hills
from scipy import sparse
from scipy.sparse.linalg import spsolve
from timing import header, row, seconds


def compare(side):
    model, X, y, weights = JOBS["surface"](side**2, np.random.default_rng(0))
    by_axis = JOBS["surface_by_axis"](side**2, np.random.default_rng(0))[0]
    chosen = seconds(lambda: model.fit(X, y, weights))[0]
    each = seconds(lambda: by_axis.fit(X, y, weights))[0] if side < 512 else np.nan
    given = seconds(lambda: model.set_params(alpha=model.alpha_).fit(X, y, weights))[0]
    L = model.L.tosparse()
    normal = sparse.csc_array(sparse.diags_array(weights) + model.alpha_ * L.T @ L)
    peer, solution = seconds(lambda: spsolve(normal, weights * y))
    ratios = np.divide([given, chosen, each], peer).tolist()
    error = float(np.std(model.coef_ - hills(side**2).ravel()))
    row(f"{side}²", model.solver_, peer, *ratios, float(abs(model.coef_ - solution).max()), error)


if __name__ == "__main__":
    times = "α given", "default rule", "an α for each axis"
    header("surface", "route", "spsolve, s", *times, "difference", "error")
    for side in sys.argv[1:] or (56, 128, 512):
        compare(int(side))
