"""Fits with a robust loss, a penalty that is not quadratic, or constraints."""

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.convex.problem import Optimum
from skreg.convex.scale import OUTLIER_SCALES, robust_scale, robust_weights
from skreg.exceptions import Doubts
from skreg.fitting.backends import OperatorBackend, SpectralBackend
from skreg.fitting.filtering import add_conditioning, add_covariance, components
from skreg.fitting.model import Model
from skreg.fitting.pilot import standardized_residuals
from skreg.fitting.setup import Fit, Setup
from skreg.fitting.source import Source
from skreg.penalties import Penalty
from skreg.selection import LOOCV, REML, Auto
from skreg.selection.base import Selection
from skreg.selection.solved import Pilot, SolvedFamily
from skreg.spectral.data import Data


def fit_convex(source: Source, setup: Setup) -> Fit:
    """Choose the parameter if a rule is given, and solve for each target."""
    _check_supported(source, setup)
    count = source.n_targets
    models = [Model(source.target(j), setup.target(j, count)) for j in range(count)]
    if setup.is_joint:
        selection = _select(models, source, setup)
        fits = [_fit(model, Selection(selection.params[:1])) for model in models]
        return Fit.join(fits).chosen_by(selection)
    return Fit.join([_fit(model, _select([model], model.source, model.setup)) for model in models])


def convex_path(source: Source, setups: list[Setup]) -> list[Fit]:
    """The fits for several given values of one parameter, each started from the last."""
    _check_supported(source, setups[0])
    count = source.n_targets
    models = [Model(source.target(j), setups[0].target(j, count)) for j in range(count)]
    return [
        Fit.join([_fit(model, Selection(setup.values[0])) for model in models]) for setup in setups
    ]


def _check_supported(source: Source, setup: Setup) -> None:
    if setup.store_covariance and not (setup.is_ridge and source.route == "dense"):
        raise ValueError(
            "store_covariance=True needs a quadratic penalty, no constraints and a dense "
            "route: otherwise the errors are far from Gaussian. Use a bootstrap."
        )
    if setup.is_joint and len(setup.terms) > 1:
        raise ValueError("shared=True with several penalties needs a quadratic objective.")
    if setup.loss._quadratic or (source.data is not None and source.data.in_memory):
        return
    plain_rule = setup.rule is None or setup.has_default_rule
    single = len(setup.terms) == 1 or setup.rule is None
    if not (setup.loss.smooth and setup.is_ridge and plain_rule and single and not setup.is_joint):
        raise ValueError(
            "On Dask input, a robust fit needs a smooth loss, penalty='l2', no constraints, "
            "and a number or 'auto' as its parameter. Otherwise fit a sample in memory."
        )


def _select(models: list[Model], source: Source, setup: Setup) -> Selection:
    rule, first = setup.rule, models[0]
    several = len(setup.terms) > 1
    if setup.threshold is not None:
        assert isinstance(first.backend, SpectralBackend)
        values = first.backend.sweeper.spectrum.values
        return Selection(np.array([np.count_nonzero(values >= setup.threshold)]))
    if rule is None:
        return Selection(np.ones(1) if several else setup.values[:, 0])

    if setup.is_ridge and len(models) == 1:
        # A robust loss acts on the inliers like a multiple of least squares.
        if setup.has_default_rule:
            results = (first.joint_fit if several else first.estimate.fit).results
            return Selection(np.array([first.start]), _rescaled(results, first))
        if isinstance(rule, LOOCV | REML):
            grid = rule.grid
            if grid is not None and not setup.filter.discrete:
                rule = clone(rule).set_params(grid=np.divide(grid, first.loss_curvature))
            fit = first.fit_cleaned(rule)
            params = fit.each["n_components"] if setup.filter.discrete else first.translate(fit)
            doubts = [message for message, _ in fit.doubts]
            return Selection(
                np.ones(1) if several else params, _rescaled(fit.results, first), doubts
            )

    start = first.start  # before the backend, which then begins at the pilot
    is_rough = isinstance(first.backend, OperatorBackend)
    only_constrained = all(penalty._quadratic for penalty in setup.penalties)
    if is_rough and only_constrained and setup.has_default_rule and len(models) == 1:
        # Constraints move the best α little, less than rough fits could measure.
        return Selection(np.array([start]), _rescaled(first.estimate.fit.results, first))

    def pilot(target: int) -> Pilot:
        model = models[target]
        coef = model.solve(model.start)[0].coef if setup.is_ridge and type(rule) is Auto else None
        return Pilot(model.noise_std, model.start, coef, model.inliers)

    counts = None
    if setup.filter.discrete:
        rank = len(first.estimate.fit.common["singular_values"])
        most = min(rank, 2 * max(int(model.start) for model in models) + 10)
        counts = np.unique(np.linspace(0, most, 100).round().astype(int)).tolist()
    name = "robust, constrained and non-quadratic fits"
    family = SolvedFamily(
        name,
        source.data,
        source.tally,
        len(models),
        lambda j, rows: models[j].solver(rows),
        pilot,
        counts,
    )
    if is_rough:  # at a far smaller α, ADMM hardly moves and looks converged
        family.reach = 3
    return rule._select(family)


