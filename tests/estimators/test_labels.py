"""Arguments with an entry for each feature or target follow their labels."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skreg import (
    ArgumentWarning,
    ComplexRegressor,
    GeneralFormTikhonov,
    IterativeRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
    regularization_path,
    sample_solutions,
)
from skreg.operators import block, on_columns, weighted_pseudoinverse
from skreg.penalties import GroupL1
from skreg.selection import Discrepancy
from tests.oracles import differences, gap, regression, stacked

pd = pytest.importorskip("pandas")

NAMES = list("abcdef")
WEIGHTS = np.array([0.0, 1, 5, 0.3, 0, 2])
STEPS = differences(6, 1)


def table(names=NAMES, **options):
    X, y = regression(40, len(names), **options)
    return pd.DataFrame(X, columns=names), y


def models(labelled, names):
    """``labelled`` wraps values that are in the order of the names."""
    L, mask = labelled(WEIGHTS), labelled(WEIGHTS > 0.5)
    low, high = labelled(-WEIGHTS - 0.1), labelled(WEIGHTS / 9)
    some = names[4], names[0], names[2]
    some = pd.Index(some) if isinstance(some[0], int) else list(some)
    grouped = GroupL1(labelled(np.array([0, 1, 0, 1, 2, 2])))
    return [
        GeneralFormTikhonov(9.0, L=L, prior=high),
        GeneralFormTikhonov((9.0, 2.0), L=(labelled(STEPS), L), positive=mask),
        GeneralFormTikhonov("reml", L=(on_columns(1, some), on_columns(0, mask))),
        TikhonovRegressor(3.0, positive=mask),
        TSVDRegressor(2, L=L),
        IterativeRegressor(2, L=L),
        IterativeRegressor(5, inner=GeneralFormTikhonov(9.0, L=labelled(STEPS))),
        RefinedRegressor(TSVDRegressor(2, L=L), L=labelled(STEPS), penalty="l2"),
        RobustPenaltyRegressor(9.0, loss="l2", L=L, bounds=(low, high)),
        RobustPenaltyRegressor(20.0, loss="l2", penalty=grouped),
        ComplexRegressor(GeneralFormTikhonov(9.0, L=L, prior=high)),
    ]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("names", [NAMES, [400, 402, 404, 406, 408, 410], [0, 1, 2, 3, 4, 5]])
def test_no_permutation_changes_a_prediction(names, seed):
    rng = np.random.default_rng(seed)
    X, y = table(names, seed=seed)

    def shuffled(values):
        order = rng.permutation(6)
        if values.ndim == 2:
            return pd.DataFrame(values, columns=names).iloc[:, order]
        series = pd.Series(values, names).iloc[order]
        return series.to_dict() if seed % 2 else series

    other = X.iloc[:, rng.permutation(6)]
    for plain, labelled in zip(models(np.array, names), models(shuffled, names), strict=True):
        target = y + 1j * y[::-1] if isinstance(plain, ComplexRegressor) else y
        expected = plain.fit(X, target).predict(X)
        fitted = pickle.loads(pickle.dumps(clone(labelled).fit(other, target)))
        assert gap(fitted.predict(other), expected) < 1e-5, plain


@pytest.mark.parametrize("kind", ["pandas", "polars", "dask", "xarray"])
def test_every_kind_of_table_is_matched(kind):
    X, y = table()
    expected = stacked(X, y, 9.0, np.diag(WEIGHTS))[0]
    library = pytest.importorskip("dask.dataframe" if kind == "dask" else kind)
    given = library.from_pandas(X, 3) if kind == "dask" else X
    given = library.DataFrame(X.to_dict("list")) if kind == "polars" else given
    given = library.DataArray(X) if kind == "xarray" else given
    weights = pd.Series(WEIGHTS, NAMES)[::-1]
    picked = on_columns(weights[weights > 0], make_column_selector("[bcdf]", dtype_include=float))
    for L in (weights, picked):
        model = GeneralFormTikhonov(9.0, L=L).fit(given, y)
        assert gap(model.coef_, expected) < 1e-10
        assert list(model.coef_table()["name"][1:]) == NAMES


def test_paths_streams_and_samples_follow_the_labels():
    X, y = table()
    model = GeneralFormTikhonov(9.0, L=pd.Series(WEIGHTS, NAMES)[::-1])
    expected = stacked(X, y, 9.0, np.diag(WEIGHTS))[0]
    assert gap(regularization_path(model, X, y, [1, 9])[1], expected) < 1e-10
    model.partial_fit(X[:20], y[:20]).partial_fit(X[20:30], y[20:30])
    assert gap(model.partial_fit(X[30:], y[30:]).coef_, expected) < 1e-10
    plain = GeneralFormTikhonov(9.0, L=WEIGHTS).fit(X, y)
    assert gap(*(sample_solutions(each.fit(X, y), X, y, 5, 0) for each in (model, plain))) < 1e-9
    ridge = model.set_params(L=0).partial_fit(X, y)
    assert gap(ridge.coef_, stacked(X, y, 4.5)[0]) < 1e-10


@pytest.mark.filterwarnings("ignore:Discrepancy chose")
def test_targets_are_matched_too(rng):
    X, Y = table(n_targets=2)
    Y = pd.DataFrame(Y, columns=["u", "v"])
    prior = pd.DataFrame(rng.normal(size=(2, 6)), ["v", "u"], NAMES[::-1])
    sigma = pd.DataFrame(rng.uniform(1, 3, (40, 2)), columns=["v", "u"])
    model = GeneralFormTikhonov(pd.Series({"v": 50.0, "u": 2.0}), L=0, prior=prior)
    model.fit(X, Y, sigma=sigma)
    weights, guess = sigma["u"].to_numpy() ** -2, prior.loc["u", NAMES].to_numpy()
    assert gap(model.coef_[0], stacked(X, Y["u"], 2.0, weights=weights, prior=guess)[0]) < 1e-10
    rule = Discrepancy(noise_norm=pd.Series({"v": 9.0, "u": 5.0}), safety=1)
    assert TikhonovRegressor(rule).fit(X, Y).residual_norm_ == pytest.approx([5, 9], rel=1e-3)
    with pytest.raises(ValueError, match=r"y has the columns.*another order"):
        model.score(X, Y[["v", "u"]])


def test_numbered_columns_must_keep_their_order():
    X, y = table([400, 402, 404])
    with pytest.raises(ValueError, match="another order"):
        TikhonovRegressor(1.0).fit(X, y).predict(X[[404, 402, 400]])


def test_what_has_no_names_goes_by_position():
    X, y = table()
    expected = stacked(X, y, 9.0, np.diag(WEIGHTS))[0]
    on_grid = pd.Series(WEIGHTS, np.linspace(0, 1, 6))
    for L, design in ((pd.Series(WEIGHTS), X), (on_grid, X.to_numpy())):
        assert gap(GeneralFormTikhonov(9.0, L=L).fit(design, y).coef_, expected) < 1e-10
    with pytest.warns(ArgumentWarning, match=r"L has labels.*set_output"):
        model = GeneralFormTikhonov(9.0, L=pd.Series(WEIGHTS, NAMES)).fit(X.to_numpy(), y)
    assert gap(model.coef_, expected) < 1e-10
    with pytest.warns(ArgumentWarning, match="Leave n_features out"):
        on_columns(0, pd.Series(WEIGHTS > 0, NAMES), 6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"L": pd.Series(1.0, list("abcdxy"))}, "L.*Missing: 'f', 'e'. Unknown: 'x', 'y'"),
        ({"prior": pd.Series(1.0, list("abcdeff"))}, "prior.*Repeated: 'f'"),
        ({"positive": {"a": True}}, "positive.*Missing: 'f', 'e'"),
        ({"bounds": (None, pd.Series(1.0, range(1, 7)))}, "bounds.*Unknown: 1, 2"),
        ({"L": on_columns(0, ["a", "z"])}, "not among the columns of X: 'z'"),
        ({"L": on_columns(1, {"a", "b"})}, "a set has none"),
        ({"L": on_columns(0, [400, 410])}, "pandas.Index"),
        ({"L": on_columns(0, ["a", "a"])}, "none twice"),
        ({"L": on_columns(0, make_column_selector("z"))}, "picks none.*'b', 'a'"),
        ({"L": on_columns(0, ["a"], 5)}, "n_features=5, but X has 6"),
        ({"L": on_columns({"a": 1, "c": 1}, ["a", "b"])}, "Missing: 'b'. Unknown: 'c'"),
    ],
)
def test_bad_labels_are_listed_and_leave_the_fit(arguments, message):
    X, y = table()
    model = RobustPenaltyRegressor(9.0, L=dict(zip(NAMES, WEIGHTS, strict=True))).fit(X, y)
    before = vars(model.set_params(**arguments)).copy()
    with pytest.raises(ValueError, match=message):
        model.fit(X[NAMES[::-1]], y)
    assert vars(model).keys() == before.keys()
    assert all(vars(model)[name] is value for name, value in before.items())


@pytest.mark.parametrize(
    "columns",
    [
        ["b", "c", "d"],
        slice("b", "d"),
        slice(1, 4),
        [1, 2, -3],
        pd.Index(["b", "c", "d"]),
        pd.Series([False, False, True, True, True, False], NAMES[::-1]),
        make_column_selector("[b-d]"),
        lambda X: X.columns.isin(["d", "c", "b"]),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("order", [0, 1])
def test_ways_to_pick_columns(columns, order):
    X, y = table()
    model = GeneralFormTikhonov(9.0, L=on_columns(order, columns)).fit(X, y)
    assert gap(model.coef_, stacked(X, y, 9.0, differences(3, order) @ np.eye(6)[1:4])[0]) < 1e-10


def test_names_need_a_frame():
    X, y = regression()
    for columns in ("a", make_column_selector("a")):
        with pytest.raises(ValueError, match="set_output"):
            GeneralFormTikhonov(L=on_columns(0, columns)).fit(X, y)


def test_groups_and_zeros_on_some_columns():
    X, y = table()
    groups = GroupL1({"f": "second", "b": "first", "d": "second", "a": "first"})
    named = RobustPenaltyRegressor(30.0, loss="l2", penalty=groups, L=on_columns(0, list("fabd")))
    plain = clone(named).set_params(penalty=GroupL1([0, 0, 1, 1]), L=np.eye(6)[[0, 1, 3, 5]])
    assert gap(named.fit(X, y).coef_, plain.fit(X, y).coef_) < 1e-6
    lasso = named.set_params(alpha=1e4, penalty="l1")
    assert list(SelectFromModel(lasso).fit(X, y).get_feature_names_out()) == ["c", "e"]


def test_behind_an_encoder_whose_width_differs(rng):
    X, y = table(["a", "b"])
    X["site"] = np.sort(rng.choice(list("pqrstuvwxyz"), 40))
    encoder = OneHotEncoder(sparse_output=False, handle_unknown="ignore")
    encode = make_column_transformer((encoder, ["site"]), remainder="passthrough")
    model = GeneralFormTikhonov(2.0, L=on_columns(0, make_column_selector("site")))
    pipeline = make_pipeline(encode.set_output(transform="pandas"), model)
    found, widths = cross_val_predict(pipeline, X, y, cv=KFold(4)), set()
    for train, test in KFold(4).split(X):
        design = encode.fit_transform(X.iloc[train]).to_numpy()
        widths.add(width := design.shape[1])
        coef, level = stacked(design, y[train], 2.0, np.eye(width)[:-2])
        assert gap(found[test], encode.transform(X.iloc[test]).to_numpy() @ coef + level) < 1e-9
    assert len(widths) > 1
    choices = [make_column_selector("remainder"), make_column_selector("site")]
    grid = {"generalformtikhonov__L__columns": choices, "generalformtikhonov__alpha": [1e6]}
    assert GridSearchCV(pipeline, grid, cv=KFold(4)).fit(X, y).best_index_ == 1


@pytest.mark.parametrize("n_firms", [4, 12, 36])
def test_a_panel_with_a_level_for_each_date_is_a_table(n_firms, rng):
    X = pd.DataFrame({"year": np.tile(np.arange(20), n_firms), "x": rng.normal(size=20 * n_firms)})
    y = X["x"] + np.sin(X["year"] / 3) + rng.normal(size=len(X))
    model = GeneralFormTikhonov(L=on_columns(1, make_column_selector("year")))
    assert model.fit(pd.get_dummies(X, columns=["year"]), y).goal_ == "prediction"


@pytest.mark.parametrize("holder", [dict, pd.DataFrame, pd.Series])
def test_bounds_by_feature_are_not_read_as_the_pair(holder):
    X, y = table()
    with pytest.raises(ValueError, match=r"bounds must be a pair.*label each side"):
        RobustPenaltyRegressor(1.0, bounds=holder({"a": (0, 1), "b": (3, 9)})).fit(X[["a", "b"]], y)


def test_a_series_of_two_limits_is_the_pair():
    X, y = table()
    limits = pd.Series({"low": 0.0, "high": 0.1})
    fits = [RobustPenaltyRegressor(1.0, bounds=each).fit(X, y) for each in (limits, (0, 0.1))]
    assert gap(fits[0].coef_, fits[1].coef_) < 1e-10


def test_operators_follow_labels_or_say_that_they_do_not():
    X = table()[0]
    L = pd.DataFrame(STEPS, columns=NAMES)[list("cafbed")]
    expected = weighted_pseudoinverse(STEPS, X.to_numpy()) @ np.eye(5)
    assert gap(weighted_pseudoinverse(L, X) @ np.eye(5), expected) < 1e-10
    with pytest.warns(ArgumentWarning, match="taken in order"):
        block([[L]])
