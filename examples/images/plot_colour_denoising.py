"""
Denoise a colour photograph
===========================

Total variation removes noise and keeps edges. In a colour picture an edge lies at the same place
in red, green and blue, and a penalty that knows this does better.

The photograph of the astronaut Eileen Collins is by NASA (public domain), and is installed with
scikit-image. The noise is simulated.
"""

# %%
# Describe the picture
# --------------------
# Each colour of each pixel is a coefficient, and we observe each one directly. So ``X`` is an
# identity matrix. :class:`~skreg.operators.Gradient` takes the differences between neighbouring
# pixels, and :class:`~skreg.operators.Kronecker` applies it to each of the three channels.
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from skimage.data import astronaut

from skreg import RobustPenaltyRegressor
from skreg.operators import Gradient, Kronecker
from skreg.penalties import GroupL1

photograph = astronaut()[30:230, 120:320] / 255
noisy = photograph + np.random.default_rng(0).normal(0, 0.1, photograph.shape)

X = sparse.identity(photograph.size)
gradient = Gradient(photograph.shape[:2])
L = Kronecker(gradient, np.eye(3))

# %%
# Let the channels share their edges
# ----------------------------------
# ``"l1"`` charges for each difference on its own. :class:`~skreg.penalties.GroupL1` charges for
# the length of each group of differences. ``gradient.pixels`` says which pixel each difference
# belongs to, so repeating it three times makes one group of all the differences at a pixel.
#
# The estimator chooses ``alpha``, and does not need to be told the noise level.
penalties = {"Each difference alone": "l1", "Shared edges": GroupL1(gradient.pixels.repeat(3))}
pictures = {"Noisy": noisy}
for name, penalty in penalties.items():
    model = RobustPenaltyRegressor(
        loss="l2", penalty=penalty, L=L, bounds=(0, 1), fit_intercept=False
    )
    pictures[name] = model.fit(X, noisy.ravel()).coef_.reshape(photograph.shape)
    print(f"{name}: alpha = {model.alpha_:.2g}")

# %%
# With shared edges there are fewer coloured blotches, and slanted edges are less jagged.
errors = {}
fig, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
for ax, (name, picture) in zip(axes, pictures.items(), strict=True):
    errors[name] = np.linalg.norm(picture - photograph) / np.linalg.norm(photograph)
    ax.imshow(picture.clip(0, 1))
    ax.set_title(f"{name}: error {errors[name]:.1%}")
    ax.set_axis_off()
plt.show()
