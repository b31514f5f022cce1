"""The spectrum of a problem, the filters on it, and the ways to compute it."""

from skreg.spectral.covariance import Covariance
from skreg.spectral.factor import Factor

__all__ = ["Covariance", "Factor"]
