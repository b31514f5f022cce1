"""
Tune a forecast by grid search
==============================

skreg's estimators choose ``alpha`` inside ``fit``, so a grid search is left with only the other
choices. Here we forecast next year's sunspot number. The search decides how many past years to
use, and whether to add their products as features.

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
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures, StandardScaler
from statsmodels.datasets import sunspots

from skreg import TikhonovRegressor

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


pipeline = Pipeline(
    [
        ("history", FunctionTransformer(latest)),
        ("products", PolynomialFeatures(degree=1, include_bias=False)),
        ("scale", StandardScaler()),
        ("regressor", TikhonovRegressor()),
    ]
)
lengths, degrees = [1, 2, 3, 6, 9, 12], [1, 2]
grid = {"history__kw_args": [{"years": n} for n in lengths], "products__degree": degrees}
options = {"cv": TimeSeriesSplit(3), "scoring": "neg_root_mean_squared_error"}
search = GridSearchCV(pipeline, grid, **options).fit(X[train], y[train])
print("best settings:", search.best_params_)
print(f"alpha chosen for them: {search.best_estimator_[-1].alpha_:.3g}")

# %%
# For comparison, we run the same search without a penalty. With a long history and all the
# products, least squares has too many coefficients and overfits badly. The penalty keeps
# those models usable.
unpenalized = clone(pipeline).set_params(regressor=LinearRegression())
plain = GridSearchCV(unpenalized, grid, **options).fit(X[train], y[train])

fig, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
for ax, title, each in zip(axes, ["Least squares", "skreg"], [plain, search], strict=True):
    scores = -each.cv_results_["mean_test_score"].reshape(len(lengths), len(degrees))
    ax.plot(lengths, scores, "o-", label=["without products", "with products"])
    ax.set(title=title, xlabel="years of history", xticks=lengths)
axes[0].set_ylabel("validation error (sunspot number)")
axes[1].legend()
plt.show()

# %%
# The final test
# --------------
# The search has never seen the test years. Its forecast is much better than that of the
# pipeline that we started from, which used only the latest year. The winning model is so small
# that least squares does about as well with it.
forecasts = {
    "before tuning": pipeline.fit(X[train], y[train]).predict(X[test]),
    "tuned least squares": plain.predict(X[test]),
    "tuned skreg": search.predict(X[test]),
}
errors = {name: root_mean_squared_error(y[test], each) for name, each in forecasts.items()}
for name, error in errors.items():
    print(f"{name:20} test error: {error:.1f}")

fig, ax = plt.subplots(figsize=(9, 3.5), layout="constrained")
ax.plot(year[test], y[test], "k.", label="measured")
ax.plot(year[test], forecasts["tuned skreg"], label="forecast, made one year earlier")
ax.set(xlabel="year", ylabel="sunspot number")
ax.legend()
plt.show()
