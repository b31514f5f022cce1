"""
Tune a forecast by grid search
==============================

skreg's estimators choose ``alpha`` inside ``fit``, so a grid search is left with only the other
choices. Here we forecast next year's sunspot number. The search decides how many past years to
use, and whether to add their products as features. We run the same search for ``RidgeCV``, for
partial least squares (PLS), and for least squares.

The data are the measured yearly sunspot numbers from 1700 to 2008. They come from the US National
Geophysical Data Center, are in the public domain, and are installed with statsmodels.
"""

# %%
# The data
# --------
# Each row of ``X`` holds twelve consecutive years, and ``y`` is the year after them. We keep the
# years from 1921 onwards for a final test.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures, StandardScaler
from statsmodels.datasets import sunspots

from skreg import TikhonovRegressor

# sphinx_gallery_thumbnail_number = 2
table = sunspots.load_pandas().data
windows = np.lib.stride_tricks.sliding_window_view(table["SUNACTIVITY"].to_numpy(), 13)
X, y, year = windows[:, :-1], windows[:, -1], table["YEAR"].to_numpy()[12:]
train, test = year < 1921, year >= 1921


# %%
# The search
# ----------
# :class:`~skreg.TikhonovRegressor` is ridge regression that chooses its own ``alpha``. The grid
# therefore has no ``alpha`` in it, and each candidate still gets the one that suits it.
# ``TimeSeriesSplit`` always validates on years that come after the training years.
def latest(X, years=1):
    return X[:, -years:]


def tune(regressor, grid):
    steps = [
        ("history", FunctionTransformer(latest)),
        ("products", PolynomialFeatures(include_bias=False)),
        ("scale", StandardScaler()),
        ("regressor", regressor),
    ]
    scoring = "neg_root_mean_squared_error"
    search = GridSearchCV(Pipeline(steps), grid, cv=TimeSeriesSplit(3), scoring=scoring)
    return search.fit(X[train], y[train])


lengths, degrees = [1, 2, 3, 6, 9, 12], [1, 2]
grid = {"history__kw_args": [{"years": n} for n in lengths], "products__degree": degrees}
search = tune(TikhonovRegressor(), grid)
print("best settings:", search.best_params_)
print(f"alpha chosen for them: {search.best_estimator_[-1].alpha_:.3g}")

# %%
# The other methods
# -----------------
# ``RidgeCV`` needs a list of values for ``alpha``. PLS needs its number of components in the grid,
# and that number may not exceed the number of features.
pls_grids = []
for n in lengths:
    for degree, n_features in zip(degrees, [n, n * (n + 3) // 2], strict=True):
        settings = {"history__kw_args": [{"years": n}], "products__degree": [degree]}
        pls_grids.append(settings | {"regressor__n_components": range(1, min(n_features, 10) + 1)})

searches = {
    "skreg": search,
    "RidgeCV": tune(RidgeCV(np.logspace(-4, 4, 50)), grid),
    "PLS": tune(PLSRegression(), pls_grids),
    "least squares": tune(LinearRegression(), grid),
}

# %%
# With a long history and all the products, least squares has too many coefficients and overfits
# badly. The other three keep those models usable, and their curves nearly coincide. PLS is shown
# with its best number of components.
fig, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
validation = {}
for (name, each), marker in zip(searches.items(), "o+xs", strict=True):
    results = pd.DataFrame(each.cv_results_).query("param_products__degree == 2")
    history = results["param_history__kw_args"].str["years"]
    validation[name] = -results.groupby(history)["mean_test_score"].max()
    ax.plot(validation[name], marker=marker, markersize=8, linewidth=1, label=name)
ax.set(xlabel="years of history, with their products", ylabel="validation error", xticks=lengths)
fig.legend(loc="outside upper center", ncols=4)
plt.show()

# %%
# The final test
# --------------
# No search has seen the test years. All four settle on two years and their products, and that
# model is so small that their errors are within 2 % of each other. So skreg does not forecast
# better here. It reaches the same result without a list of values to try.
errors = {name: -each.score(X[test], y[test]) for name, each in searches.items()}
for name, each in searches.items():
    candidates = len(each.cv_results_["params"])
    print(f"{name:13} {candidates:3} candidates, test error {errors[name]:.1f}")
unchanged = np.sqrt(np.mean((y[test] - X[test, -1]) ** 2))
print(f"Repeating last year's number gives {unchanged:.1f}.")

fig, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(year[test], y[test], "k.", label="measured")
ax.plot(year[test], search.predict(X[test]), label="skreg's forecast, made one year earlier")
ax.set(xlabel="year", ylabel="sunspot number")
fig.legend(loc="outside upper center", ncols=2)
plt.show()
