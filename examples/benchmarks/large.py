"""Images and other operators with a squared penalty, beside PyLops and SciPy."""

import warnings
from itertools import product

import numpy as np
from scipy.ndimage import zoom
from scipy.sparse.linalg import lsqr
from sklearn.datasets import load_sample_image
from sklearn.exceptions import ConvergenceWarning
from timing import Figure, difference, distance, error_ratio, fit_time, in_turns, seconds

from skreg import GeneralFormTikhonov, TikhonovRegressor, regularization_path
from skreg.datasets import make_gaussian_blur, make_heat
from skreg.operators import Convolution, Gradient, Kronecker, daubechies_basis

PLAIN = {"fit_intercept": False}


def photograph(side):
    gray = load_sample_image("china.jpg").mean(axis=2)[:, :427] / 255
    return zoom(gray, side / 427, order=1)


def blurred(side, width=2.0):
    return make_gaussian_blur(side, sigma=width, noise=0.01, random_state=0, image=photograph(side))


def in_pylops(X):
    import pylops

    return pylops.Kronecker(*map(pylops.MatrixMult, X.factors))


def over_the_best(model, blur):
    """The error of a fit over that of the best α."""
    alphas = model.alpha_ * np.logspace(-1, 1, 11)
    path = regularization_path(TikhonovRegressor(**PLAIN), blur.X, blur.y, alphas)
    return error_ratio(model.coef_, min(path, key=lambda w: distance(w, blur.coef)), blur.coef)


def with_its_svd(model, blur):
    """A fit to a new operator, whose SVD is not yet known, as a function without arguments."""
    return lambda: model.fit(Kronecker(*blur.X.factors), blur.y)


def kronecker():
    for width in (0.8, 1.0, 1.5, 2.0, 3.0):
        blur = blurred(512, width)
        model = TikhonovRegressor(**PLAIN)
        given = TikhonovRegressor(model.fit(blur.X, blur.y).alpha_, **PLAIN)
        times = in_turns(with_its_svd(model, blur), with_its_svd(given, blur))
        errors = over_the_best(model, blur)
        yield Figure(f"512², a blur of {width} pixels", "α given", *times, 2, errors)


def operators():
    import pylops

    blur = blurred(512)
    model = TikhonovRegressor(**PLAIN)
    structured = seconds(with_its_svd(model, blur))[0]
    column = blur.X.factors[0][:, 256]
    taps = column[column > 1e-8 * column.max()]
    centre = (len(taps) // 2,) * 2
    fastest = pylops.signalprocessing.Convolve2D(blur.shape, np.outer(taps, taps), offset=centre)
    options = {"damp": np.sqrt(model.alpha_), "niter": 1000, "atol": 1e-6, "btol": 1e-6}
    solve = pylops.optimization.basic.lsqr
    peer, found = seconds(lambda: solve(fastest, blur.y, calc_var=False, **options))
    name = "PyLops' LSQR at one α"
    gap = difference(model.coef_, found[0].ravel())
    yield Figure("512² as `Kronecker`", name, structured, peer, 0.33, gap)
    ours = fit_time(model, in_pylops(blur.X), blur.y)
    yield Figure("the same as a PyLops operator", name, ours, peer, 24, over_the_best(model, blur))
    smooth = GeneralFormTikhonov(L=Gradient(blur.shape), **PLAIN)
    ours = seconds(with_its_svd(smooth, blur))[0]
    yield Figure("`Kronecker` with `L=Gradient`", name, ours, peer, 4.6)


def cropped():
    from skimage.data import camera

    lags = np.arange(-8, 9)
    steps = np.linspace(0, 1, 200)
    squares = np.add.outer(lags**2, lags**2)
    path = np.rint([14 * steps, 7 + 7 * steps * np.sin(5 * steps)]).astype(int)
    shake = np.zeros((15, 15))
    np.add.at(shake, tuple(path), 1)
    kernels = {"Gaussian": np.exp(-squares / 8), "camera shake": shake}
    for (name, kernel), noise in product(kernels.items(), (0.01, 0.001)):
        width = len(kernel)
        scene = camera()[80:, 130:][: 255 + width, : 255 + width] / 255
        frame = (slice(width // 2, width // 2 + 256),) * 2
        X = Convolution(kernel / kernel.sum(), scene.shape, "valid")
        y = X @ scene.ravel()
        y += noise * y.std() * np.random.default_rng(0).normal(size=len(y))
        model = GeneralFormTikhonov(L=Gradient(scene.shape), **PLAIN)
        ours = fit_time(model, X, y)
        peer, found = seconds(lambda X=X, y=y: lsqr(X, y, atol=0, btol=0, conlim=0, iter_lim=100))
        inside = [np.reshape(w, scene.shape)[frame] for w in (model.coef_, found[0], scene)]
        work = f"256² crop, {name}, {noise:.1%} noise"
        yield Figure(work, "100 steps of LSQR", ours, peer, 12, error_ratio(*inside))


def periodic():
    taps = np.exp(-0.5 * (np.arange(-8, 9) / 2) ** 2)
    kernel = np.outer(taps, taps) / taps.sum() ** 2

    def timed(side):
        def blur():
            return Convolution(kernel, (side, side), "periodic")

        y = blur() @ photograph(side).ravel()
        y += 0.01 * y.std() * np.random.default_rng(0).normal(size=len(y))
        return seconds(lambda: TikhonovRegressor(**PLAIN).fit(blur(), y))[0]

    yield Figure("2048², periodic blur", "512²", timed(2048), timed(512), 32)


def subspace():
    heat = make_heat(1024)
    exact = TikhonovRegressor(1e-10, **PLAIN).fit(heat.X, heat.y).coef_

    def first_close(solve):
        low, high = 1, 1024
        while low < high:
            middle = (low + high) // 2
            is_close = distance(solve(middle), exact) <= 1e-3
            low, high = (low, middle) if is_close else (middle + 1, high)
        return low

    def preconditioned(basis):
        model = TikhonovRegressor(1e-10, preconditioner=basis, **PLAIN)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return first_close(lambda k: model.set_params(max_iter=k).fit(heat.X, heat.y).coef_)

    plain = first_close(lambda count: lsqr(heat.X, heat.y, 1e-5, 0, 0, 0, count)[0])
    for name, basis in (("cosines", "subspace"), ("wavelets", daubechies_basis(1024, 32))):
        work = f"heat(1024), α = 1e-10, preconditioned by {name}"
        yield Figure(work, "LSQR", preconditioned(basis), plain, 0.15, "to 1e-3", "steps")
