"""How the examples measure, draw and save their results."""

import matplotlib.pyplot as plt
import numpy as np


def relative_error(estimate, truth):
    """‖estimate − truth‖/‖truth‖, for one estimate or for each row of many."""
    return np.linalg.norm(estimate - truth, axis=-1) / np.linalg.norm(truth)


def panels(count, rows=1, height=3.6):
    """A figure with `count` axes in each row."""
    size = (4.2 * count, height * rows)
    return plt.subplots(rows, count, figsize=size, layout="constrained")


def compare(ax, truth, solutions, title):
    """Draw named solutions over the truth; print and return their errors."""
    t = np.linspace(0, 1, len(truth))
    errors = {name: relative_error(coef, truth) for name, coef in solutions.items()}
    print(f"{title}: relative errors")
    for name, coef in solutions.items():
        print(f"  {name:<28}{errors[name]:.3g}")
        ax.plot(t, coef, label=name)
    ax.plot(t, truth, "k--", linewidth=1, label="truth")
    ax.set(title=title, xlabel="$t$", ylabel="solution")
    ax.legend(fontsize="small")
    return errors


def save(figure, name):
    """Write a PNG to the current directory."""
    figure.savefig(f"{name}.png", dpi=110)
    plt.close(figure)
    print(f"Saved {name}.png")
