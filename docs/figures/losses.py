"""The shapes of the losses and penalties."""

import matplotlib.pyplot as plt
import numpy as np

from skreg.penalties import L1, L2, Fair, Huber

z = np.linspace(-4, 4, 401)
curves = {'"l2"': L2(), '"l1"': L1(), '"huber", β = 1': Huber(1.0), '"fair", β = 1': Fair(1.0)}
figure, ax = plt.subplots(figsize=(6.5, 2.8), layout="constrained")
for name, penalty in curves.items():
    ax.plot(z, penalty.value(z), label=name)
ax.set(xlabel="z", ylabel="f(z)", ylim=(0, 5))
ax.legend(loc="upper center")
