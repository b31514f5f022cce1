"""
Fuhry: the modified Tikhonov filter
===================================

Tables 1–6 of Fuhry (2011) compare :class:`~skreg.ModifiedTikhonovRegressor` with plain
Tikhonov regularization and the truncated singular value decomposition (TSVD). Each test
problem is solved at four noise levels, for many draws of the noise.

The published figures match the error of the *mean solution*, in which most of the noise has
averaged out. A single fit can expect the *mean error*, which is larger. Both are shown.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from skreg import (
    ModifiedTikhonovRegressor,
    SelectionWarning,
    TikhonovRegressor,
    TSVDRegressor,
    datasets,
    regularization_path,
)
from skreg.selection import Discrepancy

NOISE_LEVELS = [0.1, 0.05, 0.01, 0.001]
METHODS = ["modified", "Tikhonov", "TSVD"]
PROBLEMS = {1: "phillips", 2: "shaw", 3: "inverse_laplace", 4: "deriv2", 5: "baart", 6: "phillips"}
BEST_ALPHA_TABLE = 6
# As printed in the paper: a row for each noise level, a column for each method.
PRINTED = {
    1: [
        [2.4005e-2, 5.0917e-2, 4.3606e-2],
        [2.3171e-2, 3.4606e-2, 2.4826e-2],
        [1.7678e-2, 2.0641e-2, 2.4311e-2],
        [5.6966e-3, 8.5855e-3, 9.9050e-3],
    ],
    2: [
        [1.6040e-1, 1.6959e-1, 1.6167e-1],
        [1.5263e-1, 1.5777e-1, 1.5465e-1],
        [8.4161e-2, 1.0979e-1, 8.5914e-2],
        [4.6811e-2, 4.9230e-2, 4.7207e-2],
    ],
    3: [
        [2.0299e-1, 2.1438e-1, 2.1301e-1],
        [1.9185e-1, 2.0232e-1, 1.9930e-1],
        [1.7253e-1, 1.7831e-1, 1.7710e-1],
        [1.4652e-1, 1.5055e-1, 1.4869e-1],
    ],
    4: [
        [3.1601e-1, 3.4620e-1, 3.2709e-1],
        [2.8449e-1, 3.1081e-1, 3.0264e-1],
        [2.2051e-1, 2.4009e-1, 2.4318e-1],
        [1.5103e-1, 1.6388e-1, 1.7204e-1],
    ],
    5: [
        [2.1409e-1, 2.5804e-1, 1.7293e-1],
        [1.7347e-1, 2.2126e-1, 1.6035e-1],
        [1.5868e-1, 1.6330e-1, 1.4154e-1],
        [1.1531e-1, 1.2701e-1, 1.0761e-1],
    ],
    6: [
        [2.3270e-2, 4.3913e-2, 4.2695e-2],
        [2.1570e-2, 3.1657e-2, 2.4883e-2],
        [1.5704e-2, 1.9239e-2, 2.3876e-2],
        [5.4651e-3, 8.1937e-3, 9.9236e-3],
    ],
}

# %%
# The paper draws the noise 1000 times. To save time we draw it 100 times, and use each draw
# with both signs, so that it cancels sooner in the mean. Each draw is a column of ``Y``, and one
# call of ``fit`` solves them all.
#
# The discrepancy principle chooses α and the number of components: it fits the data only as
# closely as the noise allows. In Table 6, α is instead the one that comes nearest the truth.

N_DRAWS = 100
draws = np.random.default_rng(0).standard_normal((200, N_DRAWS))
directions = np.hstack([draws, -draws]) / np.tile(np.linalg.norm(draws, axis=0), 2)


def relative_error(coef, truth):
    return np.linalg.norm(coef - truth, axis=-1) / np.linalg.norm(truth)


def solve(problem, level, use_best_alpha):
    """The solutions of the three methods, for every draw."""
    noise_norm = level * np.linalg.norm(problem.y_exact)
    X, Y = problem.X, problem.y_exact[:, None] + noise_norm * directions
    alpha = rule = Discrepancy(noise_norm, safety=1)
    if use_best_alpha:
        alphas = np.geomspace(1e-5, 10, 73)
        path = regularization_path(TikhonovRegressor(fit_intercept=False), X, Y, alphas)
        alpha = alphas[relative_error(path, problem.coef).argmin(axis=0)]
    with warnings.catch_warnings():
        # Without a safety factor, the rule chooses badly for a few draws, and skreg says so.
        warnings.simplefilter("ignore", SelectionWarning)
        plain = TikhonovRegressor(alpha, fit_intercept=False).fit(X, Y)
        truncated = TSVDRegressor(rule, fit_intercept=False).fit(X, Y)
    modified = ModifiedTikhonovRegressor(plain.alpha_, fit_intercept=False).fit(X, Y)
    return modified.coef_, plain.coef_, truncated.coef_


errors_of_mean, mean_errors = {}, {}
for table, name in PROBLEMS.items():
    problem = getattr(datasets, f"make_{name}")(200)
    coefs = np.array([solve(problem, level, table == BEST_ALPHA_TABLE) for level in NOISE_LEVELS])
    errors_of_mean[table] = relative_error(coefs.mean(axis=2), problem.coef)
    mean_errors[table] = relative_error(coefs, problem.coef).mean(axis=2)

# %%
# The lines are skreg's errors of the mean solution, and the circles are the published figures.

figure, axes = plt.subplots(2, 3, figsize=(9, 6), layout="constrained")
for ax, (table, name) in zip(axes.flat, PROBLEMS.items(), strict=True):
    printed = np.array(PRINTED[table])
    for j, method in enumerate(METHODS):
        ax.plot(NOISE_LEVELS, errors_of_mean[table][:, j], f"C{j}", label=method)
        ax.plot(NOISE_LEVELS, printed[:, j], f"C{j}o", fillstyle="none")
    ax.set(title=f"Table {table}: {name}", xscale="log")
    deviation = np.abs(errors_of_mean[table] / printed - 1).max()
    print(f"Table {table} differs from the paper by at most {deviation:.1%}")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
figure.supxlabel("noise level")
figure.supylabel("relative error of the mean solution")
plt.show()

# %%
# Table 1 in full shows how much larger the mean error is. By that measure the modified filter
# is not always the best of the three.

print("noise  method    printed  error of mean  mean error")
for i, level in enumerate(NOISE_LEVELS):
    for j, method in enumerate(METHODS):
        print(
            f"{level:5.1%}  {method:<8}  {PRINTED[1][i][j]:7.4f}  "
            f"{errors_of_mean[1][i, j]:13.4f}  {mean_errors[1][i, j]:10.4f}"
        )
