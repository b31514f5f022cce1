"""
Calibrate a spectrometer
========================

A calibration predicts the concentration of a substance from the spectrum of a sample. There
are far more channels than samples, so the fit must be regularized. This example compares skreg
with the two usual methods, ridge regression and partial least squares (PLS).

The data are measured mid-infrared spectra of 21 prepared mixtures, whose glucose was determined by
chromatography. They were recorded at the Technical University of Denmark by Cabaneros Lopez and
others (Biotechnology and Bioengineering 118, 2021). They are installed with the package
chemotools, which has the MIT licence.
"""

# %%
# The spectra
# -----------
# The two ends of each spectrum are very noisy, so we begin with the part from 950 to 1550 cm⁻¹.
# There is no scaler, because all the channels have the same unit.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from chemotools.datasets import load_fermentation_test, load_fermentation_train
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import RidgeCV
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_predict

from skreg import GeneralFormTikhonov, TikhonovRegressor

# sphinx_gallery_thumbnail_number = 2
spectra, reference = load_fermentation_train()
X, y = spectra.loc[:, 950:1550].to_numpy(), reference["glucose"].to_numpy()
wavenumber = spectra.loc[:, 950:1550].columns

fig, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
ax.plot(wavenumber, X.T, linewidth=0.8)
ax.set(xlabel="wavenumber (cm⁻¹)", ylabel="absorbance")
plt.show()

# %%
# Five models
# -----------
# PLS needs a search for its number of components, and ``RidgeCV`` needs a list of values for
# ``alpha``. skreg's estimators need neither. :class:`~skreg.TikhonovRegressor` is ridge regression.
# :class:`~skreg.GeneralFormTikhonov` asks that neighbouring channels get similar coefficients, by
# penalizing their first differences (``L=1``) or their second differences (``L=2``).
#
# Each mixture is predicted by a model that was tuned and fitted on the other twenty. The choice of
# channels matters, so we also try a narrower and a wider range.
components = {"n_components": range(1, 11)}
models = {
    "PLS": GridSearchCV(PLSRegression(scale=False), components, scoring="neg_mean_squared_error"),
    "RidgeCV": RidgeCV(np.logspace(-10, 2, 61)),
    "skreg": TikhonovRegressor(),
    "skreg, L=1": GeneralFormTikhonov(L=1),
    "skreg, L=2": GeneralFormTikhonov(L=2),
}
errors = pd.DataFrame()
for low, high in [(950, 1200), (950, 1550), (900, 1800)]:
    channels = spectra.loc[:, low:high].to_numpy()
    for name, model in models.items():
        predicted = cross_val_predict(model, channels, y, cv=LeaveOneOut())
        errors.loc[f"{low}–{high}", name] = root_mean_squared_error(y, predicted)
print("Error on a new mixture (g/L):", errors.round(2), sep="\n")

# %%
# The result
# ----------
# With nothing to tune, ``TikhonovRegressor`` is level with ``RidgeCV`` and PLS in all three ranges.
# A smoothness penalty is somewhat worse in the narrow range, and about as good in the middle one.
# In the wide range it has less than half of their error, because smooth coefficients average out
# the noisy channels. With only 21 mixtures, differences of 10 or 20 % may be chance.
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
errors.plot.bar(ax=left, rot=0, legend=False)
left.set(title="Error on a new mixture", xlabel="range (cm⁻¹)", ylabel="glucose (g/L)")
right.plot(wavenumber, models["RidgeCV"].fit(X, y).coef_, "C1", linewidth=0.8)
right.plot(wavenumber, models["skreg, L=1"].fit(X, y).coef_, "C3", linewidth=2)
right.set(title="Coefficients in the middle range", xlabel="wavenumber (cm⁻¹)")
fig.legend(loc="outside upper center", ncols=5)
plt.show()

# %%
# Where the calibration stops
# ---------------------------
# These errors hold for mixtures like the 21. The package also has spectra from a running
# fermenter, taken every 1.28 minutes, whose baseline is much higher and drifts. The glucose there
# lies between 4 and 48 g/L, and none of the five models is of any use, although PLS misses by the
# least. No penalty replaces training samples that resemble the new ones.
online, assays = load_fermentation_test()
rows = np.round(assays["time"] * 60 / 1.28).astype(int)
X_new = online.loc[rows, 950:1550].to_numpy()
errors_online = {}
for name, model in models.items():
    errors_online[name] = root_mean_squared_error(assays["glucose"], model.fit(X, y).predict(X_new))
    print(f"{name:10} error in the fermenter: {errors_online[name]:.0f} g/L")
