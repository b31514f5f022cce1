"""Error bars on the solution and on predictions, and how often they hold."""

import numpy as np
from reporting import panels, save

from skreg import GeneralFormTikhonov
from skreg.datasets import make_gravity
from skreg.plot import SolutionDisplay


def main(n=200):
    seen = make_gravity(n, noise=0.05, random_state=0)
    fresh = make_gravity(n, noise=0.05, random_state=1)
    model = GeneralFormTikhonov(L=2, fit_intercept=False, store_covariance=True)
    predicted, spread = model.fit(seen.X, seen.y).predict(fresh.X, return_std=True)

    # The bands assume that the penalty describes the solution: here, that it is smooth.
    coverage = {
        "coefficients": np.mean(abs(model.coef_ - seen.coef) < 1.96 * model.coef_std_),
        "new observations": np.mean(abs(predicted - fresh.y) < 1.96 * spread),
    }
    for name, share in coverage.items():
        print(f"The 95 % band holds {share:.0%} of the {name}.")

    figure, (left, right) = panels(2)
    t = (np.arange(n) + 0.5) / n
    SolutionDisplay.from_estimator(model, ax=left, x=t, truth=seen.coef)
    left.set(title="Buried mass", xlabel="position", ylabel="density")
    SolutionDisplay(predicted, spread, x=t, label="prediction").plot(right)
    right.plot(t, fresh.y, "k.", markersize=2, label="new observations")
    right.set(title="Field above it", xlabel="position", ylabel="field")
    right.legend(fontsize="small")
    save(figure, "error_bars")
    return coverage


if __name__ == "__main__":
    main()
