"""A chart for choosing an estimator."""

import matplotlib.pyplot as plt

QUESTIONS = [
    "Does y have outliers? Do you expect\nsteps or spikes, or need bounds?",
    "Is X a square operator whose\ntranspose you cannot compute?",
    "Do the coefficients form a smooth curve\nor image, or lie near a known guess?",
    "Do you want to keep a few components\nand drop the rest, as in PCA?",
    "Must the strong components\nstay entirely undamped?",
]
ANSWERS = [
    "RobustPenaltyRegressor",
    'IterativeRegressor\n(method="rrgmres")',
    "GeneralFormTikhonov",
    "TSVDRegressor",
    "ModifiedTikhonovRegressor",
]
ASK = {"boxstyle": "round,pad=0.5", "facecolor": "#f2f2f2", "edgecolor": "0.5"}
TAKE = ASK | {"facecolor": "#dcebf7", "edgecolor": "C0"}

figure, ax = plt.subplots(figsize=(7, 5.4), layout="constrained")
ax.set(xlim=(-0.62, 1.6), ylim=(len(QUESTIONS) + 0.4, -0.45))
ax.set_axis_off()


def box(x, y, text, style):
    font = "monospace" if style is TAKE else None
    return ax.text(x, y, text, ha="center", va="center", bbox=style, family=font)


def arrow(start, end, sides, label, offset):
    """Join two boxes, at points given as shares of their width and height."""
    style = {"arrowstyle": "->", "color": "0.3", "shrinkA": 6, "shrinkB": 6}
    ax.annotate("", sides[1], sides[0], xycoords=end, textcoords=start, arrowprops=style)
    ax.annotate(label, sides[0], offset, xycoords=start, textcoords="offset points")


column = [box(0, row, question, ASK) for row, question in enumerate(QUESTIONS)]
column.append(box(0, len(QUESTIONS), "TikhonovRegressor\n(Ridge, with α chosen for you)", TAKE))
for row, name in enumerate(ANSWERS):
    arrow(column[row], box(1.17, row, name, TAKE), [(1, 0.5), (0, 0.5)], "yes", (11, 5))
    arrow(column[row], column[row + 1], [(0.5, 0), (0.5, 1)], "no", (6, -22))
