"""Tomography with a sparse X, beside SciPy's L-BFGS-B and LSQR."""

import numpy as np
from command import measured
from scipy import optimize, sparse
from scipy.sparse.linalg import lsqr
from timing import Figure, error_ratio, excess, fit_time, seconds

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor
from skreg.operators import Gradient

# The scanner of the Helsinki Tomography Challenge 2022, in mm: the width of the picture, and
# the distances from the source to the axis and to the detector, whose bins are 1 mm wide here.
WIDTH = 75.94
TO_AXIS = 410.66
TO_DETECTOR = 553.74
N_BINS = 112


def projector(n, angles, n_bins, position):
    """Each pixel is shared between the two bins nearest to its ``position(across, along)``."""
    centres = np.arange(n) - (n - 1) / 2
    x, y = (each.ravel() for each in np.meshgrid(centres, -centres))
    blocks = []
    for cos, sin in zip(np.cos(angles), np.sin(angles), strict=True):
        place = position(x * cos + y * sin, y * cos - x * sin) + (n_bins - 1) / 2
        left = np.floor(place).astype(int)
        share = place - left
        bins = np.r_[left, left + 1]
        shares = np.r_[1 - share, share] * ((bins >= 0) & (bins < n_bins))
        places = np.clip(bins, 0, n_bins - 1), np.tile(np.arange(n * n), 2)
        blocks.append(sparse.csr_array((shares, places), (n_bins, n * n)))
    return sparse.vstack(blocks, format="csr")


def fan_beam(n, angles, fineness=3):
    """Path lengths in mm, from ``fineness``² points in each pixel."""
    step = WIDTH / (n * fineness)

    def position(across, along):
        return step * across * TO_DETECTOR / (TO_AXIS + step * along)

    split = sparse.kron(sparse.eye_array(n), np.ones((fineness, 1)))
    fine = projector(n * fineness, angles, N_BINS, position)
    return sparse.csr_array(fine @ sparse.kron(split, split)) * step**2 * TO_DETECTOR / TO_AXIS


def phantom(n):
    """A shell with a disc and a slab inside."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, n)] * 2)
    image = 1.0 * ((x / 0.7) ** 2 + (y / 0.9) ** 2 < 1)
    image -= 0.6 * ((x / 0.6) ** 2 + (y / 0.8) ** 2 < 1)
    image += 0.5 * ((x - 0.2) ** 2 + (y + 0.3) ** 2 < 0.04)
    image -= 0.3 * ((abs(x + 0.25) < 0.12) & (abs(y - 0.2) < 0.3))
    return image.ravel()


def noisy(exact):
    return exact + 0.01 * np.sqrt(np.mean(exact**2)) * np.random.default_rng(0).normal(
        size=len(exact)
    )


def scan(folder, n=64):
    """A scan over 60 degrees, which is measured if the folder has it."""
    X = fan_beam(n, np.deg2rad(np.arange(0, 61, 2)))
    y = noisy(X @ phantom(n) / 30)
    for path in measured(folder, "htc.npz"):
        y = np.load(path)["sinogram"][::4].reshape(len(y), -1).mean(axis=1, dtype=float)
    model = GeneralFormTikhonov(L=Gradient((n, n)), positive=True, fit_intercept=False)
    choosing = fit_time(model, X, y)
    given = fit_time(model.set_params(alpha=model.alpha_), X, y)
    stack = sparse.vstack([X, np.sqrt(model.alpha_) * model.L.tosparse()], format="csr")
    transpose = stack.T.tocsr()
    target = np.pad(y, (0, model.L.shape[0]))

    def objective(w):  # without NumPy's BLAS, whose threads would hold up SciPy's
        residual = stack @ w - target
        return np.sum(residual**2) / 2, transpose @ residual

    options = {"jac": True, "method": "L-BFGS-B", "bounds": optimize.Bounds(0, np.inf)}
    peer, found = seconds(lambda: optimize.minimize(objective, np.zeros(n * n), **options))
    gap = excess(objective(model.coef_)[0], found.fun)
    yield Figure("64² over 60°, positive, α given", "L-BFGS-B", given, peer, 1.2, gap)
    yield Figure("the same, α chosen", "L-BFGS-B at that α", choosing, peer, 10)


def tomography(n=72):
    angles = np.linspace(0, np.pi, 45, endpoint=False)
    X = projector(n, angles, round(1.45 * n), lambda across, _: across)
    image = phantom(n)
    y = noisy(X @ image)
    common = {"L": Gradient((n, n)), "fit_intercept": False}
    variation = RobustPenaltyRegressor(loss="l2", penalty="groupl1", positive=True, **common)
    peer, found = seconds(lambda: lsqr(X, y, atol=0, btol=0, conlim=0, iter_lim=100))
    for work, model, goal in (
        ("72² from 45 angles, squared gradient", GeneralFormTikhonov(**common), 18),
        ("the same, total variation, positive", variation, 48),
    ):
        ours = fit_time(model, X, y)
        errors = error_ratio(model.coef_, found[0], image)
        yield Figure(work, "100 steps of LSQR", ours, peer, goal, errors)
