"""An α for each of three groups of features and 200 targets, beside himalaya."""

import numpy as np
from timing import header, row, run, seconds

from skreg import GeneralFormTikhonov

GROUPS = np.repeat(np.arange(3), 100)


def draw(spread):
    """Each target's groups have sizes that scatter by ``spread`` decades around common ones."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 300))
    sizes = np.array([[0.1], [0.03], [0.01]]) * 10 ** (spread * rng.normal(size=(3, 200)))
    coef = sizes[GROUPS] * rng.normal(size=(300, 200))
    return X, X @ coef + rng.normal(size=(1500, 200)), coef


def groups():
    from himalaya.ridge import GroupRidgeCV

    header("spread, decades", "skreg, s", "GroupRidgeCV, s", "ours over its", "error ratio")
    for spread in (0.0, 0.5):
        X, Y, coef = draw(spread)
        ours = GeneralFormTikhonov(L=tuple(np.eye(3)[:, GROUPS]))
        search = {"n_iter": 30, "alphas": np.logspace(-2, 6, 17), "progress_bar": False}
        peer = GroupRidgeCV(GROUPS, solver_params=search, fit_intercept=True, random_state=0)
        our_time, peer_time = (seconds(lambda m=m, X=X, Y=Y: m.fit(X, Y))[0] for m in (ours, peer))
        errors = np.linalg.norm(ours.coef_.T - coef) / np.linalg.norm(peer.coef_ - coef)
        row(spread, our_time, peer_time, our_time / peer_time, errors)


if __name__ == "__main__":
    run(groups)
