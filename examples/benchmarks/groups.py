"""An α for each of three groups of features and each target, beside himalaya."""

import numpy as np
from timing import Figure, error_ratio, fit_time

from skreg import GeneralFormTikhonov

GROUPS = np.repeat(np.arange(3), 50)


def draw(n_rows=750, n_targets=100):
    """Each target's groups have sizes that scatter by half a decade around common ones."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, len(GROUPS)))
    sizes = np.array([[0.1], [0.03], [0.01]]) * 10 ** (0.5 * rng.normal(size=(3, n_targets)))
    coef = sizes[GROUPS] * rng.normal(size=(len(GROUPS), n_targets))
    return X, X @ coef + rng.normal(size=(n_rows, n_targets)), coef


def groups():
    from himalaya.ridge import GroupRidgeCV

    X, Y, coef = draw()
    ours = GeneralFormTikhonov(L=tuple(np.eye(3)[:, GROUPS]))
    search = {"n_iter": 30, "alphas": np.logspace(-2, 6, 17), "progress_bar": False}
    peer = GroupRidgeCV(GROUPS, solver_params=search, fit_intercept=True, random_state=0)
    times = fit_time(ours, X, Y), fit_time(peer, X, Y)
    errors = error_ratio(ours.coef_.T, peer.coef_, coef)
    yield Figure("750 × 150 in 3 groups, 100 targets", "`GroupRidgeCV`", *times, 0.5, errors)
