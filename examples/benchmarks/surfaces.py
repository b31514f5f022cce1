"""Smoothing a surface with uneven weights and gaps, beside one call of SciPy's ``spsolve``."""

import numpy as np
from jobs import JOBS
from scipy import sparse
from scipy.sparse.linalg import spsolve
from timing import Figure, difference, fit_time, seconds

SIDE = 128


def surfaces():
    model, X, y, weights = JOBS["surface"](SIDE**2, np.random.default_rng(0))
    by_axis = JOBS["surface_by_axis"](SIDE**2, np.random.default_rng(0))[0]
    choosing = fit_time(model, X, y, weights)
    given = fit_time(model.set_params(alpha=model.alpha_), X, y, weights)
    L = model.L.tosparse()
    normal = sparse.csc_array(sparse.diags_array(weights) + model.alpha_ * L.T @ L)
    peer, solution = seconds(lambda: spsolve(normal, weights * y))
    gap = difference(model.coef_, solution)
    yield Figure(f"{SIDE}² with gaps, α given", "`spsolve`", given, peer, 2.8, gap)
    yield Figure("the same, α chosen", "`spsolve`", choosing, peer, 20)
    yield Figure("an α for each axis", "`spsolve`", fit_time(by_axis, X, y, weights), peer, 60)
