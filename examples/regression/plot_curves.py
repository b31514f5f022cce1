"""
Fit a trend, a season and a growth rate
=======================================

:class:`~skreg.SplineRegressor` splits a record into smooth parts, and gives each a slope and an
error band. It takes dates as they are, and gaps need no care.

The data are the weekly measurements of carbon dioxide at Mauna Loa by Keeling and Whorf (2004).
They are in the public domain, and are installed with statsmodels.
"""

# %%
# A trend and a season
# --------------------
# The date is given twice. Its second copy has a period of one year, so that term repeats itself.
# The weather makes neighbouring weeks err alike, and ``noise=AR(1)`` keeps the trend from following
# that.
from datetime import timedelta

import matplotlib.pyplot as plt
import pandas as pd
from statsmodels.datasets import co2

from skreg import SplineRegressor
from skreg.noise import AR
from skreg.plot import TermsDisplay

# sphinx_gallery_thumbnail_number = 2
ppm = co2.load_pandas().data["co2"]
X = pd.DataFrame({"trend": ppm.index, "season": ppm.index}, index=ppm.index)
year = timedelta(days=365.25)

model = SplineRegressor(period={"season": year}, noise=AR(1))
model.fit(X, ppm, sample_weight=ppm.notna())
print(model.summary())

display = TermsDisplay.from_estimator(model)
display.axes_[1].set_xlim(pd.Timestamp("1990-01-01"), pd.Timestamp("1992-01-01"))
plt.show()

# %%
# The growth rate
# ---------------
# The slope of the trend is per second, so we multiply it by the seconds in a year. The growth has
# roughly doubled over the record. Its highest peak lies in the El Niño of 1997 and 1998.
slopes, slopes_std = model.derivative(X, return_std=True)
rate = pd.Series(slopes[:, 0] * year.total_seconds(), ppm.index)
margin = 1.96 * slopes_std[:, 0] * year.total_seconds()
print(f"fastest growth: {rate.max():.1f} ppm a year, in {rate.idxmax():%B %Y}")

fig, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(rate.index, rate)
ax.fill_between(rate.index, rate - margin, rate + margin, alpha=0.25, linewidth=0)
ax.set(ylabel="growth (ppm a year)", title="The growth of carbon dioxide, with its 95 % band")
plt.show()
