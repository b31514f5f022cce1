"""One target's convex problem: its pilot, its thresholds and its fits."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.convex.problem import Optimum
from skreg.convex.scale import (
    OUTLIER_SCALES,
    mean_curvature,
    noise_curvature,
    robust_scale,
    robust_weights,
)
from skreg.convex.sweeps import Sweeper
from skreg.fitting.backends import Backend, DenseBackend, OperatorBackend, SpectralBackend
from skreg.fitting.pilot import Estimate, OperatorSmoother, SpectralSmoother, robust_estimate
from skreg.fitting.quadratic import balanced_weights, fit_quadratic, relative_weights
from skreg.fitting.setup import Fit, Setup
from skreg.fitting.source import Source
from skreg.operators.adapters import times
from skreg.operators.regularizer import Regularizer, combine, identity
from skreg.operators.svd import safe_norm
from skreg.penalties import Penalty
from skreg.selection import GCV, REML, Auto, Rule
from skreg.selection.solved import Solver, Trial

# The most coefficients for which solver="auto" factors an n × n Hessian.
DENSE_WIDTH = 4096
# The scale stays this many times above the misfit that a strong α causes.
_BIAS_MARGIN = 3.0


class Model:
    """A fit depends on one parameter; several terms keep their α in fixed ratios."""

    def __init__(self, source: Source, setup: Setup) -> None:
        self.source, self.setup = source, setup
        self.is_robust = not setup.loss._quadratic
        self.is_spectral = setup.is_ridge and source.route == "dense" and setup.terms[0].has_inverse

    @cached_property
    def estimate(self) -> Estimate:
        """The pilot, which every threshold and every search starts from."""
        source, setup = self.source, self._quadratic(Auto(), [self._pilot_regularizer])
        if not self.is_robust:
            fit = fit_quadratic(source, setup)
            return Estimate(fit, float(fit.each["noise_std"][0]) or 1.0, source.data)
        if source.route == "dense":
            smoother = SpectralSmoother(self._sweeper, setup.filter)
            return robust_estimate(smoother, source.tally.n_observations)
        return robust_estimate(OperatorSmoother(source, setup), source.tally.n_observations)

    @cached_property
    def penalties(self) -> list[Penalty]:
        """The penalties, with automatic thresholds set from the pilot's Lw."""
        if not any(penalty._needs_scale for penalty in self.setup.penalties):
            return self.setup.penalties
        scales = [
            robust_scale(z) or np.abs(z).max(initial=0.0) or 1.0
            for z in self._arguments(self.estimate.coef)
        ]
        return [p._with_scale(scale) for p, scale in zip(self.setup.penalties, scales, strict=True)]

    @cached_property
    def ratios(self) -> Array:
        """Each term's α when the parameter is 1."""
        if len(self.setup.terms) == 1:
            return np.ones(1)
        if self.setup.rule is None:
            return self.setup.values[0]
        return self.translate(self.joint_fit)

    @cached_property
    def joint_fit(self) -> Fit:
        """The quadratic fit that sets the ratios of several terms."""
        rule = self.setup.rule
        return self.fit_cleaned(
            rule if isinstance(rule, GCV | REML) and rule.grid is None else Auto()
        )

    @property
    def start(self) -> float:
        """The parameter that acts like the pilot's."""
        if self.setup.filter.discrete:
            return int(self.estimate.fit.each["n_components"][0])
        return float(self.translate(self.estimate.fit)[0]) if len(self.ratios) == 1 else 1.0

    @cached_property
    def inliers(self) -> Array | None:
        """The rows by which a rule compares fits: all but those that the loss discounts."""
        if not self.is_robust or self.estimate.residuals is None:
            return None
        residuals, scale = self.estimate.residuals, self.estimate.scale
        weights = robust_weights(self.setup.loss._with_scale(scale), residuals, scale)
        return (np.abs(residuals) <= OUTLIER_SCALES * scale) | (weights > 0.9)

    @property
    def noise_std(self) -> float:
        """The noise level, measured as the fits' residual norms are."""
        estimate, inliers = self.estimate, self.inliers
        if (
            inliers is None
            or estimate.residuals is None
            or estimate.residual_share < 1e-6
            or not inliers.any()
        ):
            return estimate.scale
        variance = np.average(
            estimate.residuals[inliers] ** 2, weights=self.source.rows.weights[inliers]
        )
        return float(np.sqrt(variance / estimate.residual_share)) or estimate.scale

    def fit_cleaned(self, rule: Rule) -> Fit:
        """A rule's quadratic fit to the data without its outliers."""
        cleaned = self.estimate.cleaned if self.is_robust else None
        source = self.source if cleaned is None else self.source.with_data(cleaned)
        return fit_quadratic(source, self._quadratic(rule, self.setup.terms))

    def translate(self, fit: Fit) -> Array:
        """The α that pull on a quadratic fit as hard as its own do."""
        pairs = zip(self.penalties, self._arguments(fit.each["coef"][0]), strict=True)
        curvatures = np.array([mean_curvature(penalty, z) for penalty, z in pairs])
        return fit.each["alpha"][0] * self.loss_curvature / curvatures

    @cached_property
    def loss_curvature(self) -> float:
        if not self.is_robust:
            return 1.0
        return noise_curvature(
            self.setup.loss._with_scale(self.estimate.scale), self.estimate.scale
        )

    def loss(self, param: float) -> Penalty:
        """The loss, with an automatic threshold set from the scale."""
        loss = self.setup.loss
        return loss._with_scale(self.scale(param)) if loss._needs_scale else loss

    def scale(self, param: float) -> float:
        """The inliers' residual scale: the noise, or the fit's own bias if that is larger.

        Were it to follow the noise alone, a large α on nearly exact data would turn
        every row into an outlier, and the fit would collapse to zero.
        """
        variance, size = (self.estimate.scale**2, self.estimate.fit.each["solution_norm"][0])
        if size and not self.setup.filter.discrete:
            triples = zip(
                param * self.ratios,
                self.penalties,
                self._arguments(self.estimate.coef),
                strict=True,
            )
            pull = sum(a * mean_curvature(p, z) * np.sum((z / size) ** 2) for a, p, z in triples)
            added = self.estimate.added_variance(pull / self.loss_curvature)
            variance = max(variance, _BIAS_MARGIN**2 * added / self.source.tally.sample_weight)
        return float(np.sqrt(variance))

    @cached_property
    def backend(self) -> Backend:
        return self._backend(self.source)

    def solve(self, param: float, final: bool = True) -> tuple[Trial, Optimum]:
        """The fit to all the rows."""
        loss = self.loss(param)
        found = self.backend.solve(self._alphas(param), loss, final)
        coef, intercept = self.backend.coefficients(found.x)
        eliminated = not self.is_robust and self._has_intercept
        residual_norm = self._residual_norm(coef, intercept)
        size = self._solution_norm(coef)
        dof = found.dof() + eliminated
        return Trial(coef, intercept, residual_norm, size, dof), found

    def solver(self, rows: Array | None) -> Solver:
        """Fits for a rule to compare: to all the rows, or to one fold's."""
        if rows is None:
            return lambda param: self.solve(param, final=False)[0]
        backend = self._backend(self.source.with_data(self.source.rows.take(rows)))

        def solve(param: float) -> Trial:
            found = backend.solve(self._alphas(param), self.loss(param), final=False)
            return Trial(*backend.coefficients(found.x), *[np.nan] * 3)

        return solve

    @property
    def _has_intercept(self) -> bool:
        data = self.source.data
        return self.source.factor.centered if data is None else data.fit_intercept

    def _alphas(self, param: float) -> Array:
        if not self.is_spectral:
            return param * self.ratios
        return np.array([param * self.ratios.max()])

    def _backend(self, source: Source) -> Backend:
        setup = replace(self.setup, penalties=self.penalties)
        if self.is_spectral:
            regularizer = self._regularizer(self.ratios)
            if source is self.source and regularizer is self._pilot_regularizer:
                assert self.estimate.coordinates is not None
                return SpectralBackend(self._sweeper, setup, self.estimate.coordinates)
            sweeper = Sweeper(source.rows, source.spectrum(regularizer, setup.prior), setup.prior)
            return SpectralBackend(sweeper, setup, sweeper.least_squares)

        narrow = setup.terms[0].n_features <= DENSE_WIDTH or setup.solver not in (
            "auto",
            "admm",
            "krylov",
        )
        is_dense = source.route == "dense" and (
            narrow or source.data is None or not source.data.in_memory
        )
        start = None
        if self.is_robust or "estimate" in vars(self):
            start = self.estimate.coef, float(self.estimate.fit.each["intercept"][0])
        return (DenseBackend if is_dense else OperatorBackend)(source, setup, start)

    @cached_property
    def _sweeper(self) -> Sweeper:
        spectrum = self.source.spectrum(self._pilot_regularizer, self.setup.prior)
        return Sweeper(self.source.rows, spectrum, self.setup.prior)

    @cached_property
    def _pilot_regularizer(self) -> Regularizer:
        terms = self.setup.terms
        regularizer = self._regularizer(balanced_weights(terms) if len(terms) > 1 else np.ones(1))
        if regularizer.has_inverse or self.source.route != "dense":
            return regularizer
        return identity(regularizer.n_features)

    def _regularizer(self, ratios: Array) -> Regularizer:
        if len(ratios) == 1:
            return self.setup.terms[0]
        return combine(self.setup.terms, relative_weights(ratios))

    def _quadratic(self, rule: Rule, terms: list[Regularizer]) -> Setup:
        setup = self.setup
        return Setup(rule, terms, setup.filter, prior=setup.prior, tol=1e-4, report=setup.report)

    def _arguments(self, coef: Array) -> list[Array]:
        change = coef if self.setup.prior is None else coef - self.setup.prior[:, 0]
        pairs = zip(self.setup.terms, self.setup.penalties, strict=True)
        return [
            np.abs(z) if p._nonnegative else z for t, p in pairs for z in [times(t.matrix, change)]
        ]

    def _solution_norm(self, coef: Array) -> float:
        """(2 Σ penalty)^½, which for a quadratic penalty is ‖L(w − prior)‖."""
        shares = relative_weights(self.ratios)
        norms = [
            safe_norm(z) if p._quadratic else np.sqrt(2 * abs(np.sum(p.value(z) - _least(p))))
            for p, z in zip(self.penalties, self._arguments(coef), strict=True)
        ]
        return safe_norm(np.sqrt(shares) * norms)

    def _residual_norm(self, coef: Array, intercept: float) -> float:
        """The norm over the inliers, scaled up to all rows."""
        if not self.is_robust and self.source.route == "dense":
            factor = self.source.factor
            norm = np.sqrt(
                np.sum((factor.matrix @ coef - factor.targets[:, 0]) ** 2) + factor.outside[0]
            )
            return float(norm)
        data = self.source.rows
        if not data.in_memory:  # it would take another pass, and no rule asks for it
            return self.estimate.fit.each["residual_norm"][0]
        weighted = data.residuals(coef[:, None], np.array(intercept))[:, 0]
        inliers = self.inliers
        rows = inliers if inliers is not None and inliers.any() else slice(None)
        norm = np.linalg.norm(weighted[rows]) * np.sqrt(
            data.tally.sample_weight / data.weights[rows].sum()
        )
        return float(norm)


def _least(penalty: Penalty) -> float:
    return -np.exp(-1.0) if penalty._nonnegative else 0.0
