"""
Take the derivative of noisy data
=================================

Subtracting neighbouring measurements magnifies their noise. It works better to turn the question
around, and ask which smooth curve has the measurements as its integral.

The data are simulated, so that we know the true derivative.
"""

# %%
# The measurements
# ----------------
# A cart speeds up and slows down twice. We measure its position 300 times in ten seconds, with
# an error of about 5 cm, and we want its speed.
import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import cumulative_trapezoid

from skreg import GeneralFormTikhonov

time = np.linspace(0, 10, 300)
speed = 1 - np.cos(0.4 * np.pi * time) * np.exp(-time / 10)
rate = -0.1 + 0.4j * np.pi
position = 3 + time - np.real((np.exp(rate * time) - 1) / rate)  # the exact integral of speed
measured = position + np.random.default_rng(0).normal(0, 0.05, 300)

# %%
# Fit the speed
# -------------
# The matrix ``X`` integrates: multiplied by a speed at each time, it gives the distance covered.
# The coefficients are therefore the speeds, and the intercept is the starting position.
# ``L=2`` asks for a smooth speed, and the estimator chooses how smooth.
X = cumulative_trapezoid(np.eye(300), time, axis=0, initial=0)
model = GeneralFormTikhonov(L=2).fit(X, measured)
print(f"starting position: {model.intercept_:.2f} m (the truth is 3)")
print(f"estimated noise:   {model.noise_std_:.3f} m (the truth is 0.05)")

# %%
# Compare with differences
# ------------------------
# The noise can hardly be seen in the positions, yet it swamps their differences. The fitted speed
# follows the truth closely. It is least accurate at the ends, which have data on one side only.
estimates = {"differences": np.gradient(measured, time), "skreg": model.coef_}
errors = {name: np.sqrt(np.mean((each - speed) ** 2)) for name, each in estimates.items()}
for name, error in errors.items():
    print(f"{name:11} error in the speed: {error:.3f} m/s")

fig, (top, bottom) = plt.subplots(2, figsize=(8, 6), sharex=True, layout="constrained")
top.plot(time, measured, ".", color="gray", markersize=3)
top.set(ylabel="measured position (m)")
bottom.plot(time, estimates["differences"], color="lightgray", label="differences")
bottom.plot(time, model.coef_, linewidth=3, label="skreg")
bottom.plot(time, speed, "k--", label="truth")
bottom.set(xlabel="time (s)", ylabel="speed (m/s)")
fig.legend(loc="outside lower center", ncols=3)
plt.show()
