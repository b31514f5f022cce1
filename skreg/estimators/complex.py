"""Complex data, through any of the real estimators."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skreg._typing import Array, PerTarget
from skreg.estimators.arguments import check_choice
from skreg.estimators.base import LinearEstimator, _Regressor
from skreg.estimators.intercept import is_automatic, needs_intercept
from skreg.estimators.named_columns import NamedColumnsMixin
from skreg.estimators.refined import RefinedRegressor
from skreg.estimators.regularized import RegularizedEstimator
from skreg.estimators.sigma import with_targets_in_order
from skreg.estimators.stacking import (
    Layout,
    as_sigma,
    check_complex_design,
    check_samples,
    real_sigma,
)
from skreg.estimators.summary import Summary, summarize
from skreg.estimators.tikhonov import TikhonovRegressor
from skreg.estimators.translation import check_defined, has_complex_arguments, translated
from skreg.operators.adapters import times
from skreg.operators.base import is_operator
from skreg.operators.real_form import is_complex, real_form, stacked, unstacked

Self = TypeVar("Self", bound="ComplexRegressor")

# These are laid out like the real problem's rows or columns, and stay with ``estimator_``.
_STACKED = ("components_", "covariance_", "factor_", "inner_", "weights_", "n_features_in_")


class ComplexRegressor(NamedColumnsMixin, _Regressor):
    """Fit complex X and y with any of the other estimators.

    It splits the data into their real and imaginary parts, fits that real problem, and puts the
    result together again.

    Parameters
    ----------
    estimator : skreg estimator, default=None
        The model; by default :class:`skreg.TikhonovRegressor`. Write its arguments for the
        complex problem: ``L`` has one column for each feature, and ``L`` and ``prior`` may be
        complex.
    coef : {"complex", "real"}, default="complex"
        Whether the coefficients are complex or real. Only real ones can have ``positive``,
        ``bounds`` or ``constraints``.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, complex or real as ``coef`` says. If nothing in the problem has an
        imaginary part, all results are real, and equal those of ``estimator`` alone.
    intercept_ : complex or ndarray of shape (n_targets,)
        The intercept, which is zero if ``estimator`` fits none. It is an offset of y, so it is
        complex even with ``coef="real"``.
    estimator_ : estimator
        The fit to the real problem. Its rows are the real parts of y, followed by the imaginary
        parts. Its coefficients are the real parts of w, then any imaginary parts, and then the
        two parts of any intercept.
    alpha_, n_components_, n_iter_, cv_results_, solver_, noise_std_, effective_dof_
        These and the other diagnostics are copied from ``estimator_``. ``noise_std_`` is the
        standard deviation of the real part, and of the imaginary part too. ``effective_dof_``
        counts a complex coefficient as two, but ``n_components_`` counts a complex component as
        one.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    See Also
    --------
    skreg.TikhonovRegressor : Ridge regression that chooses α.
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Notes
    -----
    With X = A + iB, the real problem has the matrix [[A, −B], [B, A]], or its first block
    column for real w. A quadratic fit therefore solves (XᴴX + αLᴴL)w = Xᴴy + αLᴴL·prior,
    or the real part of that equation. Other losses and penalties act on the real and the
    imaginary part separately, not on the modulus.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import ComplexRegressor, TikhonovRegressor
    >>> X = np.array([[1, 1j], [1j, 1], [1, 1]])
    >>> model = ComplexRegressor(TikhonovRegressor(1e-9, fit_intercept=False))
    >>> model.fit(X, X @ [1 + 2j, 3 - 1j]).coef_.round(6)
    array([1.+2.j, 3.-1.j])
    """

    __metadata_request__fit = {"groups": False}  # noqa: RUF012

    estimator_: Any
    coef_: Array
    intercept_: np.complex128 | Array
    n_features_in_: int
    feature_names_in_: Array
    alpha_: PerTarget
    n_components_: int | Array
    n_iter_: int | Array
    solver_: str
    effective_dof_: PerTarget
    noise_std_: PerTarget
    residual_norm_: PerTarget
    solution_norm_: PerTarget
    cv_results_: dict[str, Array]
    best_score_: PerTarget
    _layout: Layout

    def __init__(self, estimator: Any = None, coef: str = "complex") -> None:
        self.estimator = estimator
        self.coef = coef

    def fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None, groups: Any = None
    ) -> Self:
        """Fit the model. If that fails, an earlier fit stays as it was.

        Parameters
        ----------
        X : array, DataFrame, sparse matrix or operator of shape (n_samples, n_features)
            Real or complex. An operator's ``rmatvec`` is its conjugate transpose.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The observations.
        sample_weight : float or array-like of shape (n_samples,), default=None
            Multiplies each sample's loss.
        sigma : float, array-like or sparse matrix, default=None
            The standard deviation of the noise in the real part, and in the imaginary part too.
            It is a number, has one entry for each sample, or is shaped like ``y``. A Hermitian
            matrix of shape (n_samples, n_samples) is a covariance, with the variance of each
            part on its diagonal.
        groups : array-like of shape (n_samples,), default=None
            Labels for the splitter of a ``CrossValidation`` rule.

        Returns
        -------
        self
        """
        base = self._base
        if not isinstance(base, LinearEstimator):
            raise ValueError(
                "estimator must be a skreg estimator with coefficients, such as "
                f"TikhonovRegressor(); got {base!r}."
            )
        complex_coef = check_choice(self.coef, "coef", ("complex", "real")) == "complex"
        sigma = with_targets_in_order(sigma, y)
        fitted = copy(self)  # which takes the place of self once all has gone well
        fitted.__dict__ = {name: each for name, each in vars(self).items() if name[-1] != "_"}
        fitted._check_targets(y, reset=True)
        design, y, weights, groups = check_samples(X, y, sample_weight, sigma, groups)
        fitted._check_features(X, design, reset=True)
        fitted._follow_labels(X)
        base = fitted._by_position()._base
        check_defined(base, complex_coef)
        given = y, design, as_sigma(sigma, weights)
        complex_rows = any(map(is_complex, given)) or has_complex_arguments(base)
        layout = Layout(design.shape[1], complex_rows, complex_rows and complex_coef, 0)
        Y = y.reshape(len(y), -1)
        if complex_rows and base._has_intercept:
            rows = partial(_stack, layout, design, y, weights, sigma, groups)
            layout = replace(layout, n_constants=2 * _needs_constants(base, layout, Y, rows))
        model = translated(base, layout, Y)
        model.fit(**_stack(layout, design, y, weights, sigma, groups))

        self.__dict__ = vars(fitted) | _attributes(model, layout) | {"_layout": layout}
        self.coef_ = self._complex_coef(model.coef_)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return Xw + b.

        Parameters
        ----------
        X : array, DataFrame, sparse matrix or operator of shape (n_samples, n_features)
            Real or complex.
        return_std : bool, default=False
            Also return the standard deviation of a new observation, as the root mean square
            over its two parts. Needs an estimator with ``store_covariance=True``.

        Returns
        -------
        y : complex ndarray of shape (n_samples,) or (n_samples, n_targets)
        y_std : real ndarray of the same shape
            Only with ``return_std=True``.
        """
        check_is_fitted(self)
        design = check_complex_design(X)
        self._check_features(X, design, reset=False)
        if is_operator(design):
            product = unstacked(times(real_form(design, "X"), stacked(self.coef_.T)))
        else:
            product = design @ self.coef_.T
        if not return_std:
            return product + self.intercept_
        if is_complex(design) and not self._layout.complex_rows:
            raise ValueError("return_std=True needs a real X, since the fit had only real data.")
        std = self.estimator_.predict(self._layout.design(design), return_std=True)[1]
        return product + self.intercept_, _of_each_part(std, 0, self._layout.complex_rows)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², the share of the variance of y that the predictions explain.

        Parameters
        ----------
        X, y, sample_weight
            As for ``fit``.

        Returns
        -------
        float
            1 − Σ |y − ŷ|² / Σ |y − ȳ|², averaged over the targets.
        """
        check_is_fitted(self)
        self._check_targets(y, reset=False)
        design, y, weights, _ = check_samples(X, y, sample_weight)
        self._check_features(X, design, reset=False)
        predicted = self.predict(X if hasattr(X, "columns") else design)
        mean = np.average(y, axis=0, weights=weights)  # each part has its own
        weights = None if weights is None else np.tile(weights, 2)
        return r2_score(stacked(y - mean), stacked(predicted - mean), sample_weight=weights)

    def summary(self) -> Summary:
        """The fit in a few lines.

        Returns
        -------
        dict
            As for the real estimators. It prints as a table.
        """
        check_is_fitted(self)
        summary, given = summarize(self), self._base.get_params()
        summary["estimator"] = f"{type(self._base).__name__}, {self.coef} coefficients"
        if "n_components" in summary and self._layout.complex_coef:
            summary["n_components"] = _halved(summary["n_components"])
        for name in ("alpha", "n_components", "n_iter"):
            if name in summary and summary["rule"] != "none, given":  # as the user wrote it
                summary["rule"] = str(given.get(name, given.get(f"estimator__{name}", "auto")))
        return summary

    @property
    def coef_std_(self) -> Array:
        """The standard deviation of each coefficient's real part, and of its imaginary part."""
        std = self.estimator_.coef_std_[..., : self._layout.n_coef]
        return _of_each_part(std, -1, self._layout.complex_coef)

    @property
    def intercept_std_(self) -> PerTarget:
        """The same for the intercept."""
        if not self._layout.n_constants:
            return self.estimator_.intercept_std_
        return _of_each_part(self.estimator_.coef_std_[..., -2:], -1, True)[..., 0][()]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    @property
    def _base(self) -> Any:
        return TikhonovRegressor() if self.estimator is None else self.estimator

    @property
    def _has_intercept(self) -> bool:
        return self._base._has_intercept

    def _real_arguments(
        self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None, groups: Any = None
    ) -> dict[str, Any]:
        """What ``estimator_.fit`` is given for these arguments of ``fit``."""
        check_is_fitted(self)
        self._check_targets(y, reset=False)
        sigma = with_targets_in_order(sigma, y)
        design, y, weights, groups = check_samples(X, y, sample_weight, sigma, groups)
        self._check_features(X, design, reset=False)
        if not self._layout.complex_rows and (is_complex(y) or is_complex(design)):
            raise ValueError("X or y is complex, but the model was fitted to real data. Fit again.")
        return _stack(self._layout, design, y, weights, sigma, groups)

    def _complex_coef(self, real_coefs: Array) -> Array:
        """Coefficients like ``coef_``, from those of ``estimator_``, of shape (..., n_real)."""
        return self._layout.coef(real_coefs)


