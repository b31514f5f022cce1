"""
Reconstruct a slice from a few X-ray views
==========================================

A CT scanner measures how much X-ray light is absorbed along many lines through the body. Fewer
views mean a lower dose, but then there are fewer measurements than pixels. A penalty has to supply
what is missing.

The scan is simulated. The object is the Shepp–Logan phantom, a standard drawing of a head that is
installed with scikit-image.
"""

# %%
# The scan
# --------
# We take 24 views of a slice of 80 × 80 pixels, and add noise. The table of measurements is
# called a sinogram.
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from skimage.data import shepp_logan_phantom
from skimage.transform import iradon, radon, resize

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor
from skreg.operators import Gradient

n = 80
truth = resize(shepp_logan_phantom(), (n, n), anti_aliasing=True)
angles = np.linspace(0, 180, 24, endpoint=False)
sinogram = radon(truth, angles)
sinogram += np.random.default_rng(0).normal(0, 0.1, sinogram.shape)
print(f"{sinogram.size} measurements for {truth.size} pixels")

fig, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.imshow(sinogram, cmap="gray", aspect="auto", extent=(0, 180, n, 0))
ax.set(title="Sinogram", xlabel="angle of the view (degrees)", ylabel="detector")
plt.show()

# %%
# Describe the scanner
# --------------------
# ``X`` has a row for each measurement and a column for each pixel. In each view, a pixel casts
# its shadow on the two nearest detectors. Nearly all entries are zero, so we use a sparse matrix.
down, across = np.indices((n, n)).reshape(2, -1) - n // 2
views = []
for angle in np.deg2rad(angles):
    shadow = across * np.cos(angle) - down * np.sin(angle) + n // 2
    views.append(sparse.csr_array(np.maximum(1 - np.abs(np.arange(n)[:, None] - shadow), 0)))
X, y = sparse.vstack(views), sinogram.T.ravel()

# %%
# Reconstruct
# -----------
# Both fits penalize the differences between neighbouring pixels, and both choose their own
# ``alpha``. The first squares the differences, which favours smooth pictures. The second adds up
# their absolute values. That is called total variation, and it favours flat regions with sharp
# edges. The second fit also knows that absorption cannot be negative.
L = Gradient((n, n))
smooth = GeneralFormTikhonov(L=L, fit_intercept=False).fit(X, y)
edges = RobustPenaltyRegressor(loss="l2", penalty="l1", L=L, positive=True, fit_intercept=False)
edges.fit(X, y)

# %%
# We compare them with filtered back-projection, the classical method, which leaves streaks when
# there are so few views. Total variation removes the streaks, and has less than half the error.
pictures = {
    "Back-projection": iradon(sinogram, angles),
    "Smooth": smooth.coef_.reshape(n, n),
    "Total variation": edges.coef_.reshape(n, n),
}
errors = {}
for name, picture in pictures.items():
    errors[name] = np.linalg.norm(picture - truth) / np.linalg.norm(truth)
    print(f"{name:15} error: {errors[name]:.0%}")

fig, axes = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
for ax, (name, picture) in zip(axes, {"Truth": truth, **pictures}.items(), strict=True):
    ax.imshow(picture, cmap="gray", vmin=0, vmax=0.6)
    ax.set_title(name)
    ax.set_axis_off()
plt.show()
