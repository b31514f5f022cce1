"""A regression on real data and a blurred signal, with nothing to tune."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from skreg import TikhonovRegressor


def predict_diabetes():
    """Held-out R² with all products of two features, which least squares overfits."""
    X, y = load_diabetes(return_X_y=True)
    folds = KFold(5, shuffle=True, random_state=0)
    regressors = {"least squares": LinearRegression(), "skreg": TikhonovRegressor()}
    print("Diabetes data with quadratic features: held-out R²")
    scores = {}
    for name, regressor in regressors.items():
        pipeline = make_pipeline(PolynomialFeatures(2), StandardScaler(), regressor)
        predicted = cross_val_predict(pipeline, X, y, cv=folds)
        scores[name] = r2_score(y, predicted)
        print(f"  {name:<15}{scores[name]:.3f}")
    return scores


def sharpen_peaks(n):
    """Relative errors in two simulated peaks, from a blurred and noisy measurement."""
    t = np.linspace(0, 1, n)
    truth = np.exp(-(((t - 0.43) / 0.05) ** 2)) + 0.7 * np.exp(-(((t - 0.57) / 0.05) ** 2))
    blur = np.exp(-(((t[:, None] - t) / 0.08) ** 2))
    blur /= blur.sum(axis=1).max()
    measured = blur @ truth + 0.002 * np.random.default_rng(0).normal(size=n)
    model = TikhonovRegressor(positive=True).fit(blur, measured)
    curves = {
        "measured": measured,
        "least squares": np.linalg.lstsq(blur, measured, rcond=None)[0],
        "skreg": model.coef_,
    }
    print("\nTwo blurred peaks: relative error")
    errors = {}
    figure, axes = plt.subplots(1, 3, figsize=(10, 2.8), layout="constrained")
    for ax, (name, curve) in zip(axes, curves.items(), strict=True):
        errors[name] = np.linalg.norm(curve - truth) / np.linalg.norm(truth)
        print(f"  {name:<15}{errors[name]:.3g}")
        ax.plot(t, curve)
        ax.plot(t, truth, "k--", linewidth=1, label="truth")
        ax.set(title=name, xlabel="t")
    axes[0].legend()
    figure.savefig("quickstart.png", dpi=100)
    plt.close(figure)
    print(f"\n{model.summary()}\n\nSaved quickstart.png")
    return errors


def main(n=100):
    return predict_diabetes(), sharpen_peaks(n)


if __name__ == "__main__":
    main()
