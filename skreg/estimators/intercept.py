"""Noticing an intercept that competes with the level of the solution."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from skreg.exceptions import ArgumentWarning, Doubts
from skreg.settings import TOL
from skreg.spectral.data import Data

# Each bound lies between what blurs give, down to 24² pixels under a Gaussian of five, and
# what the regression designs of tests/estimators/test_arguments.py give.
_MOST_ROWS_PER_PIXEL = 4  # several blurred frames of one scene
_SCATTER = 0.35  # of X·1 about its median; a blur loses light only near the border
_OFFSET_SHARE = 0.7  # of the sum of squares in the mean row; spectra have nearly all there
_OVERLAP = 0.3  # the correlation of neighbouring rows, which in a regression is none
_PROBES = 16


def intercept_doubts(data: Data) -> Doubts:
    """A warning if X is an operator that turns constant coefficients into a constant y."""
    X, (n_rows, n_features) = data.X, data.X.shape
    if not (data.fit_intercept and isinstance(X, LinearOperator)):
        return []
    flat = X @ np.ones(n_features)
    level = np.median(flat)
    scatter = np.median(np.abs(flat - level)) / abs(level) if level else np.inf
    if scatter > _SCATTER or n_rows > _MOST_ROWS_PER_PIXEL * n_features:
        return []
    images = X @ np.random.default_rng(0).standard_normal((n_features, _PROBES))
    centered = images - images.mean(axis=0)
    variance = np.sum(centered**2)
    is_local = np.sum(centered[1:] * centered[:-1]) > _OVERLAP * variance
    is_sharp = n_rows == n_features and scatter < TOL.visible  # such as the identity
    if variance < (1 - _OFFSET_SHARE) * np.sum(images**2) or not (is_local or is_sharp):
        return []
    message = (
        "X turns a constant into a constant, as a blur does, so the intercept and the level of "
        "the solution cannot be told apart: adding a number to every coefficient has the same "
        "effect as the intercept. coef_ may be far off. Pass fit_intercept=False."
    )
    return [(message, ArgumentWarning)]
