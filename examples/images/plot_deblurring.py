"""
Deblur a photograph
===================

A blur mixes each pixel with its neighbours. If we know how, we can undo much of it. A penalty is
needed, because undoing the blur exactly would magnify the noise until it hid the picture.

The photograph is by Lav Varshney (CC0), and is installed with scikit-image. The blur and the
noise are simulated.
"""

# %%
# Blur the photograph
# -------------------
# A lens that is out of focus spreads each point over a small disc, called the kernel. Light
# from just outside the frame is spread into the picture too, so the scene is a little larger than
# the picture.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import convolve2d
from skimage.data import camera

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor
from skreg.operators import Convolution, Gradient

scene = camera()[70:270, 150:350] / 255
rows, columns = np.mgrid[-4:5, -4:5]
disc = np.hypot(rows, columns) <= 4.5
kernel = disc / disc.sum()
blurred = convolve2d(scene, kernel, mode="valid")
blurred += np.random.default_rng(0).normal(0, 0.003, blurred.shape)

# %%
# Undo the blur
# -------------
# Each pixel of the scene is a coefficient, and each pixel of the blurred picture is a sample.
# A matrix of that size would take over 10 GB, so ``X`` is a :class:`~skreg.operators.Convolution`,
# which applies the blur without storing a matrix. ``boundary="valid"`` makes the fit solve for
# the strip outside the frame too.
#
# :class:`~skreg.operators.Gradient` penalizes differences between neighbouring pixels. The
# estimator chooses the strength of that penalty, ``alpha``, from the blurred picture alone.
X = Convolution(kernel, scene.shape, boundary="valid")
model = GeneralFormTikhonov(L=Gradient(scene.shape), fit_intercept=False)
model.fit(X, blurred.ravel())
print(f"alpha: {model.alpha_:.2g}, estimated noise: {model.noise_std_:.4f} (the truth is 0.003)")

frame = np.s_[4:-4, 4:-4]
sharp, restored = scene[frame], model.coef_.reshape(scene.shape)[frame]


def show(pictures):
    """Draw the pictures side by side, and return their errors relative to the original."""
    errors = {}
    _, axes = plt.subplots(1, len(pictures), figsize=(10, 3.7), layout="constrained")
    for ax, (name, picture) in zip(axes, pictures.items(), strict=True):
        errors[name] = np.linalg.norm(picture - sharp) / np.linalg.norm(sharp)
        ax.imshow(picture, cmap="gray", vmin=0, vmax=1)
        ax.set_title(f"{name}: error {errors[name]:.1%}" if errors[name] else name)
        ax.set_axis_off()
    plt.show()
    return errors


errors = show({"Original": sharp, "Blurred": blurred, "Restored": restored})

# %%
# Why the choice of alpha matters
# -------------------------------
# With too small an ``alpha`` the picture is grainy, and with too large a one it stays blurred.
chosen, pictures = model.alpha_, {}
for name, factor in {"alpha / 30": 1 / 30, "Chosen alpha": 1, "alpha × 100": 100}.items():
    other = GeneralFormTikhonov(factor * chosen, L=Gradient(scene.shape), fit_intercept=False)
    pictures[name] = other.fit(X, blurred.ravel()).coef_.reshape(scene.shape)[frame]
errors_by_alpha = show(pictures)

# %%
# Keep the edges sharp
# --------------------
# A squared penalty leaves ripples beside the edges. Total variation, which is
# ``penalty="groupl1"`` on the same differences, does not. It takes longer, so we give ``alpha``
# here. If you leave it out, the estimator chooses it.
variation = RobustPenaltyRegressor(
    5e-5, loss="l2", penalty="groupl1", L=Gradient(scene.shape), fit_intercept=False
)
crisp = variation.fit(X, blurred.ravel()).coef_.reshape(scene.shape)[frame]
errors_by_penalty = show({"Original": sharp, "Squares": restored, "Total variation": crisp})
