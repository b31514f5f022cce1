"""The default rule as a regressor: its test RMSE over that of a well-gridded RidgeCV."""

import numpy as np
from command import measured
from sklearn import datasets
from sklearn.linear_model import RidgeCV
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import ShuffleSplit
from timing import header, row

from skreg import TikhonovRegressor


def data_sets(folder):
    for path in measured(folder, "nir_*.npz"):
        with np.load(path) as arrays:
            yield path.stem, arrays["X"], arrays["y"]
    for name in ("diabetes", "wine", "breast_cancer", "digits", "iris", "linnerud"):
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        yield name, X, y.reshape(len(y), -1)[:, 0]


def ratios(X, y):
    for train, test in ShuffleSplit(20, test_size=0.25, random_state=0).split(X):
        alphas = np.linalg.norm(X - X.mean(axis=0), 2) ** 2 * np.logspace(-12, 2, 100)
        ours, peer = (
            root_mean_squared_error(y[test], model.fit(X[train], y[train]).predict(X[test]))
            for model in (TikhonovRegressor(), RidgeCV(alphas))
        )
        yield ours / peer


def prediction(folder):
    header("data", "geometric mean", "best split", "worst split")
    logs = []
    for name, X, y in data_sets(folder):
        found = list(ratios(X, y))
        logs.append(np.log(found).mean())
        row(name, f"{np.exp(logs[-1]):.3f}", f"{min(found):.2f}", f"{max(found):.2f}")
    row("all", f"{np.exp(np.mean(logs)):.3f}", "", "")
