"""Smooth curves and additive models."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from skreg._typing import Array, PerTarget
from skreg.estimators.additive import BasisRegressor, fit_additive
from skreg.estimators.arguments import check_flag
from skreg.estimators.arrays import check_finite
from skreg.estimators.base import AtomicRegressor, with_own_noise
from skreg.estimators.docstrings import documented
from skreg.estimators.inputs import check_data, with_given_rows
from skreg.estimators.lazy import computed
from skreg.estimators.named_columns import ColumnLabelsMixin
from skreg.estimators.positional import Columns
from skreg.estimators.summary import Summary, summarize_terms
from skreg.estimators.table import Encoding, columns_of
from skreg.estimators.term_arguments import alpha_by_term, column_names, features_of
from skreg.exceptions import warn
from skreg.operators.checks import is_positive_integer
from skreg.spectral.data import NO_WEIGHT, Data
from skreg.splines.evaluation import FittedTerms

# The attributes of the linear fit that mean the same for the additive model.
_SHARED = (
    "effective_dof_",
    "noise_std_",
    "noise_",
    "residual_correlation_",
    "solver_",
    "cv_results_",
    "best_score_",
    "scale_",
    "weights_",
    "outliers_",
    "loss_",
)


@documented
class SplineRegressor(ColumnLabelsMixin, AtomicRegressor):
    """A smooth curve through (x, y), or a sum of such curves over the columns of a table.

    It fits y = intercept + Σ fⱼ(xⱼ) by minimizing ‖fit − y‖² + Σ αⱼ ∫ fⱼ″(x)² dx, and chooses
    each αⱼ from the data. The rows may be in any order, uneven and repeated. A column may hold
    numbers, dates or categories.

    Parameters
    ----------
    alpha : float ≥ 0, tuple, dict, str or Rule, default="auto"
        The strength of the penalties, with x in its own units and dates in seconds. Pass one
        number for all, one for each smooth or categorical column, or a dict of those by name.
        A rule from :mod:`skreg.selection` chooses them, as in :class:`GeneralFormTikhonov`.
    smooth : "auto", names, positions, mask or callable, default="auto"
        The columns that get a curve. The other numeric columns get a straight line, which is not
        penalized. By default a column is smooth if it has more than 12 distinct values, if it
        has a period, or if it is the only one.
    n_knots : int ≥ 2, "auto", or one for each column, default="auto"
        The number of knots, which lie at quantiles of the distinct values. ``"auto"`` adds knots
        until the penalty limits the fit, and not their number. With α = 0 it adds none. A column
        with 0 knots gets no curve.
    order : int from 1 to 5, or one for each column, default=2
        The derivative that is penalized. The splines have the degree 2·order − 1, so 2 gives
        cubic ones. For a good second derivative, pass 3. Beyond the data, a curve goes on as a
        polynomial of degree order − 1.
    period : array-like of shape (n_features,) or dict, default=None
        The period of each column that has one, such as ``{"hour": 24}``, and None for the
        others. For dates it is a ``timedelta``. A lone column takes a single value.
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        1 for a term that must not fall, -1 for one that must not rise, and 0 for the others. A
        lone column takes a single value. Beyond the data, it holds only for an order up to 2.
    loss : str or Penalty, default="l2"
        The function of the residuals, as in :class:`RobustPenaltyRegressor`. ``"huber"``
        resists outliers in y, and :class:`~skreg.penalties.Quantile` fits a quantile.
    {noise}
    {verbose}

    Attributes
    ----------
    alpha_ : float, or ndarray with one for each smooth or categorical column
        The α that was used. If ``y`` is 2-D, each of its columns has its own fit on the same
        knots, and this attribute and the next four have one entry for each.
    intercept_ : float
        The mean of the fitted values. Each term has the mean zero over the rows of the fit.
    term_dof_ : ndarray of shape (n_features,)
        The degrees of freedom of each term: 1 for a straight line, and more for a curve.
    effective_dof_ : float
        Their sum, and 1 for the intercept.
    noise_std_ : float
        The standard deviation of the noise, for a row of weight 1.
    n_knots_ : ndarray of shape (n_features,)
        The number of knots of each term, which is 0 unless it is smooth.
    estimator_ : RobustPenaltyRegressor
        The linear fit to the basis functions.
    solver_, cv_results_, best_score_, noise_, residual_correlation_, scale_, weights_, outliers_
        Those of ``estimator_``, where it has them.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    See Also
    --------
    skreg.plot.TermsDisplay : Draws each term with its band.
    skreg.penalties.Quantile : The fit with a given share of the data below it.
    skreg.selection.DegreesOfFreedom : Sets how flexible the fit is.
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.

    Notes
    -----
    With a knot at each distinct x, one column gives the smoothing spline of
    ``scipy.interpolate.make_smoothing_spline``, and α is its ``lam``.

    Text and categorical columns get a level for each category, with a ridge penalty. A category
    that ``fit`` has not seen gets the typical level, and a wide error bar.

    The error bars are Bayesian, from the covariance σ²(BᵀB + αLᵀL)⁻¹ of the coefficients of the
    basis B. They allow for the bias of smoothing on average along a curve, but not at a sharp
    peak. A monotone fit has those of a free one with the same α.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import SplineRegressor
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(0, 6, size=(2000, 1))
    >>> model = SplineRegressor().fit(x, np.sin(x[:, 0]) + 0.02 * rng.normal(size=2000))
    >>> model.predict([[np.pi / 2]]).round(1), model.derivative([[np.pi]]).round(1)
    (array([1.]), array([[-1.]]))
    """

    alpha_: PerTarget
    intercept_: PerTarget
    term_dof_: Array
    effective_dof_: PerTarget
    noise_std_: PerTarget
    n_knots_: Array
    estimator_: BasisRegressor
    solver_: str
    cv_results_: dict[str, Array]
    feature_names_in_: Array

    def __init__(
        self,
        alpha: Any = "auto",
        *,
        smooth: Any = "auto",
        n_knots: Any = "auto",
        order: Any = 2,
        period: Any = None,
        monotonic_cst: Any = None,
        loss: Any = "l2",
        noise: Any = None,
        verbose: bool = False,
    ) -> None:
        self.alpha = alpha
        self.smooth = smooth
        self.n_knots = n_knots
        self.order = order
        self.period = period
        self.monotonic_cst = monotonic_cst
        self.loss = loss
        self.noise = noise
        self.verbose = verbose

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None, groups: Any = None
    ) -> "SplineRegressor":
        """Fit the model. If that fails, an earlier fit stays as it was.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
            Numbers, dates, durations or categories. For a single curve, pass ``x[:, None]``.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The observations.
        sample_weight, sigma, groups
            As in :meth:`GeneralFormTikhonov.fit`. A row of weight zero may hold NaN.

        Returns
        -------
        self
        """
        with self._restored_on_error():
            self._forget()
            self._encodings = list(map(Encoding.of, columns_of(X)))
            values, data, is_flat = self._read(X, y, sample_weight, sigma, groups, reset=True)
            columns = Columns(X, self.n_features_in_, self._feature_labels, self._target_labels)
            features = features_of(self, values[data.rows], self._encodings, columns)
            warn([doubt for feature in features for doubt in feature.doubts()])
            arguments = {name: getattr(self, name) for name in ("loss", "noise", "verbose")}
            arguments["alpha"] = alpha_by_term(self.alpha, features, columns)
            found = fit_additive(features, values, data, is_flat, arguments)
            model = found.model
            self._terms = FittedTerms.of(found.basis, found.means, model, values[data.rows])
            self.estimator_ = model
            vars(self).update({name: vars(model)[name] for name in _SHARED if name in vars(model)})
            is_penalized = any(term.is_penalized for term in found.basis.terms)
            self.alpha_ = model.alpha_ if is_penalized else np.zeros((*np.shape(model.alpha_), 0))
            self.intercept_ = model.intercept_ + model.coef_ @ found.means
            self.term_dof_ = found.term_dof[0] if is_flat else found.term_dof
            self.n_knots_ = np.array([term.n_knots for term in found.basis.terms])
            warn(found.doubts)
        return self

    def predict(self, X: Any, return_std: bool = False, *, with_noise: bool = True) -> Any:
        """Predict y as the intercept plus all the terms.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
        return_std : bool, default=False
            Also return the standard deviation of a new observation, noise included.
        with_noise : bool, default=True
            With False, that is the standard deviation of the fitted curve itself.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
        y_std : ndarray of the same shape
            Only with ``return_std=True``.
        """
        values = self._numbers(X)
        mean = self._shaped(self._terms.total(values))
        if not return_std:
            return mean
        std = self._shaped(self._terms.total_std(values, check_flag(with_noise, "with_noise")))
        models = getattr(self, "noise_", None) if with_noise else None
        return mean, with_own_noise(std, lambda: mean, models, self.noise_std_)

    def predict_terms(self, X: Any, return_std: bool = False) -> Any:
        """What each column adds to the prediction. With ``intercept_``, they sum to it.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
        return_std : bool, default=False
            Also return the standard deviation of each term plus the intercept.

        Returns
        -------
        terms : ndarray of shape (n_samples, n_features) or (n_samples, n_targets, n_features)
        terms_std : ndarray of the same shape
            Only with ``return_std=True``.
        """
        return self._by_term(X, 0, return_std)

    def derivative(self, X: Any, order: int = 1, return_std: bool = False) -> Any:
        """The derivative of the prediction along each column.

        It is per unit of that column, and per second for dates. For categories it is zero.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
        order : int ≥ 1, default=1
            1 for the slope, 2 for the second derivative, and so on. It is estimated well if the
            estimator's own ``order`` is higher.
        return_std : bool, default=False
            Also return its standard deviation.

        Returns
        -------
        slopes : ndarray of shape (n_samples, n_features) or (n_samples, n_targets, n_features)
        slopes_std : ndarray of the same shape
            Only with ``return_std=True``.
        """
        check_is_fitted(self)
        if not is_positive_integer(order):
            raise ValueError(f"order must be a whole number ≥ 1; got {order!r}.")
        if order > self._terms.degree > 0:
            raise ValueError(
                f"The splines have the degree {self._terms.degree}, so their derivative of order "
                f"{order} says nothing about the data. Fit with a higher order."
            )
        return self._by_term(X, int(order), return_std)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², the share of the variance of y that the predictions explain.

        Parameters
        ----------
        X, y, sample_weight
            As for ``fit``. Rows of weight zero are left out.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        values, data, _ = self._read(X, y, sample_weight)
        predicted = self._terms.total(values[data.rows])
        return r2_score(data.Y, predicted, sample_weight=data.noise.weights)

    def summary(self) -> Summary:
        """The fit in a few lines.

        Returns
        -------
        dict
            The rule, route, degrees of freedom and noise level. It prints as a table, which is
            followed by the kind, knots and degrees of freedom of each term.
        """
        check_is_fitted(self)
        return summarize_terms(self)

    def _read(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        sigma: Any = None,
        groups: Any = None,
        reset: bool = False,
    ) -> tuple[Array, Data, bool]:
        """X as numbers, the rows of positive weight, and whether y is 1-D."""
        values = self._encoded(X, reset)
        given = {"y": y, "sample_weight": sample_weight, "sigma": sigma, "groups": groups}
        given = computed({"X": X} | given)
        is_known = np.isfinite(values)
        known = np.where(is_known, values, 0.0)
        # In like units, since copies of a row are told by a sum over its entries.
        sizes = np.abs(known).max(axis=0)
        given["X"] = known / np.where(sizes > 0, sizes, 1.0)
        data, is_flat = check_data(True, **given)
        data = with_given_rows(replace(data, X=known), X)
        if not len(data.Y):
            raise ValueError(NO_WEIGHT)
        self._check_finite(values[data.rows])
        self._check_targets(y, reset)
        return np.where(is_known, values, values[data.rows[0]]), data, is_flat

    def _encoded(self, X: Any, reset: bool) -> Array:
        columns = columns_of(X)
        self._check_features(X, np.empty((0, len(columns))), reset)
        names = column_names(self._feature_labels, len(columns))
        return np.column_stack(list(map(Encoding.numbers, self._encodings, columns, names)))

    def _numbers(self, X: Any) -> Array:
        check_is_fitted(self)
        values = self._encoded(X, reset=False)
        self._check_finite(values)
        return values

    def _check_finite(self, values: Array) -> None:
        names = column_names(self._feature_labels, values.shape[1])
        for name, column in zip(names, values.T, strict=True):
            check_finite(column, name, check_size=False)

    def _by_term(self, X: Any, derivative: int, return_std: bool) -> Any:
        columns = list(enumerate(self._numbers(X).T))
        functions = [self._terms.term, self._terms.term_std][: 1 + bool(return_std)]
        results = [
            self._shaped(np.stack([function(j, x, derivative) for j, x in columns], axis=-1))
            for function in functions
        ]
        return tuple(results) if return_std else results[0]

    def _shaped(self, results: Array) -> Array:
        """Without the axis of the targets, if y had none."""
        return results[:, 0] if self.estimator_.coef_.ndim == 1 else results
