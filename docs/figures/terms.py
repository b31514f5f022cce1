"""The terms of the additive model on the page about curves."""

import numpy as np
import pandas as pd

from skreg import SplineRegressor
from skreg.plot import TermsDisplay

rng = np.random.default_rng(0)
days = rng.uniform(0, 700, 1000)
table = pd.DataFrame({"date": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")})
table["hour"] = rng.integers(0, 24, 1000)
table["shop"] = rng.choice(["north", "south", "west"], 1000)
sales = np.sqrt(days) / 5 - np.cos(table["hour"] * np.pi / 12) + (table["shop"] == "west")
sales += rng.normal(0, 0.5, 1000)

model = SplineRegressor(period={"hour": 24}, monotonic_cst={"date": 1}).fit(table, sales)
TermsDisplay.from_estimator(model, table, sales).figure_.set_size_inches(9, 2.8)
