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
# We take 30 views of a slice of 100 × 100 pixels, and add noise. The table of measurements is
# called a sinogram.
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from skimage.data import shepp_logan_phantom
from skimage.transform import iradon, radon, resize

from skreg import RobustPenaltyRegressor
from skreg.operators import Gradient

# sphinx_gallery_thumbnail_number = 2
n = 100
truth = resize(shepp_logan_phantom(), (n, n), anti_aliasing=True)
angles = np.linspace(0, 180, 30, endpoint=False)
sinogram = radon(truth, angles)
sinogram += np.random.default_rng(0).normal(0, 0.3, sinogram.shape)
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
# :class:`~skreg.operators.Gradient` takes the differences between neighbouring pixels, and
# ``penalty="groupl1"`` adds up the steepness of the slope at each pixel. That sum is called total
# variation, and it favours flat regions with sharp edges. We also know that absorption cannot be
# negative.
#
# We give ``alpha`` here to keep the example quick. If you leave it out, the estimator chooses it
# by trying several values, which takes several times as long.
model = RobustPenaltyRegressor(
    alpha=0.5, loss="l2", penalty="groupl1", L=Gradient((n, n)), positive=True, fit_intercept=False
)
model.fit(X, y)

# %%
# The classical method is filtered back-projection. With so few views it leaves streaks and
# grain. Total variation removes most of both, and has about half the error.
pictures = {
    "Back-projection": iradon(sinogram, angles),
    "Total variation": model.coef_.reshape(n, n),
}
errors = {}
for name, picture in pictures.items():
    errors[name] = np.linalg.norm(picture - truth) / np.linalg.norm(truth)
    print(f"{name} error: {errors[name]:.0%}")

fig, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
for ax, (name, picture) in zip(axes, {"Truth": truth, **pictures}.items(), strict=True):
    ax.imshow(picture, cmap="gray", vmin=0, vmax=0.6)
    ax.set_title(name)
    ax.set_axis_off()
plt.show()
