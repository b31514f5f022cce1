"""
Calibrate a spectrometer in a pipeline
======================================

A calibration predicts the concentration of a substance from the spectrum of a sample. There
are usually more channels than samples, so the fit needs a penalty. This example builds a
pipeline whose penalty knows that neighbouring channels behave alike.

The spectra are simulated.
"""

# %%
# The spectra
# -----------
# Each sample is a mixture of four substances whose absorption bands overlap. We want the
# concentration of the first. The instrument adds a sloping baseline and some noise.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import detrend
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skreg import GeneralFormTikhonov

rng = np.random.default_rng(0)
wavelength = np.linspace(1100, 2100, 200)
centres = np.array([[1500], [1420], [1590], [1800]])
bands = np.exp(-0.5 * ((wavelength - centres) / 70) ** 2)
concentrations = rng.uniform(size=(540, 4))
baselines = rng.normal(0, 0.2, (540, 2)) @ [np.ones(200), np.linspace(-1, 1, 200)]
X = concentrations @ bands + baselines + rng.normal(0, 0.1, (540, 200))
y = concentrations[:, 0]
X_train, X_test, y_train, y_test = train_test_split(X, y, train_size=40, random_state=0)

fig, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(wavelength, X_train[:6].T, linewidth=1)
ax.set(title="Six of the 40 training spectra", xlabel="wavelength (nm)", ylabel="absorbance")
plt.show()

# %%
# The pipeline
# ------------
# The first step removes a straight baseline from each spectrum. There is no scaler, because
# all the channels have the same unit.
#
# Ridge regression asks for small coefficients. With ``L=2``, :class:`~skreg.GeneralFormTikhonov`
# asks instead that they form a smooth curve. It chooses the strength of that penalty, ``alpha``,
# while it fits.
regressors = {
    "least squares": LinearRegression(),
    "RidgeCV": RidgeCV(alphas=np.logspace(-6, 3, 40)),
    "skreg, L=2": GeneralFormTikhonov(L=2),
}
pipelines, errors = {}, {}
for name, regressor in regressors.items():
    pipelines[name] = make_pipeline(FunctionTransformer(detrend), regressor).fit(X_train, y_train)
    errors[name] = root_mean_squared_error(y_test, pipelines[name].predict(X_test))
    print(f"{name:14} error on new samples: {errors[name]:.4f}")

# %%
# The result
# ----------
# The smooth model has the smallest error, and its coefficients are easier to read. They are
# positive on the band of our substance. They are negative on either side, where they subtract
# the two neighbouring substances.
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for name, colour in [("RidgeCV", "C1"), ("skreg, L=2", "C0")]:
    left.plot(wavelength, pipelines[name][-1].coef_, color=colour, label=name)
left.set(title="Coefficients", xlabel="wavelength (nm)")
left.legend()
right.plot(y_test, pipelines["skreg, L=2"].predict(X_test), ".", markersize=4)
right.plot([0, 1], [0, 1], color="black", linewidth=1)
right.set(title="The smooth model on new samples", xlabel="concentration", ylabel="predicted")
plt.show()
