"""Noticing an intercept that competes with the level of the solution."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from skreg.exceptions import ArgumentWarning, Doubts
from skreg.spectral.data import Data

# A blur keeps a constant except near the border. On 16² pixels under a Gaussian of two, half
# of them stay within 15 % of the median.
_EVEN = 0.2
# The mean row holds 3/4 of the sum of squares of uniform features, and more of spectra;
# of that blur it holds 1/6. Sixteen products tell these apart.
_OFFSET_SHARE, _PROBES = 0.4, 16


def intercept_doubts(data: Data) -> Doubts:
    """A warning if X is an operator that turns constant coefficients into a constant y."""
    X = data.X
    if not (data.fit_intercept and isinstance(X, LinearOperator)):
        return []
    flat = X @ np.ones(X.shape[1])
    level = np.median(flat)
    if not np.median(np.abs(flat - level)) < _EVEN * abs(level):
        return []
    # Spectra and other designs with a common offset give much the same for any level of
    # the coefficients, and a one-hot design, which is tall, gives whole numbers.
    images = X @ np.random.default_rng(0).integers(-99, 100, (X.shape[1], _PROBES)).astype(float)
    has_offset = np.sum(images.mean(axis=0) ** 2) > _OFFSET_SHARE * np.sum(images**2) / len(flat)
    is_one_hot = X.shape[0] > X.shape[1] and np.allclose(images, images.round(), rtol=0)
    if has_offset or is_one_hot:
        return []
    message = (
        "X turns a constant into a constant, as a blur does, so the intercept and the level of "
        "the solution cannot be told apart, and coef_ may be far off. Pass fit_intercept=False."
    )
    return [(message, ArgumentWarning)]
