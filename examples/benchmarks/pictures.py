"""Total variation on photographs, beside scikit-image and PyLops."""

import contextlib
from functools import partial

import numpy as np
from large import PLAIN, blurred, in_pylops
from scipy import sparse
from timing import Figure, excess, fit_time, header, row, seconds

from skreg import RobustPenaltyRegressor
from skreg.operators import Gradient

NOISES = (0.03, 0.08, 0.15)
# Nothing was tuned on the second half.
PICTURES = ("camera", "astronaut", "coins", "moon", "brick", "grass")
PICTURES += ("chelsea", "coffee", "text", "rocket", "clock", "gravel")


def picture(name, side=256):
    """The middle of one of scikit-image's pictures, at half its size if it is large."""
    from skimage import color, data, transform, util

    image = util.img_as_float(getattr(data, name)())
    image = color.rgb2gray(image) if image.ndim == 3 else image
    if min(image.shape) >= 2 * side:
        image = transform.downscale_local_mean(image, 2)
    top, left = np.maximum(np.subtract(image.shape, side) // 2, 0)
    return image[top : top + side, left : left + side]


def with_noise(image, noise):
    return image + np.random.default_rng(0).normal(0, noise, image.shape)


def best_chambolle(noisy, image, noise):
    """scikit-image's denoising as a function without arguments, at its best weight."""
    from skimage.restoration import denoise_tv_chambolle

    calls = [partial(denoise_tv_chambolle, noisy, w) for w in noise * np.geomspace(0.1, 10, 31)]
    return min(calls, key=lambda call: np.sum((call() - image) ** 2))


def denoiser(shape):
    return RobustPenaltyRegressor(loss="l2", penalty="groupl1", L=Gradient(shape), **PLAIN)


def gain(ours, theirs, image):
    """In decibels."""
    return 10 * np.log10(np.sum((theirs - image) ** 2) / np.sum((ours - image.ravel()) ** 2))


def denoising():
    image = picture("camera")
    for noise in NOISES:
        noisy = with_noise(image, noise)
        model = denoiser(image.shape)
        ours = fit_time(model, sparse.eye_array(image.size), noisy.ravel())
        peer, theirs = seconds(best_chambolle(noisy, image, noise))
        better = f"{gain(model.coef_, theirs, image):+.2f} dB"
        yield Figure(f"256², noise {noise}", "`denoise_tv_chambolle`", ours, peer, 12, better)


def photographs():
    header("picture", *(f"noise {noise}" for noise in NOISES))
    for name in PICTURES:
        image = picture(name)
        gains = []
        for noise in NOISES:
            noisy = with_noise(image, noise)
            model = denoiser(image.shape).fit(sparse.eye_array(image.size), noisy.ravel())
            gains.append(gain(model.coef_, best_chambolle(noisy, image, noise)(), image))
        row(name, *(f"{each:+.2f}" for each in gains))


class Reached(Exception):
    """The peer has come as near to the optimum as skreg."""


def deblurring(alpha=3e-4, stiffness=0.02):
    import pylops

    blur = blurred(128)
    L = Gradient(blur.shape)

    def objective(coef):
        return np.sum((blur.X @ coef - blur.y) ** 2) / 2 + alpha * np.abs(L @ coef).sum()

    model = RobustPenaltyRegressor(alpha, loss="l2", penalty="l1", L=L, **PLAIN)
    ours = fit_time(model, blur.X, blur.y)
    goal = objective(model.coef_)
    slopes = [pylops.FirstDerivative(blur.shape, axis=axis, kind="forward") for axis in (0, 1)]
    values = []

    def watch(coef):
        values.append(objective(coef))
        if values[-1] <= 1.0002 * goal:
            raise Reached

    def split_bregman():
        # PyLops both weighs the copies and thresholds them by epsRL1s, so α is its square over mu.
        options = {"mu": stiffness**2 / alpha, "epsRL1s": [stiffness] * 2, "iter_lim": 5, "tol": 0}
        options |= {"niter_outer": 600, "niter_inner": 1, "callback": watch}
        with contextlib.suppress(Reached):
            pylops.optimization.sparsity.splitbregman(in_pylops(blur.X), blur.y, slopes, **options)

    peer = seconds(split_bregman)[0]
    work = "128², total variation, α given"
    yield Figure(work, "PyLops' split Bregman", ours, peer, 0.5, excess(goal, values[-1]))
