"""
Remove the baseline of a spectrum
=================================

The peaks of a spectrum often sit on a slow background, such as the fluorescence in a Raman
measurement. One call finds that baseline, and the same setting serves spectra of any length.

The data are simulated, so that we know the true baseline.
"""

# %%
# Two instruments
# ---------------
# They see the same sample. The second has ten times as many channels, and counts in other units.
import matplotlib.pyplot as plt
import numpy as np

from skreg import SplineRegressor
from skreg.penalties import Expectile
from skreg.selection import DegreesOfFreedom

PEAKS = [(620, 3, 9), (1000, 10, 6), (1035, 4, 8), (1450, 2, 25), (1600, 5, 12), (2900, 6, 40)]
rng = np.random.default_rng(0)


def measure(n_channels, unit):
    shift = np.linspace(400, 3300, n_channels)
    background = 12 * np.exp(-(((shift - 1500) / 1100) ** 2)) + shift / 800
    peaks = sum(height * np.exp(-(((shift - at) / width) ** 2)) for at, height, width in PEAKS)
    return shift, unit * (background + peaks + rng.normal(0, 0.05, n_channels)), unit * background


# %%
# Fit under the peaks
# -------------------
# With ``Expectile(0.002)``, a point above the fit costs a five-hundredth of one below it. So the
# fit stays under the peaks. ``DegreesOfFreedom(12)`` lets it bend about as much as a polynomial
# with twelve coefficients. Raise that number if the baseline misses bends of the background, and
# lower it if the baseline climbs into wide peaks.
model = SplineRegressor(DegreesOfFreedom(12), loss=Expectile(0.002))

errors = {}
fig, axes = plt.subplots(2, 2, figsize=(9, 5.5), sharex=True, layout="constrained")
for (top, bottom), n_channels, unit in zip(axes.T, (1000, 10_000), (1, 300), strict=True):
    shift, spectrum, background = measure(n_channels, unit)
    baseline = model.fit(shift[:, None], spectrum).predict(shift[:, None])
    errors[n_channels] = np.abs(baseline - background).max() / (10 * unit)
    print(f"{n_channels} channels: off by at most {errors[n_channels]:.1%} of the tallest peak")

    top.plot(shift, spectrum, color="gray", linewidth=0.8, label="measured")
    top.plot(shift, baseline, "C1", label="baseline")
    top.set(title=f"{n_channels} channels", ylabel="counts")
    bottom.plot(shift, spectrum - baseline, linewidth=0.8, label="corrected")
    bottom.set(xlabel="Raman shift (cm⁻¹)", ylabel="counts")
fig.legend(handles=[*top.lines, *bottom.lines], loc="outside lower center", ncols=3)
plt.show()

# %%
# The baseline follows the lower edge of the noise, so the corrected spectrum lies a little above
# zero between its peaks. The baseline is least accurate at the ends.
