"""Images and other operators, beside PyLops and SciPy."""

import contextlib
import warnings
from itertools import product

import numpy as np
from scipy.ndimage import zoom
from scipy.sparse.linalg import lsqr
from sklearn.datasets import load_sample_image
from sklearn.exceptions import ConvergenceWarning
from timing import peak_bytes, run, seconds

from skreg import (
    GeneralFormTikhonov,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    regularization_path,
)
from skreg.datasets import make_gaussian_blur, make_heat
from skreg.operators import Convolution, Gradient, daubechies_basis

PLAIN = {"fit_intercept": False}


def photograph(side):
    gray = load_sample_image("china.jpg").mean(axis=2)[:, :427] / 255
    return zoom(gray, side / 427, order=1)


def blurred(side):
    return make_gaussian_blur(side, noise=0.01, random_state=0, image=photograph(side))


def in_pylops(X):
    import pylops

    return pylops.Kronecker(*map(pylops.MatrixMult, X.factors))


def error(coef, truth):
    return np.linalg.norm(coef - truth, axis=-1) / np.linalg.norm(truth)


def kronecker():
    import pylops

    blur = blurred(512)
    path = regularization_path(TikhonovRegressor(**PLAIN), blur.X, blur.y, np.logspace(-4, -1, 31))
    best, X = error(path, blur.coef).min(), in_pylops(blur.X)
    # A new operator each time, so that its SVD is timed too.
    ours, model = seconds(
        lambda: TikhonovRegressor(**PLAIN).fit(type(blur.X)(*blur.X.factors), blur.y)
    )
    options = {
        "damp": np.sqrt(model.alpha_),
        "niter": 1000,
        "atol": 1e-6,
        "btol": 1e-6,
        "calc_var": False,
    }
    column = blur.X.factors[0][:, 256]
    taps = column[column > 1e-8 * column.max()]
    fastest = pylops.signalprocessing.Convolve2D(
        blur.shape, np.outer(taps, taps), offset=(len(taps) // 2,) * 2
    )
    peer, found = seconds(lambda: pylops.optimization.basic.lsqr(fastest, blur.y, **options))
    print(
        f"512² as Kronecker: {ours:.3g} s against {peer:.3g} s for Convolve2D, "
        f"{peer / ours:.1f} times faster; the "
        f"solutions differ by {error(found[0].ravel(), model.coef_):.0e}; error "
        f"{error(model.coef_, blur.coef) / best:.3f} of the best"
    )
    ours, model = seconds(lambda: TikhonovRegressor(**PLAIN).fit(X, blur.y))
    print(
        f"512² as a PyLops operator: {ours:.3g} s, {model.n_iter_} iterations; error "
        f"{error(model.coef_, blur.coef) / best:.3f} of the best"
    )


def gradient():
    blur = blurred(512)
    for alpha in (1e-6, "auto"):
        model = GeneralFormTikhonov(alpha, L=Gradient(blur.shape), **PLAIN)
        time = seconds(lambda model=model: model.fit(blur.X, blur.y))[0]
        print(f"512² with L=Gradient, alpha={alpha}: {model.n_iter_} iterations, {time:.3g} s")


def cropped():
    from skimage.data import camera

    lags, steps = np.arange(-8, 9), np.linspace(0, 1, 200)
    squares = np.add.outer(lags**2, lags**2)
    path = np.rint([14 * steps, 7 + 7 * steps * np.sin(5 * steps)]).astype(int)
    shake = np.zeros((15, 15))
    np.add.at(shake, tuple(path), 1)
    kernels = {
        "Gaussian": np.exp(-squares / 8),
        "disc": squares[4:-4, 4:-4] <= 16,
        "diagonal motion": np.eye(11),
        "camera shake": shake,
    }
    for (name, kernel), noise in product(kernels.items(), (0.01, 0.001)):
        width = len(kernel)
        scene = camera()[80:, 130:][: 255 + width, : 255 + width] / 255
        frame = (slice(width // 2, width // 2 + 256),) * 2
        X = Convolution(kernel / kernel.sum(), scene.shape, "valid")
        y, sharp = X @ scene.ravel(), scene[frame].ravel()
        y += noise * y.std() * np.random.default_rng(0).normal(size=len(y))
        for L in (0, Gradient(scene.shape)):
            model = GeneralFormTikhonov(L=L, **PLAIN)
            time = seconds(lambda model=model, X=X, y=y: model.fit(X, y))[0]
            found = model.coef_.reshape(scene.shape)[frame].ravel()
            print(
                f"256² crop, {name}, {noise:.1%} noise, L={'Gradient' if L else 0}: {time:.3g} s, "
                f"{model.n_iter_} iterations; error {error(found, sharp) / error(y, sharp):.2f} "
                "of the blurred picture's"
            )


def subspace():
    heat = make_heat(1024)
    exact = TikhonovRegressor(1e-10, **PLAIN).fit(heat.X, heat.y).coef_

    def first_close(solve):
        low, high = 1, 1024
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if error(solve(middle), exact) <= 1e-3 else (middle + 1, high)
        return low

    warnings.simplefilter("ignore", ConvergenceWarning)
    model = TikhonovRegressor(1e-10, preconditioner="subspace", **PLAIN)
    ours = first_close(lambda count: model.set_params(max_iter=count).fit(heat.X, heat.y).coef_)
    plain = first_close(lambda count: lsqr(heat.X, heat.y, 1e-5, 0, 0, 0, count)[0])
    print(
        f"heat(1024) to 1e-3: {ours} iterations with the subspace, {plain} for LSQR, "
        f"{plain / ours:.1f} times fewer"
    )
    model.set_params(preconditioner=daubechies_basis(1024, 32))
    ours = first_close(lambda count: model.set_params(max_iter=count).fit(heat.X, heat.y).coef_)
    print(f"  with 32 Daubechies wavelets: {ours} iterations")


def total_variation():
    import pylops

    blur, alpha = blurred(256), 3e-4
    L = Gradient(blur.shape)

    def objective(coef):
        return np.sum((blur.X @ coef - blur.y) ** 2) / 2 + alpha * np.abs(L @ coef).sum()

    model = RobustPenaltyRegressor(alpha, loss="l2", penalty="l1", L=L, **PLAIN)
    ours = seconds(lambda: model.fit(blur.X, blur.y))[0]
    goal = objective(model.coef_)
    print(f"256² total variation: {ours:.3g} s, {model.n_iter_} iterations")
    slopes = [pylops.FirstDerivative(blur.shape, axis=axis, kind="forward") for axis in (0, 1)]

    class Reached(Exception):
        pass

    def watch(coef):
        nonlocal reached
        reached = objective(coef)
        if reached <= 1.0002 * goal:
            raise Reached

    def split_bregman(stiffness):
        # PyLops both weighs the copies and thresholds them by epsRL1s, so α is its square over mu.
        options = {"mu": stiffness**2 / alpha, "epsRL1s": [stiffness] * 2, "iter_lim": 5, "tol": 0}
        with contextlib.suppress(Reached):
            pylops.optimization.sparsity.splitbregman(
                in_pylops(blur.X),
                blur.y,
                slopes,
                niter_outer=600,
                niter_inner=1,
                callback=watch,
                **options,
            )

    for stiffness in (0.02, 0.05):
        reached = np.inf
        peer = seconds(lambda stiffness=stiffness: split_bregman(stiffness))[0]
        print(
            f"  split Bregman, epsRL1s={stiffness}: {peer:.3g} s to "
            f"{reached / goal - 1:+.1e} of that objective, {peer / ours:.1f} times as long"
        )


def periodic():
    taps = np.exp(-0.5 * (np.arange(-8, 9) / 2) ** 2)
    kernel, per_pixel = np.outer(taps, taps) / taps.sum() ** 2, []
    for side in (512, 2048):
        y = Convolution(kernel, (side, side), "periodic") @ photograph(side).ravel()
        y += 0.01 * y.std() * np.random.default_rng(0).normal(size=len(y))

        def fit(side=side, y=y):
            return TikhonovRegressor(**PLAIN).fit(Convolution(kernel, (side, side), "periodic"), y)

        per_pixel.append(seconds(fit)[0] / side**2)
    print(
        f"2048² periodic: {per_pixel[1] * side**2:.3g} s, {peak_bytes(fit) / 1e9:.2f} GB; "
        "per pixel "
        f"{per_pixel[1] / per_pixel[0]:.2f} times the time of 512²"
    )


if __name__ == "__main__":
    run(kronecker, gradient, cropped, subspace, total_variation, periodic)
