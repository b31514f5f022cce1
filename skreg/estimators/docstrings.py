"""The paragraphs that the estimators' docstrings have in common."""

from skreg._docstrings import Paragraphs

_SHARED = {
    "alpha": """\
alpha : float ≥ 0, array of shape (n_targets,), str or Rule, default="auto"
    The strength of the penalty, or a rule from :mod:`skreg.selection` that
    chooses it, as an object or by name.""",
    "L": """\
    A difference order (0 is the identity), a 1-D array with a weight for each
    feature, or a matrix or operator of shape (n_penalties, n_features) and any rank.""",
    "prior": """\
prior : float or array shaped like ``coef_``, default=None
    What the coefficients are drawn towards; zero by default.""",
    "positive": """\
positive : bool or boolean array of shape (n_features,), default=False
    Keep all the coefficients, or the marked ones, at or above zero.""",
    "fit_intercept": """\
fit_intercept : bool, default=True
    Fit an intercept, which is never penalized. Inverse problems rarely have one.""",
    "solver": """\
solver : str, default="auto"
    The route: ``"gram"``, ``"qr"``, ``"svd"``, ``"sketch"``, ``"structured"`` or
    ``"krylov"``. ``"auto"`` takes the fastest that is accurate for the input.""",
    "preconditioner": """\
preconditioner : str, operator, array or None, default="auto"
    For the Krylov route, which naming one selects: ``"jacobi"``,
    ``"gauss-seidel"``, ``"tikhonov"``, ``"subspace"``, a basis of shape
    (n_features, k) for the subspace method, or a square P to iterate on XP.""",
    "limits": """\
tol : float, default=None
    The relative accuracy of an iterative solver. By default 1e-8 in the
    coefficients on the Krylov route, 1e-10 in the objective for the dense convex
    solvers, and 1e-3 in the residuals of ADMM (1e-6 where that is cheap).
max_iter : int, default=None
    The most iterations; by default 20 000, 200 and 5000 for those three.""",
    "store_covariance": """\
store_covariance : bool, default=False
    Keep the posterior covariance, for ``coef_std_`` and ``return_std=True``.""",
    "verbose": """\
verbose : bool, default=False
    Show progress: a bar if tqdm is installed, and plain lines if not.""",
    "noise": """\
noise : None, "poisson", "relative" or skreg.noise.AR, default=None
    A model of the noise in y: its variance follows the fitted value, or the square of
    that, or it is correlated along the rows. See :mod:`skreg.noise`.""",
    "coefficients": """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients. With a 2-D ``y``, the other attributes that depend on the
    target gain a leading axis too.
intercept_ : float
    Zero without ``fit_intercept``.
n_features_in_, feature_names_in_
    As in scikit-learn.""",
    "diagnostics": """\
solver_ : str
    The route that was taken.
effective_dof_ : float
    The trace of the map from y to the fitted values, the intercept included.
noise_std_ : float
    The noise's standard deviation at unit weight, from the residuals; too strong a
    penalty inflates it.
noise_ : object from skreg.noise
    With ``noise``, the fitted model; a list for a 2-D ``y``.
residual_norm_, solution_norm_ : float
    The weighted ‖Xw − y‖, and ‖L(w − prior)‖.
residual_correlation_ : float
    The correlation of each residual with the next; near 0 for white noise. Absent after
    ``partial_fit`` and Dask.
cv_results_ : dict of ndarray
    After a rule, what it tried: ``parameter``, ``criterion``, ``residual_norm``,
    ``solution_norm``, ``effective_dof`` and, for several targets, ``target``.
best_score_ : float
    After ``LOOCV`` or ``CrossValidation``, the chosen fit's score on held-out rows; by
    default minus the mean squared error.""",
    "spectrum": """\
singular_values_ : ndarray of shape (rank,)
    Those of the centred, weighted X above rounding level; with ``L``, the
    generalized ones. This and the next five are absent on the Krylov route, and
    for several targets that each have their own noise.
filter_factors_ : ndarray of shape (rank,)
    The share of each least-squares component that the fit keeps.
picard_coefficients_ : ndarray of shape (rank,)
    The target's coefficients uᵢᵀy.
unexplained_norm_ : float
    The norm of the residual that no coefficients can lower.
condition_number_ : float
    That of the centred, weighted X itself, whatever ``L`` is; infinite without full rank.
regularized_condition_number_ : float
    The norm of X times the norm of the map from y to ``coef_``.
covariance_ : skreg.spectral.Covariance
    With ``store_covariance=True``, the posterior covariance behind ``coef_std_``.
n_iter_ : int
    The iterations of an iterative solver, and 1 for a direct one.""",
    "fit": """\
X : array, DataFrame, sparse matrix, operator or Dask collection
    The design or forward model, of shape (n_samples, n_features).
y : array-like of shape (n_samples,) or (n_samples, n_targets)
    The observations.
sample_weight : float or array-like of shape (n_samples,), default=None
    Multiplies each row's loss, as that many copies of the row would. Neither makes the
    noise look smaller. A row of weight zero is absent, and may hold NaN.
sigma : float, array-like or sparse matrix, default=None
    Each row's noise standard deviation, by which its residual is divided. The default
    rule takes it as a noise level that may be somewhat off. Shaped like a 2-D ``y``, it is
    each entry's; of shape (n_samples, n_samples), it is the noise's covariance.""",
}


documented = Paragraphs(_SHARED)
