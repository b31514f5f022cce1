"""Tables 1–6 of Fuhry (2011): modified Tikhonov, Tikhonov and TSVD compared.

The printed figures are errors of the mean of 1000 solutions. The mean of the 1000
errors, which is what a single fit can expect, is larger and is shown beside them.
"""

import warnings

import numpy as np
from reporting import panels, relative_error, save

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
METHODS = {
    "modified": ModifiedTikhonovRegressor,
    "Tikhonov": TikhonovRegressor,
    "TSVD": TSVDRegressor,
}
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


def best_alphas(problem, Y):
    """For each column of Y, the α that brings standard Tikhonov nearest the truth."""
    alphas = np.geomspace(1e-5, 10, 73)
    path = regularization_path(TikhonovRegressor(fit_intercept=False), problem.X, Y, alphas)
    return alphas[relative_error(path, problem.coef).argmin(axis=0)]


def reproduce(table, n_draws=1000):
    """The errors of the mean solution and the mean errors, laid out like PRINTED."""
    problem = getattr(datasets, f"make_{PROBLEMS[table]}")(200)
    directions = np.random.default_rng(0).standard_normal((200, n_draws))
    directions /= np.linalg.norm(directions, axis=0)
    solutions = []
    for level in NOISE_LEVELS:
        noise_norm = level * np.linalg.norm(problem.y_exact)
        Y = problem.y_exact[:, None] + noise_norm * directions
        rule = Discrepancy(noise_norm, safety=1)
        alpha = best_alphas(problem, Y) if table == BEST_ALPHA_TABLE else rule
        models = [
            method(rule if method is TSVDRegressor else alpha, fit_intercept=False)
            for method in METHODS.values()
        ]
        with warnings.catch_warnings():
            # Without a safety factor, a few draws in 1000 are rightly called far off.
            warnings.filterwarnings("ignore", ".*far from where", SelectionWarning)
            solutions.append([model.fit(problem.X, Y).coef_ for model in models])
    return (
        relative_error(np.mean(solutions, axis=2), problem.coef),
        relative_error(np.array(solutions), problem.coef).mean(axis=2),
    )


def show(ax, table, errors_of_mean, mean_errors):
    rule = "best α" if table == BEST_ALPHA_TABLE else "discrepancy"
    title = f"Table {table}: {PROBLEMS[table]}, {rule}"
    printed = np.array(PRINTED[table])
    print(f"\n{title}\nnoise  method    printed  error of mean  mean error")
    for i, level in enumerate(NOISE_LEVELS):
        for j, name in enumerate(METHODS):
            print(
                f"{level:5.1%}  {name:<8}  {printed[i, j]:7.4f}  "
                f"{errors_of_mean[i, j]:13.4f}  {mean_errors[i, j]:10.4f}"
            )
    print(f"Largest deviation: {np.abs(errors_of_mean / printed - 1).max():.1%}")
    for j, name in enumerate(METHODS):
        ax.plot(NOISE_LEVELS, errors_of_mean[:, j], f"C{j}", label=name)
        ax.plot(NOISE_LEVELS, printed[:, j], f"C{j}o", fillstyle="none")
    ax.plot([], [], "ko", fillstyle="none", label="printed")
    ax.set(title=title, xscale="log", xlabel="noise", ylabel="error of the mean")
    ax.legend(fontsize="small")


def main(n_draws=1000):
    results = {table: reproduce(table, n_draws) for table in PRINTED}
    figure, axes = panels(3, rows=2)
    for ax, (table, errors) in zip(axes.flat, results.items(), strict=True):
        show(ax, table, *errors)
    save(figure, "fuhry_tables")
    return results


if __name__ == "__main__":
    main()
