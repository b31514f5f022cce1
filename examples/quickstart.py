"""A regression on real data and an ill-posed problem, with nothing to tune."""

import numpy as np
from reporting import panels, relative_error, save
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from skreg import TikhonovRegressor
from skreg.datasets import make_shaw
from skreg.plot import SolutionDisplay


def predict_diabetes(ax):
    """Held-out R² with all products of two features, which least squares overfits."""
    X, y = load_diabetes(return_X_y=True)
    folds = KFold(5, shuffle=True, random_state=0)
    regressors = {"least squares": LinearRegression(), "skreg": TikhonovRegressor()}
    print("Diabetes data with quadratic features: held-out R²")
    scores = {}
    for (name, regressor), color in zip(regressors.items(), ["C1", "C0"], strict=True):
        pipeline = make_pipeline(PolynomialFeatures(2), StandardScaler(), regressor)
        predicted = cross_val_predict(pipeline, X, y, cv=folds)
        scores[name] = r2_score(y, predicted)
        print(f"  {name:<15}{scores[name]:.3f}")
        ax.scatter(y, predicted, 6, color, label=f"{name}, R² = {scores[name]:.2f}")
    ax.axline((150, 150), slope=1, color="0.35", linestyle="--", linewidth=1)
    ax.set(title="Diabetes data", xlabel="observed", ylabel="predicted, held out")
    ax.legend(fontsize="small")
    return scores


def restore_image(plain_ax, ax, n):
    """Relative errors on Shaw's one-dimensional image, from data with 0.1 % noise."""
    shaw = make_shaw(n, noise=1e-3, random_state=0)
    plain = np.linalg.lstsq(shaw.X, shaw.y, rcond=None)[0]
    model = TikhonovRegressor(fit_intercept=False).fit(shaw.X, shaw.y)
    errors = {
        "least squares": relative_error(plain, shaw.coef),
        "skreg": relative_error(model.coef_, shaw.coef),
    }
    print("\nShaw's problem with 0.1 % noise: relative error")
    for name, error in errors.items():
        print(f"  {name:<15}{error:.3g}")
    print(f"\n{model.summary()}\n")

    plain_ax.plot(plain, "C1", linewidth=1)
    plain_ax.set(title="Shaw: least squares", xlabel="feature", ylabel="coefficient")
    SolutionDisplay.from_estimator(model, ax=ax, truth=shaw.coef)
    ax.set_title("Shaw: TikhonovRegressor")
    return errors


def main(n=200):
    figure, axes = panels(3)
    results = predict_diabetes(axes[0]), restore_image(axes[1], axes[2], n)
    save(figure, "quickstart")
    return results


if __name__ == "__main__":
    main()