def _rescaled(results: dict[str, Array] | None, model: Model) -> dict[str, Array] | None:
    if results is None or model.setup.filter.discrete:
        return results
    names = [name for name in results if name.startswith("parameter")]
    return results | {name: results[name] * model.loss_curvature for name in names}


def _fit(model: Model, selection: Selection) -> Fit:
    source, param = model.source, selection.params[0]
    trial, found = model.solve(param)
    alphas = param * model.ratios
    alpha = alphas if len(alphas) > 1 else alphas[0]
    fit = Fit.of(trial, found.solver, source.tally.n_observations, alpha=alpha, n_iter=found.n_iter)
    fit.chosen_by(selection)
    if model.is_robust:
        fit.each["noise_std"][0] = model.estimate.scale
    fit.doubts += convergence_doubts(found)
    if (limits := model.setup.constraints) and (missed := limits.violation(trial.coef)) > 1e-6:
        message = (
            f"The coefficients miss constraints by {missed:.1g} of their size. The constraints "
            "may barely hold; loosen them, or scale the columns of X alike."
        )
        fit.doubts.append((message, ConvergenceWarning))
    if isinstance(model.backend, SpectralBackend):
        _describe_spectrum(fit, model, model.backend, param)
    scale = model.scale(param) if model.is_robust else None
    return describe_outliers(fit, source.data, model.loss(param), model.penalties, scale)


def convergence_doubts(found: Optimum) -> Doubts:
    """The warning for a solver that did not finish, if it did not."""
    message = (
        f"The {found.solver} solver stopped after {found.n_iter} iterations without reaching "
        "tol; its best iterate is kept. Raise max_iter or tol."
    )
    return [] if found.converged else [(message, ConvergenceWarning)]


def _describe_spectrum(fit: Fit, model: Model, backend: SpectralBackend, param: float) -> None:
    spectrum, filter = backend.sweeper.spectrum, model.setup.filter
    params = np.array([param * model.ratios.max() / model.loss_curvature])
    if filter.discrete:
        params = np.array([min(int(param), len(spectrum.values))])
        del fit.each["alpha"]
        fit.each["n_components"] = params
        fit.each["components"] = [components(spectrum, int(params[0]))]
    kept = filter.factors(spectrum.values, params)
    if len(model.ratios) == 1:
        fit.common["singular_values"] = spectrum.values
        fit.each["filter_factors"] = kept.T
        fit.each["picard_coefficients"] = model.estimate.fit.each["picard_coefficients"]
        add_conditioning(fit, spectrum, model.source.factor.matrix)
    if model.setup.store_covariance:
        add_covariance(
            fit, spectrum, kept, filter.damping(spectrum.values, params), fit.each["noise_std"]
        )


def describe_outliers(
    fit: Fit, data: Data | None, loss: Penalty, penalties: list[Penalty], scale: float | None = None
) -> Fit:
    """Add one target's loss, penalty, scale, robust weights and outliers to its fit."""
    fit.each["loss"] = [loss]
    fit.each["penalty"] = [tuple(penalties) if len(penalties) > 1 else penalties[0]]
    if data is None or not data.in_memory:
        fit.each["scale"] = fit.each["noise_std"] if scale is None else np.array([scale])
        return fit
    residuals = standardized_residuals(data, fit)
    scale = robust_scale(residuals, data.weights) if scale is None else scale
    rows = slice(None) if data.rows is None else data.rows
    weights, outliers = (np.zeros((1, data.X.shape[0])), np.zeros((1, data.X.shape[0]), dtype=bool))
    weights[0, rows] = robust_weights(loss, residuals, scale or 1.0)
    outliers[0, rows] = np.abs(residuals) > OUTLIER_SCALES * scale
    fit.each |= {"scale": np.array([scale]), "weights": weights, "outliers": outliers}
    return fit
