"""Sparse tomography with the default rule, in multiples of 100 steps of SciPy's LSQR."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr
from timing import header, row, run, seconds

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor
from skreg.operators import Gradient

SIDE, ANGLES, NOISE = 72, 45, 0.01


def projector(n, n_angles):
    """Parallel beams, with each pixel shared between the two nearest detectors."""
    centres = np.arange(n) - (n - 1) / 2
    x, y = (each.ravel() for each in np.meshgrid(centres, centres))
    n_bins, blocks = int(np.ceil(n * np.sqrt(2))) + 1, []
    for angle in np.linspace(0, np.pi, n_angles, endpoint=False):
        position = x * np.cos(angle) + y * np.sin(angle) + (n_bins - 1) / 2
        left = np.floor(position).astype(int)
        share = position - left
        places = np.r_[left, left + 1], np.tile(np.arange(n * n), 2)
        blocks.append(sparse.csr_matrix((np.r_[1 - share, share], places), (n_bins, n * n)))
    return sparse.vstack(blocks, format="csr")


def phantom(n):
    """A shell with a disc and a slab inside."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, n)] * 2)
    image = 1.0 * ((x / 0.7) ** 2 + (y / 0.9) ** 2 < 1)
    image -= 0.6 * ((x / 0.6) ** 2 + (y / 0.8) ** 2 < 1)
    image += 0.5 * ((x - 0.2) ** 2 + (y + 0.3) ** 2 < 0.04)
    image -= 0.3 * ((abs(x + 0.25) < 0.12) & (abs(y - 0.2) < 0.3))
    return image.ravel()


def tomography():
    X, image = projector(SIDE, ANGLES), phantom(SIDE)
    y = X @ image
    y += NOISE * np.sqrt(np.mean(y**2)) * np.random.default_rng(0).normal(size=len(y))
    common = {"L": Gradient((SIDE, SIDE)), "fit_intercept": False}
    models = {
        "squared gradient": GeneralFormTikhonov(**common),
        "total variation, positive": RobustPenaltyRegressor(
            loss="l2", penalty="l1", positive=True, **common
        ),
    }

    def error(coef):
        return float(np.linalg.norm(coef - image) / np.linalg.norm(image))

    peer, found = seconds(lambda: lsqr(X, y, atol=0, btol=0, conlim=0, iter_lim=100))
    header("fit", "seconds", "over LSQR", "error")
    row("100 steps of LSQR", peer, 1.0, error(found[0]))
    for name, model in models.items():
        ours, _ = seconds(lambda model=model: model.fit(X, y))
        row(name, ours, ours / peer, error(model.coef_))


if __name__ == "__main__":
    run(tomography)
