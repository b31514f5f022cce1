"""The spectrum of a problem, the filters on it, and the ways to compute it.

The public classes are those that a fitted estimator can hold.
"""

from skreg.spectral.covariance import Covariance
from skreg.spectral.data import Tally
from skreg.spectral.factor import Factor, Mean

__all__ = ["Covariance", "Factor", "Mean", "Tally"]
