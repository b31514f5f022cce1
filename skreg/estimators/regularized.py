"""The estimators that a setup describes, and the ones among them that can stream."""

import copy
from dataclasses import replace
from typing import Any, TypeVar

from skreg._progress import Report, silent
from skreg.estimators.arguments import (
    SOLVERS,
    check_choice,
    check_flag,
    check_limits,
    check_preconditioner,
)
from skreg.estimators.base import LinearEstimator
from skreg.estimators.docstrings import documented
from skreg.exceptions import ArgumentWarning, warn
from skreg.fitting.dispatch import fit_source
from skreg.fitting.route import choose_route
from skreg.fitting.setup import Fit, Setup
from skreg.fitting.source import Source
from skreg.operators._checks import check_adjoint
from skreg.operators.memory import check_dense_svd_fits
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor, compress, merge, qr_factor

Self = TypeVar("Self", bound="StreamingEstimator")


class RegularizedEstimator(LinearEstimator):
    """An estimator that only has to turn its arguments into a setup."""

    _solvers: tuple[str, ...] = SOLVERS

    def _describe(self, shape: tuple[float, int], n_targets: int) -> dict[str, Any]:
        """The fields of the setup that are this estimator's own."""
        raise NotImplementedError

    def _setup(self, shape: tuple[float, int], n_targets: int, report: Report = silent) -> Setup:
        return Setup(
            **self._describe(shape, n_targets),
            **check_limits(getattr(self, "tol", None), getattr(self, "max_iter", None)),
            solver=check_choice(self.solver, "solver", self._solvers),
            preconditioner=check_preconditioner(getattr(self, "preconditioner", "auto"), shape[1]),
            store_covariance=check_flag(self.store_covariance, "store_covariance"),
            report=report,
        )

    def _fit(self, data: Data, report: Report) -> Fit:
        setup = self._setup((data.X.shape[0], data.shape[1]), data.n_targets, report)
        source = choose_route(data, setup)
        return self._finish(fit_source(source, setup), source, setup)

    def _finish(self, fit: Fit, source: Source, setup: Setup) -> Fit:
        """Add to a fit, or take from it, what this estimator reports."""
        return fit


class StreamingEstimator(RegularizedEstimator):
    """An estimator that can be fitted from a triangular factor alone."""

    factor_: Factor

    @documented
    def partial_fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None
    ) -> Self:
        """Add a chunk of rows, and refit exactly as ``fit`` would on all rows so far.

        Only a triangular factor of size n_features² is kept, as ``factor_``. A chunk
        that is refused leaves the model as it was. A model from ``fit`` can be
        continued if it had at least twice as many rows as features.

        Parameters
        ----------
        {fit}

        Returns
        -------
        self
        """
        with self._restored_on_error():
            earlier = self._earlier_factor()
            data, is_flat = self._read(X, y, sample_weight, sigma, reset=earlier is None)
            check_adjoint(data.X, "X", required=False)
            if not len(data.Y):  # no row has any weight
                return self
            setup = self._setup((float("inf"), data.shape[1]), data.n_targets)
            if not setup.loss._quadratic:
                raise ValueError(
                    "partial_fit needs loss='l2': a robust loss must see the rows again."
                )
            if earlier is not None and len(earlier.outside) != data.n_targets:
                raise ValueError(
                    f"y must have {len(earlier.outside)} target(s), as before; got "
                    f"{data.n_targets}."
                )
            if setup.solver not in ("auto", "qr") or setup.names_preconditioner:
                message = "partial_fit always uses QR, so solver and preconditioner have no effect."
                warn([(f"{message} Leave them out.", ArgumentWarning)])
                setup = replace(setup, solver="auto", preconditioner="auto")
            check_dense_svd_fits((2 * data.shape[1], data.shape[1]))
            factor = qr_factor(data)
            if earlier is not None:
                factor, is_flat = merge(earlier, factor), self.coef_.ndim == 1
            source = Source(None, "dense", given=(factor, "qr"))
            fit = self._finish(fit_source(source, setup), source, setup)
            self._forget(keep=("n_features_in_", "feature_names_in_"))
            self._adopt(fit, is_flat)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _earlier_factor(self) -> Factor | None:
        if not hasattr(self, "coef_"):
            return None
        if not hasattr(self, "factor_"):
            raise ValueError(
                "This model came from a fit that kept no summary of its rows, so partial_fit "
                "cannot continue it. Start from a clone, and pass those rows to partial_fit too."
            )
        if self.factor_.centered != self._has_intercept:
            raise ValueError(
                "fit_intercept cannot change within a stream. Start again from a clone."
            )
        return self.factor_

    def _finish(self, fit: Fit, source: Source, setup: Setup) -> Fit:
        if setup.loss._quadratic:
            for name in ("loss", "scale", "weights", "outliers"):
                fit.each.pop(name, None)
        fit.each.pop("penalty", None)
        # A factor as large as the data would be a copy of it.
        data = source.data
        if data is None or (
            setup.loss._quadratic and source.route == "dense" and data.shape[0] >= 2 * data.shape[1]
        ):
            # Copied, since a short chunk's factor can be the caller's own buffer.
            fit.common["factor"] = copy.deepcopy(compress(source.factor))
        return fit
