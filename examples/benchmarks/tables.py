"""The default rule on real regression tasks, whose rows stay in the order of their files.

The folder holds files KIND_NAME.npz, each with X and y. The kind "series" is split by time. The
rule's constants were set on every second task in the order of their names, from the first on.
"""

import numpy as np
from command import measured
from default import fit, percent
from sklearn.base import clone
from sklearn.linear_model import HuberRegressor, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from timing import header, row

from skreg import (
    GeneralFormTikhonov,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)

KINDS = ("expanded_", "series_", "small_", "spectra_", "table_", "wide_")
PANELS = ("table_gapminder", "table_grunfeld", "table_produc")
# Cross-validating a fit without a spectrum takes minutes on larger tasks, and the lasso on spectra.
MOST_ENTRIES = 60_000


def tasks(folder, prefixes=KINDS):
    for path in measured(folder, "*.npz"):
        if path.stem.startswith(prefixes):
            with np.load(path) as arrays:
                yield path.stem, arrays["X"].astype(float), arrays["y"].astype(float)


def splits(name, n_rows, count):
    """Pairs of training and test rows."""
    rng = np.random.default_rng(19)
    for share in np.linspace(0.45, 0.8, count):
        if name.startswith("series"):
            end = round(share * n_rows)
            yield np.arange(end), np.arange(end, min(end + n_rows // 5, n_rows))
        else:
            is_test = rng.permutation(n_rows) < 0.3 * n_rows
            yield np.flatnonzero(~is_test), np.flatnonzero(is_test)


def error_ratio(ours, peer, task, count, order=2):
    """The geometric mean over the splits; ``peer`` makes a model for the training rows."""
    name, X, y = task
    logs = []
    for train, test in splits(name, len(y), count):
        fits = [fit(clone(model), X[train], y[train])[0] for model in (ours, peer(X[train]))]
        errors = [np.linalg.norm(each.predict(X[test]) - y[test], order) for each in fits]
        logs.append(np.log(errors[0] / errors[1]))
    return np.exp(np.mean(logs))


def ridge_cv(X):
    """With a grid over the singular values that are not rounding errors of single precision."""
    centred = X - X.mean(axis=0)
    rank = np.linalg.matrix_rank(centred / np.linalg.norm(X, axis=0).clip(1e-300), 1e-6)
    values = np.linalg.svd(centred, compute_uv=False)
    least = max(values[rank - 1], 1e-11 * values[0])
    return RidgeCV(np.geomspace(least / 10, 10 * values[0], 60) ** 2, gcv_mode="svd")


def summary(ratios):
    """The geometric means of both halves and of all, and the worst."""
    parts = ratios[::2], ratios[1::2], ratios
    return [f"{np.exp(np.nanmean(np.log(part))):.3f}" for part in parts] + [
        f"{np.nanmax(ratios):.2f}"
    ]


def ridge(folder, count=10):
    header("tuning half", "other half", "all", "worst task", "order matters", '`"loo"` warned')
    ratios, moved, warned = [], [], []
    for name, X, y in tasks(folder):
        ratios.append(error_ratio(TikhonovRegressor(), ridge_cv, (name, X, y), count))
        for train, _ in splits(name, len(y), count):
            shuffled = np.random.default_rng(0).permutation(train)
            first, second = (fit(TikhonovRegressor(), X[r], y[r])[0] for r in (train, shuffled))
            moved.append(not np.isclose(first.alpha_, second.alpha_, 1e-3, 0))
            warned.append(fit(TikhonovRegressor("loo"), X[train], y[train])[1])
    row(*summary(ratios), percent(moved), percent(warned))


def panels(folder, count=5):
    header("task", "absolute error over `HuberRegressor`'s")
    peer = make_pipeline(StandardScaler(), HuberRegressor(max_iter=1000))
    for task in tasks(folder, PANELS):
        ratio = error_ratio(RobustPenaltyRegressor(), lambda _: peer, task, count, order=1)
        row(task[0], f"{ratio:.3f}")


def spectra(folder, count=5):
    header("task", '`L=2`: error over that of `"loo"`')
    for task in tasks(folder, "spectra"):
        peer = GeneralFormTikhonov("loo", L=2)
        row(
            task[0],
            f"{error_ratio(GeneralFormTikhonov(L=2), lambda _, p=peer: p, task, count):.3f}",
        )


def estimators(folder, count=3):
    header("estimator", "tuning half", "other half", "all", "worst task")
    for label, model in {
        "TSVD": TSVDRegressor(),
        "modified Tikhonov": ModifiedTikhonovRegressor(),
        "`positive=True`": TikhonovRegressor(positive=True),
        "lasso": RobustPenaltyRegressor(loss="l2", penalty="l1"),
    }.items():
        parameter = "n_components" if label == "TSVD" else "alpha"
        peer = clone(model).set_params(**{parameter: "cv"})
        slow = ("spectra",) if label == "lasso" else ()
        ratios = [
            error_ratio(model, lambda _, p=peer: p, task, count)
            if task[1].size <= MOST_ENTRIES and not task[0].startswith(slow)
            else np.nan
            for task in tasks(folder)
        ]
        row(label, *summary(ratios))
