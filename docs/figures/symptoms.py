"""Three bad solutions, each above its remedy."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter1d

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor, TSVDRegressor

t = np.linspace(0, 1, 100)
X = gaussian_filter1d(np.eye(100), 2.5, mode="constant")
noise = np.random.default_rng(0).normal(0, 0.01, 100)
peaks = np.exp(-(((t - 0.35) / 0.07) ** 2)) + 0.6 * np.exp(-(((t - 0.6) / 0.07) ** 2))
box = 1.0 * (abs(t - 0.5) < 0.2)
variation = RobustPenaltyRegressor(loss="l2", penalty="l1", L=1)
panels = [
    ("Spikes", peaks, GeneralFormTikhonov(1e-5, L=1)),
    ("Ringing", box, TSVDRegressor()),
    ("Too smooth", peaks, GeneralFormTikhonov(100, L=1)),
    ("With the default rule", peaks, GeneralFormTikhonov(L=1)),
    ('With penalty="l1", L=1', box, variation),
    ("With the default rule", peaks, GeneralFormTikhonov(L=1)),
]
figure, axes = plt.subplots(2, 3, figsize=(8, 4), layout="constrained")
for ax, (title, truth, model) in zip(axes.flat, panels, strict=True):
    ax.plot(t, model.set_params(fit_intercept=False).fit(X, X @ truth + noise).coef_)
    ax.plot(t, truth, "k--", linewidth=1)
    ax.set(title=title, xticks=[])
