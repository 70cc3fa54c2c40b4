"""Changing the import changes neither the parameters nor the models."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import linear_model, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import dscovr
from dscovr import _parameters
from dscovr._parameters import RELEASE

NAMES = [name for name in dscovr.__all__ if name[0].isupper() and name not in ("LinearClassifier", "LinearRegressor")]
LABELS = {
    "two": lambda score: np.where(score > 0, "yes", "no"), "three": lambda score: np.digitize(score, [-0.5, 1]),
    "value": lambda score: score, "values": lambda score: np.c_[score, score**2],
    "column": lambda score: score[:, None], "count": lambda score: np.floor(np.exp(score)),
    "amount": np.exp, "sets": lambda score: np.c_[score > 0, abs(score) > 1, score < 0.5].astype(int),
}


def theirs(name):
    return getattr(svm if name.startswith("LinearSV") else linear_model, name)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks(name):
    assert getattr(dscovr, name)().get_params() == theirs(name)().get_params()
    failed = [check for check in check_estimator(getattr(dscovr, name)(), on_fail=None) if check["status"] == "failed"]
    assert [(check["check_name"], check["exception"]) for check in failed] == []


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name, labels, parameters", [
    ("LogisticRegression", "two", {"C": 0.1, "class_weight": {"yes": 3}}),
    ("LogisticRegression", "three", {"class_weight": "balanced"}),
    ("LogisticRegression", "three", {"C": 0.05, "l1_ratio": 0.5, "solver": "saga"}),
    ("LogisticRegression", "two", {"C": np.inf, "fit_intercept": False}),
    ("LinearSVC", "three", {"C": 0.1, "fit_intercept": False}),
    ("LinearSVC", "two", {"C": 0.1, "loss": "hinge", "fit_intercept": False}),
    ("LinearSVC", "two", {"C": 0.01, "penalty": "l1", "fit_intercept": False}),
    ("Ridge", "values", {"alpha": np.array([1, 500])}), ("Ridge", "column", {}), ("Ridge", "value", {"positive": True}),
    ("Lasso", "value", {"alpha": 0.02}), ("Lasso", "values", {"alpha": 0.02, "positive": True}),
    ("ElasticNet", "value", {"alpha": 0.05, "l1_ratio": 0.3, "fit_intercept": False}),
    ("PoissonRegressor", "count", {"alpha": 0.1}), ("QuantileRegressor", "value", {"alpha": 0.005, "quantile": 0.8}),
    ("LassoCV", "value", {"cv": 3}), ("LassoCV", "value", {"alphas": [0.001, 0.1, 0.01], "positive": True}),
    ("LogisticRegressionCV", "three", {"Cs": 4, "scoring": "neg_log_loss", "solver": "newton-cg"}),
    ("LogisticRegressionCV", "two", {"Cs": [1, 0.01, 0.1], "l1_ratios": [0.2, 1], "solver": "saga", "cv": 2}),
    ("LogisticRegressionCV", "three", {"Cs": 3, "refit": False, "use_legacy_attributes": False,
                                       "scoring": "neg_log_loss"}),
    ("LogisticRegression", "three", {"alpha": 20, "l1_ratio": 0.5}), ("LogisticRegression", "two", {"alpha": 0}),
    ("LogisticRegressionCV", "two", {"alphas": 4, "refit": False, "scoring": "neg_log_loss"}),
    ("LogisticRegressionCV", "three", {"alphas": [1, 0, 300], "scoring": "neg_log_loss"}),
    ("LogisticRegressionCV", "two", {"Cs": [np.inf, 0.01], "scoring": "neg_log_loss"}),
    ("PoissonRegressor", "count", {"alpha": 0.1, "l1_ratio": 0.7}),
    ("LinearRegression", "value", {}), ("LinearRegression", "values", {"fit_intercept": False}),
    ("LinearRegression", "column", {"positive": True}), ("RidgeCV", "value", {"alphas": [1, 100, 1e4], "cv": 3}),
    ("RidgeCV", "values", {"alphas": [1, 100, 1e4], "alpha_per_target": True}),
    ("RidgeClassifier", "two", {"class_weight": "balanced"}), ("RidgeClassifier", "three", {"alpha": 30}),
    ("RidgeClassifier", "sets", {}), ("ElasticNetCV", "value", {"l1_ratio": [0.1, 0.9], "cv": 3, "eps": 0.01}),
    ("GammaRegressor", "amount", {"alpha": 0.1}), ("TweedieRegressor", "value", {}),
    ("TweedieRegressor", "count", {"power": 1.3, "alpha": 0.01}), ("MultiTaskLasso", "values", {"alpha": 0.05}),
    ("MultiTaskElasticNet", "column", {"alpha": 0.05}),
    ("LinearSVR", "value", {"C": 0.1, "epsilon": 0.2, "fit_intercept": False}),
    ("LinearSVR", "value", {"loss": "squared_epsilon_insensitive", "epsilon": 0.2, "fit_intercept": False}),
])
def test_the_same_fitted_attributes(table, name, labels, parameters):
    x, score = table
    if not parameters.keys() <= theirs(name)().get_params().keys():
        pytest.skip("this release of scikit-learn lacks a parameter")
    if RELEASE < (1, 8) and name.startswith("Logistic") and parameters.keys() & {"l1_ratio", "l1_ratios"}:
        parameters = {**parameters, "penalty": "elasticnet"}
    exact = {key: value for key, value in (("tol", 1e-10), ("max_iter", 10**5)) if key in theirs(name)().get_params()}
    weights = np.arange(len(x)) % 3 + 1.0
    ours, expected = (
        kind(**parameters, **exact).fit(x, LABELS[labels](score), sample_weight=weights)
        for kind in (getattr(dscovr, name), theirs(name))
    )
    assert ours.gap_ <= exact.get("tol", 1e-4 if name == "RidgeCV" else 1e-6)
    for attribute in "coef_ intercept_ C_ Cs_ scores_ coefs_paths_ alpha_ alphas_ mse_path_ rank_ singular_".split():
        found, wanted = (getattr(model, attribute, 0) for model in (ours, expected))
        if isinstance(wanted, dict):
            assert list(found) == list(wanted)
            found, wanted = list(found.values()), list(wanted.values())
        assert np.shape(found) == np.shape(wanted), attribute
        assert_allclose(found, wanted, atol=2e-3, err_msg=attribute)
    assert ours.score(x, LABELS[labels](score)) == pytest.approx(expected.score(x, LABELS[labels](score)), abs=2e-3)


@pytest.mark.parametrize("function, labels, parameters", [
    ("lasso_path", "value", {"eps": 0.01}), ("lasso_path", "values", {"alphas": [0.01, 0.3]}),
    ("enet_path", "value", {"l1_ratio": 0.2, "positive": True, "alphas": [0.5, 0.01]}), ("enet_path", "values", {}),
])
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_same_paths(table, function, labels, parameters):
    x, score = table
    ours, expected = (getattr(module, function)(x, LABELS[labels](score), tol=1e-10, **parameters)
                      for module in (dscovr, linear_model))
    for found, wanted in zip(ours, expected, strict=True):
        assert found.shape == wanted.shape
        assert_allclose(found, wanted, atol=1e-4)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("rows", [20, 1500])
@pytest.mark.parametrize("intercept", [False, True])
def test_targets_share_one_factorisation(table, form, rows, intercept, monkeypatch):
    x, weights = table[0][:rows] + 1, np.arange(rows) % 4
    y = np.sin(x @ np.linspace(-1, 1, 40 * 30).reshape(40, 30)) + 100
    alphas = np.arange(30) % 2 + 0.5
    expected = linear_model.Ridge(alphas, fit_intercept=intercept, solver="svd").fit(x, y, weights)
    monkeypatch.setattr(dscovr._core, "train", None)
    ours = dscovr.Ridge(alphas, fit_intercept=intercept).fit(form(x), y, weights)
    assert 0 < ours.gap_ < 1e-8
    assert_allclose(ours.predict(x), expected.predict(x), atol=1e-8)


def test_a_target_that_the_factorisation_cannot_certify_gets_its_own_solve():
    x = np.vander(np.linspace(1, 2, 50), 9)[:, :-1]
    y = np.c_[np.sin(5 * x[:, -1]), np.cos(9 * x[:, -1])]
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, 50), 9))[0]
    assert_allclose(dscovr.LinearRegression().fit(x, y).predict(x), basis @ (basis.T @ y), atol=1e-5)


@pytest.mark.parametrize("parameters", [{"power": 3}, {"power": 1, "link": "identity"}, {"link": "log"}])
def test_a_tweedie_model_that_is_not_convex_is_refused(table, parameters):
    with pytest.raises(ValueError, match="a duality gap needs"):
        dscovr.TweedieRegressor(**parameters).fit(table[0], np.exp(table[1]))


def test_a_parameter_of_a_later_release_is_refused_unless_at_its_default(table, monkeypatch):
    monkeypatch.setitem(_parameters.UNDERSTOOD, "ElasticNet", "alpha")
    dscovr.ElasticNet().fit(*table)
    with pytest.raises(ValueError, match="does not know the parameter 'l1_ratio'"):
        dscovr.ElasticNet(l1_ratio=0.1).fit(*table)


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_of_this_release_is_understood(name):
    assert theirs(name)().get_params().keys() <= {*_parameters.COMMON.split(), *_parameters.UNDERSTOOD[name].split()}


@pytest.mark.parametrize("cause, labels, parameters", [
    ("not both", "two", {"C": 2, "alpha": 2}), ("two classes", "two", {"multi_class": "multinomial"}),
    ("softmax", "three", {"multi_class": "ovr", "class_weight": "balanced"}),
])
def test_parameters_that_would_mislead_are_refused(table, cause, labels, parameters):
    if not parameters.keys() <= dscovr.LogisticRegression().get_params().keys():
        pytest.skip("this release of scikit-learn lacks a parameter")
    with pytest.raises(ValueError, match=cause):
        dscovr.LogisticRegression(**parameters).fit(table[0], LABELS[labels](table[1]))


def test_in_a_pipeline_in_a_parallel_search_and_pickled(table):
    x, y = table[0], LABELS["three"](table[1])
    grid = {"logisticregression__C": [1e-5, 1]}
    search = GridSearchCV(make_pipeline(StandardScaler(), dscovr.LogisticRegression()), grid, n_jobs=2).fit(x, y)
    assert search.best_params_ == {"logisticregression__C": 1}
    assert_allclose(pickle.loads(pickle.dumps(search)).predict_proba(x), search.predict_proba(x))


def test_stopping_short_is_a_warning(table):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = dscovr.LogisticRegression(max_iter=1).fit(table[0], table[1] > 0)
    assert model.gap_ > model.tol and model.n_iter_ == 1


def test_a_warm_start_saves_passes(table):
    x, y = table[0], LABELS["three"](table[1])
    model = dscovr.LogisticRegression(warm_start=True).fit(x, y)
    cold = model.n_iter_[0]
    assert model.fit(x, y).n_iter_[0] < cold
    assert model.fit(x[:, :5], y > 0).coef_.shape == (1, 5)


def test_a_class_without_weight_is_never_predicted(table):
    x, y = table[0], LABELS["three"](table[1])
    for model in (dscovr.LogisticRegression(), dscovr.LinearSVC()):
        predicted = model.fit(x, y, sample_weight=y != 1).predict(x)
        assert set(predicted) == {0, 2} and np.mean(predicted[y != 1] == y[y != 1]) > 0.9


def test_verbose_shows_progress(table, capsys):
    dscovr.LogisticRegression(verbose=1).fit(table[0], table[1] > 0)
    assert "gap" in capsys.readouterr().out
