"""What an estimator remembers of the labels of its columns, and what it does with them."""

from typing import Any, TypeVar

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from skreg._typing import Array, Matrix
from skreg.estimators.arrays import as_dask
from skreg.estimators.attributes import coefficient_table
from skreg.estimators.lazy import header
from skreg.estimators.positional import Columns, positional_arguments, with_arguments
from skreg.labels import Labels, check_column_order, column_labels

Self = TypeVar("Self", bound="NamedColumnsMixin")


class ColumnLabelsMixin:
    """Records the labels of the columns of X and y, and compares later ones with them."""

    n_features_in_: int

    # These are set only by a fit that meets labels.
    _other_labels: Labels = None  # of X's columns, if scikit-learn does not take them for names
    _target_labels: Labels = None

    @property
    def _feature_labels(self) -> Labels:
        names = getattr(self, "feature_names_in_", None)
        return self._other_labels if names is None else names.tolist()

    def _check_features(self, X: Any, design: Matrix, reset: bool) -> None:
        """Record or compare the number and the labels of the columns."""
        labels = column_labels(X)
        if (lazy := as_dask(X)) is not None:
            validate_data(self, header(lazy), reset=reset, skip_check_array=True)
        elif hasattr(X, "columns"):
            validate_data(self, X, reset=reset, skip_check_array=True)
        elif reset and not hasattr(self, "feature_names_in_"):  # there are no names to look at
            self.n_features_in_ = design.shape[1]
        else:
            validate_data(self, np.empty((0, design.shape[1])), reset=reset, skip_check_array=True)
        if reset:
            self._remember("_other_labels", None if hasattr(self, "feature_names_in_") else labels)
        else:
            check_column_order(labels, self._other_labels, "X")

    def _check_targets(self, y: Any, reset: bool) -> None:
        if reset:
            self._remember("_target_labels", column_labels(y))
        else:
            check_column_order(column_labels(y), self._target_labels, "y")

    def _remember(self, name: str, value: Any) -> None:
        if value:
            setattr(self, name, value)
        else:
            vars(self).pop(name, None)


class NamedColumnsMixin(ColumnLabelsMixin):
    """For estimators with a coefficient for each column of X."""

    _positional: dict[str, Any] | None = None  # the labelled arguments, as the fit read them

    fit_intercept_: Any

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)  # type: ignore[misc]
        if "coef_" in state:  # models stored before 0.4.0 have an intercept if they asked for one
            vars(self).setdefault("fit_intercept_", self._has_intercept)  # type: ignore[attr-defined]

    def coef_table(self) -> dict[str, Array]:
        """The coefficients by name, with their errors.

        Returns
        -------
        dict of ndarray
            Columns for ``pandas.DataFrame``, with a row for each feature, after a row
            ``"intercept"`` if the model has one. They are ``name`` and ``coef``, and with
            ``store_covariance=True`` also ``std``, ``low`` and ``high``. If ``y`` was 2-D, the
            rows repeat for each target, whose name or number is in a column ``target``.

        Notes
        -----
        The 95 % interval from ``low`` to ``high`` is coef ± t·std, where t is the quantile of
        Student's distribution with n_samples − ``effective_dof_`` degrees of freedom. At α = 0
        that is the interval of ordinary or weighted least squares, except that copies of a row
        count once. If the noise level is that of ``sigma``, or if no degree of freedom is left
        and it is the default rule's guess, t is 1.96.

        Examples
        --------
        >>> from skreg import TikhonovRegressor
        >>> model = TikhonovRegressor(0, store_covariance=True)
        >>> table = model.fit([[0], [1], [2], [3]], [1.1, 2.9, 4.9, 7.1]).coef_table()
        >>> table["name"].tolist(), table["coef"].round(2), table["std"].round(2)
        (['intercept', 'x0'], array([1., 2.]), array([0.12, 0.06]))
        """
        check_is_fitted(self)
        return coefficient_table(self)

    def _follow_labels(self, X: Any) -> None:
        """Match the labelled arguments to the columns that were recorded."""
        columns = Columns(X, self.n_features_in_, self._feature_labels, self._target_labels)
        self._remember("_positional", positional_arguments(self, columns))

    def _by_position(self: Self) -> Self:
        """The estimator with its arguments in the order of the columns. Do not change it."""
        return with_arguments(self, self._positional or {})
