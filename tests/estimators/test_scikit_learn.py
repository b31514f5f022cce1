"""The estimators as citizens of scikit-learn."""

import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import skreg
from skreg import GeneralFormTikhonov, RobustPenaltyRegressor, TikhonovRegressor
from skreg.penalties import Huber
from skreg.selection import GCV, CrossValidation, Discrepancy, LCurve
from tests.oracles import gap, regression

ESTIMATORS = [
    getattr(skreg, name)
    for name in skreg.__all__
    if hasattr(getattr(skreg, name), "fit") and name != "ComplexRegressor"
]
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS)


@each_estimator
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore:The data cannot tell")  # one check has 11 rows for 10 features
def test_check_estimator(estimator):
    check_estimator(estimator())


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
def test_rules_as_values_and_nested_parameters():
    X, y = regression()
    pipeline = make_pipeline(StandardScaler(), GeneralFormTikhonov(Discrepancy(noise_std=0.5)))
    grids = [
        {"generalformtikhonov__L": [0, 1, 2], "generalformtikhonov__alpha": [GCV(), LCurve(), 0.1]},
        {"generalformtikhonov__alpha__safety": [1.0, 5.0]},
    ]
    scores = (
        GridSearchCV(pipeline, grids, error_score="raise").fit(X, y).cv_results_["mean_test_score"]
    )
    assert scores[-1] < scores[-2] - 0.03
    assert (
        clone(RobustPenaltyRegressor(loss=Huber())).set_params(loss__beta=2.0).fit(X, y).loss_.beta
        == 2
    )


def test_parallel_cross_validation():
    X, y = regression()
    serial, parallel = (
        cross_validate(TikhonovRegressor(GCV()), X, y, n_jobs=jobs) for jobs in (1, 2)
    )
    np.testing.assert_allclose(parallel["test_score"], serial["test_score"])


@each_estimator
def test_meta_estimators(estimator):
    X, y = regression(100)
    scaled = TransformedTargetRegressor(estimator(), transformer=StandardScaler()).fit(X, y)
    assert gap(scaled.predict(X), estimator().fit(X, y).predict(X)) < 1e-6
    assert BaggingRegressor(estimator(), 3, random_state=0).fit(X, y).score(X, y) > 0.8


@each_estimator
def test_metadata_routing(estimator):
    X, y = regression()
    sigma, groups = np.linspace(0.4, 0.7, 60), np.arange(60) % 6
    with sklearn.config_context(enable_metadata_routing=True):
        model = estimator().set_fit_request(sigma=True)
        routed = cross_validate(
            model,
            X,
            y,
            cv=GroupKFold(2),
            params={"sigma": sigma, "groups": groups},
            return_estimator=True,
            return_indices=True,
        )
    rows = routed["indices"]["train"][0]
    np.testing.assert_allclose(
        routed["estimator"][0].predict(X),
        estimator().fit(X[rows], y[rows], sigma=sigma[rows]).predict(X),
    )


def test_groups_reach_a_rule_through_a_pipeline():
    X, y = regression(noise=3)
    groups, model = (np.arange(60) // 10, TikhonovRegressor(CrossValidation(GroupKFold(3))))
    piped = make_pipeline(clone(model)).fit(X, y, tikhonovregressor__groups=groups)
    assert piped[-1].alpha_ == model.fit(X, y, groups=groups).alpha_


@each_estimator
def test_threads_and_global_state(estimator):
    problems = [regression(seed=seed) for seed in range(6)]

    def state():
        seed = np.random.get_state()  # noqa: NPY002
        return pickle.dumps(seed), np.geterr(), list(warnings.filters)

    def fitted(problem):
        return estimator().fit(*problem).predict(problem[0])

    before = state()
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(fitted, problems))
    np.testing.assert_allclose(together, list(map(fitted, problems)), atol=1e-9)
    assert state() == before


@each_estimator
def test_no_copy_of_the_data_is_kept(estimator):
    # The covariance of a spline model grows with the square of its columns.
    X, y = regression(*((50_000, 2) if estimator is skreg.SplineRegressor else (5000, 40)))
    assert len(pickle.dumps(estimator().fit(X, y))) < 0.1 * X.nbytes


def test_progress(capsys, monkeypatch):
    model = RobustPenaltyRegressor(1.0, penalty="l1")
    model.fit(*regression())
    assert capsys.readouterr().err == ""
    monkeypatch.setitem(sys.modules, "tqdm", None)
    model.set_params(verbose=True).fit(*regression())
    assert "finished after" in capsys.readouterr().err
    monkeypatch.undo()
    pytest.importorskip("tqdm")
    model.fit(*regression())
    assert "it/s" in capsys.readouterr().err


def test_the_extras_are_not_imported():
    code = (
        "import sys, skreg; skreg.RobustPenaltyRegressor().fit([[0], [1], [2]], [0, 1, 3]);"
        "assert not {'matplotlib', 'dask', 'tqdm'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