def _stack(
    layout: Layout, X: Any, y: Array, weights: Any, sigma: Any, groups: Any
) -> dict[str, Any]:
    return {
        "X": layout.design(X),
        "y": layout.rows(y),
        "sample_weight": layout.repeated(weights),
        "sigma": real_sigma(sigma, y, weights, layout),
        "groups": layout.repeated(groups),
    }


def _needs_constants(base: Any, layout: Layout, Y: Array, rows: Callable[[], Any]) -> bool:
    """Whether an estimator that may have an intercept gets one, for any of the targets."""
    while isinstance(base, RefinedRegressor):
        base = base._base
    if not (isinstance(base, RegularizedEstimator) and is_automatic(base.fit_intercept)):
        return True
    model = translated(base, layout, Y).set_params(fit_intercept="auto")
    problem, parameter = model._pose_with_goal(model._read(**rows())[0])
    return bool(needs_intercept(problem, model._has_rule(parameter), n_parts=2).any())


def _attributes(model: Any, layout: Layout) -> dict[str, Any]:
    """The real fit's attributes, in the terms of the complex problem."""
    found = {
        name: value
        for name, value in vars(model).items()
        if name.endswith("_") and name not in _STACKED
    }
    intercept = model.intercept_ + (0j if layout.complex_rows else 0)
    if layout.n_constants:
        intercept = model.coef_[..., -2] + 1j * model.coef_[..., -1]
        found["fit_intercept_"] = True
    if layout.complex_rows and "outliers_" in found:
        found["outliers_"] = np.logical_or(*np.split(model.outliers_, 2, axis=-1))
    for name, axis in (("loo_predictions_", -1), ("cv_predictions_", -2)):
        if layout.complex_rows and name in found:
            found[name] = unstacked(found[name], axis)
    if layout.complex_coef and "n_components_" in found:
        found["n_components_"] = _halved(model.n_components_)
        if table := found.get("cv_results_"):
            found["cv_results_"] = table | {"parameter": _halved(table["parameter"])}
    return found | {"estimator_": model, "intercept_": intercept}


def _halved(count: Any) -> Any:
    return (count + 1) // 2


def _of_each_part(std: Array, axis: int, has_two_parts: bool) -> Array:
    return np.abs(unstacked(std, axis)) / np.sqrt(2) if has_two_parts else std
