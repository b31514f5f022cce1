"""The three filters, as functions of the singular value."""

import matplotlib.pyplot as plt
import numpy as np

s = np.geomspace(30, 1 / 30, 601)
figure, ax = plt.subplots(figsize=(6.5, 3), layout="constrained")
ax.semilogx(s, s**2 / (s**2 + 1), label="Tikhonov")
ax.semilogx(s, s**2 / np.maximum(s**2, 1), label="modified Tikhonov")
ax.semilogx(s, s >= 1, "--", label="truncated SVD")
ax.set(xlim=(s[0], s[-1]), xlabel="singular value, from strong to weak", ylabel="filter factor")
ax.legend()
