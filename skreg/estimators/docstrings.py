"""The paragraphs that the estimators' docstrings have in common."""

from skreg._docstrings import Paragraphs

_SHARED = {
    "alpha": """\
alpha : float ≥ 0, array of shape (n_targets,), str or Rule, default="auto"
    The strength of the penalty. The default chooses it from the data. To choose it in another
    way, pass a rule from :mod:`skreg.selection`, or a rule's name such as ``"gcv"``
    (generalized cross-validation).""",
    "L": """\
    What is penalized. 0 penalizes the size of the coefficients, 1 the differences between
    neighbours, and 2 their second differences. A 1-D array gives each feature its own weight.
    Any matrix or operator with n_features columns is accepted too. The labels of a Series, a
    dict or a DataFrame are matched to the columns of X.""",
    "prior": """\
prior : float or array shaped like ``coef_``, default=None
    A first guess of the coefficients. The penalty draws them towards it, instead of towards
    zero. Any labels are matched to the columns of X.""",
    "positive": """\
positive : bool or boolean array of shape (n_features,), default=False
    Keep all the coefficients, or the marked ones, at or above zero. Any labels are matched to
    the columns of X.""",
    "fit_intercept": """\
fit_intercept : "auto" or bool, default="auto"
    Whether to fit an intercept, which is never penalized. ``"auto"`` fits one, unless a rule
    chooses the parameter, X may be the model of an instrument, and y shows no offset. It also
    fits none if the level of the coefficients does the same at no cost, as in smoothing.""",
    "solver": """\
solver : str, default="auto"
    How the solution is computed, which the manual calls the route. ``"auto"`` takes the fastest
    route that is accurate for the input. ``"svd"``, ``"qr"``, ``"gram"`` (the normal equations)
    and ``"sketch"`` (a randomized SVD) factor X as a dense matrix. ``"structured"`` uses the
    SVD that a Kronecker product or a convolution provides. ``"krylov"`` iterates, and needs
    only products with X and its transpose. ``"banded"`` and ``"sparse"`` factor a sparse X and
    L. Any other value of ``solver_`` is accepted too.""",
    "preconditioner": """\
preconditioner : str, operator, array or None, default="auto"
    Speeds up the iterative solver ``"krylov"`` without changing the solution. ``"auto"`` picks
    one if it would help, and None uses none. Any other value also makes ``solver="auto"``
    iterate. The names are ``"jacobi"``, ``"gauss-seidel"``, ``"tikhonov"`` (from the SVD of X,
    or of an operator close to it) and ``"subspace"`` (which solves for the smoothest components
    directly). An array of shape (n_features, k) gives your own subspace. With a square matrix
    or operator P, the solver iterates on XP.""",
    "limits": """\
tol : float, default=None
    The relative accuracy at which an iterative solver stops. Direct solvers do not need it. The
    default is 1e-8 for ``"krylov"``, 1e-3 for ``"admm"``, ``"primal-dual"``, ``"dual-gradient"``
    and ``"l-bfgs"``, and 1e-10 for the others. The attribute ``solver_`` says which one ran.
max_iter : int, default=None
    The largest number of iterations. The default is 20 000 for ``"krylov"`` and ``"l-bfgs"``,
    5000 for ``"admm"``, ``"primal-dual"`` and ``"dual-gradient"``, and 200 for the others.""",
    "store_covariance": """\
store_covariance : bool, default=False
    Compute error bars, which ``coef_table()``, ``coef_std_``, ``intercept_std_`` and
    ``predict(X, return_std=True)`` then give. They allow for the bias that
    regularization causes; :class:`skreg.spectral.Covariance` has the details. Fits with
    constraints have none: use :func:`skreg.sample_solutions` for those.""",
    "verbose": """\
verbose : bool, default=False
    Show progress: a bar if tqdm is installed, and plain lines if not.""",
    "noise": """\
noise : None, "poisson", "relative" or skreg.noise.AR, default=None
    The kind of noise in y. ``"poisson"`` is for counts, and ``"relative"`` for errors in
    proportion to the signal. :class:`skreg.noise.AR` is for noise that is correlated from one
    row to the next. If you know the size of the noise, pass it to ``fit`` as ``sigma`` instead.""",
    "coefficients": """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients w. If ``y`` is 2-D, each of its columns is fitted on its own, and the
    attributes below have one entry for each column.
intercept_ : float
    The intercept, or zero if none was fitted.
fit_intercept_ : bool
    Whether one was fitted. It is an array only if the targets differ in that.
n_features_in_, feature_names_in_
    As in scikit-learn.""",
    "diagnostics": """\
solver_ : str
    How the solution was computed, as a value of ``solver`` or ``method``. A robust loss,
    constraints and other penalties give ``"newton"``, ``"active-set"``, ``"interior-point"``,
    ``"coordinate-descent"``, ``"l-bfgs"``, ``"dual-gradient"``, ``"primal-dual"`` or ``"admm"``.
effective_dof_ : float
    The effective degrees of freedom: how many parameters the fit has in effect, the intercept
    included. Stronger regularization lowers it.
noise_std_ : float
    The standard deviation of the noise, estimated from the residuals, for a row of weight 1. If
    ``fit`` was given ``sigma``, it is a multiple of that. It comes out too large if the penalty
    is too strong.
noise_ : object from skreg.noise
    The fitted model of the noise, if ``noise`` was given. It is a list if ``y`` is 2-D.
residual_norm_, solution_norm_ : float
    The misfit ‖Xw − y‖, with the weights of the fit, and the size ‖L(w − prior)‖ of what is
    penalized.
residual_correlation_ : float
    The correlation of each residual with the next, which is near 0 if they are independent. It
    is absent after ``partial_fit`` and for Dask input.
cv_results_ : dict of ndarray
    The values that the rule tried, if one ran, as columns for ``pandas.DataFrame``. The keys
    are ``parameter``, ``criterion``, ``residual_norm``, ``solution_norm``, ``effective_dof``
    and, for several targets, ``target``.
goal_ : str
    ``"prediction"`` or ``"solution"``: what the default rule aimed at. Other rules and robust
    fits consult that rule too. A least-squares fit with a given parameter has no goal.
best_score_ : float
    The score of the chosen fit on held-out rows, as in ``RidgeCV``. By default it is minus the
    mean squared error. Only the rules ``"loo"`` and ``"cv"`` set it.""",
    "spectrum": """\
singular_values_ : ndarray of shape (rank,)
    The singular values sᵢ of X after centring and weighting, without those that are only
    rounding errors. With ``L``, they are the generalized singular values of X and L. This
    attribute and the next five exist only if the solver computed an SVD, which ``"krylov"``,
    ``"banded"``, ``"sparse"`` and fits with constraints do not; pass ``solver="svd"`` to be sure
    of them. They are also absent if each target has its own noise, or only some get an intercept.
filter_factors_ : ndarray of shape (rank,)
    How much of the least-squares solution the fit keeps along each singular vector, from 1
    (all) to 0 (nothing).
picard_coefficients_ : ndarray of shape (rank,)
    The components uᵢᵀy of y along the left singular vectors, which a Picard plot shows.
unexplained_norm_ : float
    The residual norm of plain least squares, which no coefficients can lower.
condition_number_ : float
    The largest singular value of the centred, weighted X over its smallest, whatever ``L`` is.
    It is infinite if X does not have full rank.
regularized_condition_number_ : float
    The condition number after regularization: the norm of X times the norm of the map from y to
    ``coef_``, and at least 1.
covariance_ : skreg.spectral.Covariance
    The covariance of the coefficients, if ``store_covariance=True``.
n_iter_ : int
    The number of iterations, which is 1 for a direct solver.""",
    "fit": """\
X : array, DataFrame, sparse matrix, operator or Dask collection
    The features, or the model that maps the unknowns to the observations. Its shape is
    (n_samples, n_features).
y : array-like of shape (n_samples,) or (n_samples, n_targets)
    The observations.
sample_weight : float or array-like of shape (n_samples,), default=None
    Multiplies each row's loss. A weight of k acts like k copies of the row, and does not make
    the noise look smaller. A row of weight zero is left out, and may hold NaN.
sigma : float, array-like or sparse matrix, default=None
    The standard deviation of the noise in each row, as in ``scipy.optimize.curve_fit``. Each
    residual is divided by it. The default rule and the error bars take it for the noise level,
    unless the data clearly contradict it. An array shaped like a 2-D ``y`` gives the standard
    deviation of each entry. A matrix of shape (n_samples, n_samples) is the noise's covariance.""",
}


documented = Paragraphs(_SHARED)
