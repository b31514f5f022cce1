"""
Give each group of features its own penalty
===========================================

Ridge regression shrinks all coefficients with one ``alpha``. When a few useful features are mixed
with many weak ones, no single value suits both. skreg can choose one ``alpha`` for each group.

The data are measurements of 442 diabetes patients, from Efron, Hastie, Johnstone and Tibshirani
(2004), and are installed with scikit-learn.
"""

# %%
# Two groups of features
# ----------------------
# There are ten measurements of each patient. In case they interact, we add the products of all
# 45 pairs. We do not know beforehand whether these will help.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from skreg import GeneralFormTikhonov

X, y = load_diabetes(return_X_y=True)
products = PolynomialFeatures(interaction_only=True, include_bias=False)
is_product = products.fit(X).powers_.sum(axis=1) == 2

# %%
# One penalty for each group
# --------------------------
# A Boolean mask as ``L`` penalizes only the features where it is true. A tuple of masks gives
# several penalties, and ``alpha_`` then holds one value for each.
groups = (~is_product, is_product)
models = {
    "one alpha": make_pipeline(products, StandardScaler(), RidgeCV(np.logspace(-2, 5, 30))),
    "two alphas": make_pipeline(products, StandardScaler(), GeneralFormTikhonov(L=groups)),
}
ridge, grouped = (model.fit(X, y)[-1] for model in models.values())
print(f"RidgeCV's alpha for everything: {ridge.alpha_:6.0f}")
print(f"alpha for the measurements:     {grouped.alpha_[0]:6.0f}")
print(f"alpha for the products:         {grouped.alpha_[1]:6.0f}")

# %%
# The products get a far stronger penalty than the measurements. Their coefficients shrink
# towards zero, while those of the measurements are free to grow.
fig, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    for label, mask in zip(["measurements", "products"], groups, strict=True):
        ax.bar(np.flatnonzero(mask), model[-1].coef_[mask], label=label)
    ax.set(title=name.capitalize(), xlabel="feature")
axes[0].set_ylabel("coefficient")
axes[1].legend()
plt.show()

# %%
# Does it predict better?
# -----------------------
# We train on 150 patients, test on the others, and repeat that for ten random splits. The score
# is R², so higher is better. Two alphas win on every split.
splits = ShuffleSplit(10, train_size=150, random_state=0)
scores = {name: cross_val_score(model, X, y, cv=splits) for name, model in models.items()}

fig, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name, score in scores.items():
    print(f"{name:10} mean R²: {score.mean():.3f}")
    ax.plot(range(1, 11), score, "o", label=name)
ax.vlines(range(1, 11), *scores.values(), color="lightgray", zorder=0)
ax.set(xlabel="split", ylabel="R² on new patients", xticks=range(1, 11))
fig.legend(loc="outside upper center", ncols=2)
plt.show()
