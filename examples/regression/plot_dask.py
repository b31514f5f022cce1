"""
Fit a large table with Dask
===========================

Pass a Dask array or DataFrame to ``fit``, and skreg works through it chunk by chunk. It never
holds the whole table in memory. For a long table, one pass over the rows is enough both to
choose ``alpha`` and to fit, so there is no need to settle for a sample of them.

The data are simulated. This example needs Dask, which the extra ``skreg[dask]`` installs.
"""

# %%
# A table in chunks
# -----------------
# The table has 400 000 rows in 20 chunks. Neighbouring columns are strongly correlated and the
# noise is large, so it takes many rows to tell the coefficients apart. Nothing is computed yet.
# Your own table might come from ``dask.dataframe.read_parquet``.
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np

from skreg import TikhonovRegressor

rng = da.random.default_rng(0)
truth = np.random.default_rng(0).normal(size=30)
X = rng.standard_normal((400_000, 30), chunks=(20_000, 30)).cumsum(axis=1)
y = X @ truth + 5 + 50 * rng.standard_normal(400_000, chunks=20_000)
print(f"shape {X.shape}, in chunks of {X.chunksize}")

# %%
# Fit
# ---
# The call is the same as for a NumPy array. Each chunk is reduced to a small square matrix, and
# only those matrices are combined. For a given ``alpha``, the result is that of a fit in memory.
model = TikhonovRegressor().fit(X, y)
print(f"alpha: {model.alpha_:.0f}, estimated noise: {model.noise_std_:.1f} (the truth is 50)")

# %%
# What all the rows gain
# ----------------------
# A fit to the first chunk alone has several times the error.
one_chunk = TikhonovRegressor().fit(X[:20_000].compute(), y[:20_000].compute())

errors = {}
fig, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
for ax, (name, fit) in zip(axes, {"One chunk": one_chunk, "All rows": model}.items(), strict=True):
    errors[name] = np.linalg.norm(fit.coef_ - truth) / np.linalg.norm(truth)
    print(f"{name:9}  error in the coefficients: {errors[name]:.0%}")
    ax.vlines(range(30), truth, fit.coef_, color="gray")
    ax.plot(fit.coef_, "o", label="estimate")
    ax.plot(truth, "k_", markersize=9, label="truth")
    ax.set(title=name, xlabel="feature")
axes[0].set_ylabel("coefficient")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
plt.show()

# %%
# Predict
# -------
# ``predict`` returns a Dask array, which is computed only when you ask for its values.
predictions = model.predict(X)
print("the first three predictions:", predictions[:3].compute().round(1))

# %%
# This example runs in threads on one machine. To use a cluster, create a
# ``dask.distributed.Client`` before you call ``fit``, and install skreg on the workers. The script
# ``examples/parquet_cluster.py`` in the repository shows this, starting from Parquet files.
