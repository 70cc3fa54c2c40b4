"""Programs that are written for scikit-learn get its results. It is run beside us for the expected values."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls
from sklearn import linear_model, svm
from sklearn.base import TransformerMixin
from sklearn.datasets import load_breast_cancer, load_iris, make_regression
from sklearn.ensemble import BaggingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import accuracy_score, f1_score, make_scorer
from sklearn.model_selection import GroupKFold, cross_val_score

import dscovr
from public_data import DATA, needs_data
from dscovr._parameters import RELEASE

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning",
                                        "ignore::sklearn.exceptions.UndefinedMetricWarning", "error:dscovr")
EXACT = {"tol": 1e-10, "max_iter": 10**4}
SEARCH = {"Cs": [0.003, 0.1, 10], "cv": 3, "solver": "newton-cg", **EXACT}


@pytest.fixture
def small(table):
    return table[0][:240, :12], table[1][:240]


def both(name, **parameters):
    return [getattr(home, name)(**parameters) for home in (dscovr, svm if name == "LinearSVC" else linear_model)]


def assert_same_model(ours, theirs, atol=1e-4):
    assert_allclose(ours.coef_, theirs.coef_, atol=atol)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=atol)


def scores_of(search):
    return next(iter(search.scores_.values())) if isinstance(search.scores_, dict) else search.scores_


def assert_same_search(ours, theirs):
    assert_allclose(scores_of(ours), scores_of(theirs), atol=1e-4)
    assert_allclose(ours.C_, theirs.C_)
    assert_same_model(ours, theirs)


def mean_label(estimator, x, y):
    return float(np.mean(y * estimator.decision_function(x)))


@pytest.mark.parametrize("scoring, labels", [
    *((scoring, labels) for scoring in ("recall", "f1", "neg_brier_score", "roc_auc")
      for labels in ([1, 2], ["no", "yes"], [False, True])),
    ("average_precision", [1, 2]), (mean_label, [1, 2]), ("neg_log_loss", ["a", "b", "c"]),
    ("roc_auc_ovr", [3, 5, 7]), ("balanced_accuracy", ["a", "b", "c"]),
])
def test_a_search_scores_the_same_class(small, scoring, labels):
    if RELEASE == (1, 8) and scoring in ("recall", "f1", "neg_brier_score"):
        pytest.skip("this release of scikit-learn takes the label 1 for the positive class")
    x, score = small
    y = np.array(labels)[np.digitize(score, [0.9, 0][:len(labels) - 1])]
    assert_same_search(*(search.fit(x, y) for search in both("LogisticRegressionCV", scoring=scoring, **SEARCH)))


@pytest.mark.parametrize("scoring", ["f1_macro", make_scorer(f1_score, pos_label="no")])
def test_a_scorer_keeps_the_class_that_it_names(small, scoring):
    x, y = small[0], np.where(small[1] > 0.9, "yes", "no")
    search = dscovr.LogisticRegressionCV(scoring=scoring, **SEARCH | {"Cs": [0.1]}).fit(x, y)
    expected = cross_val_score(linear_model.LogisticRegression(C=0.1, **EXACT), x, y, scoring=scoring, cv=3)
    assert_allclose(scores_of(search).ravel(), expected)


@pytest.mark.skipif(RELEASE < (1, 9), reason="scikit-learn cannot score a fold that lacks a class")
@pytest.mark.parametrize("scoring", ["f1", "neg_brier_score", "neg_log_loss"])
@pytest.mark.filterwarnings("ignore:The least populated class")
def test_a_search_with_a_class_that_a_fold_lacks(small, scoring):
    x, y = small[0], np.where(small[1] >= np.sort(small[1])[-2], "yes", "no")
    assert_same_search(*(search.fit(x, y) for search in both("LogisticRegressionCV", scoring=scoring, **SEARCH)))


@pytest.mark.parametrize("class_weight", ["balanced", {"yes": 5}])
@pytest.mark.parametrize("scoring", [None, "neg_log_loss"])
def test_a_search_with_class_weights(small, class_weight, scoring):
    x, y = small[0], np.where(small[1] > 1, "yes", "no")
    searches = both("LogisticRegressionCV", class_weight=class_weight, scoring=scoring, **SEARCH)
    assert_same_search(*(search.fit(x, y, sample_weight=np.arange(len(y)) % 3 + 1) for search in searches))


@pytest.mark.parametrize("wanted", [True, False, "costs"])
def test_metadata_is_routed_to_the_splitter_and_the_scorer(small, wanted):
    x, y, row = small[0], small[1] > 0, np.arange(len(small[1]))
    metadata = {"sample_weight": row % 3 + 1.0, "groups": row % 7} | ({"costs": row**2} if wanted == "costs" else {})
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(accuracy_score).set_score_request(sample_weight=wanted)
        searches = both("LogisticRegressionCV", scoring=scorer, **SEARCH | {"cv": GroupKFold(3)})
        assert_same_search(*(search.fit(x, y, **metadata) for search in searches))


@pytest.mark.parametrize("name", ["LassoCV", "LogisticRegressionCV"])
def test_metadata_without_routing_is_refused(small, name):
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        getattr(dscovr, name)(cv=GroupKFold(3)).fit(small[0], small[1] > 0, groups=np.arange(240) % 7)


@pytest.mark.parametrize("parameters", [
    {"cv": [(np.arange(160), np.arange(160, 240))]}, {"alphas": [0.1]}, {"positive": True},
])
def test_the_table_of_errors_of_a_lasso_search(small, parameters):
    ours, theirs = (search.fit(small[0], -small[1]) for search in both("LassoCV", **parameters, **EXACT))
    assert ours.mse_path_.shape == theirs.mse_path_.shape
    assert_allclose(ours.mse_path_, theirs.mse_path_, atol=1e-4)
    assert ours.alpha_ == pytest.approx(theirs.alpha_)


@pytest.mark.parametrize("max_iter", [1, 2, 5])
@pytest.mark.parametrize("name, data, parameters", [
    ("LogisticRegression", load_breast_cancer, {"solver": "newton-cholesky"}),
    ("LogisticRegression", load_iris, {"solver": "newton-cg"}),
    ("Lasso", load_breast_cancer, {"alpha": 0.01}), ("PoissonRegressor", load_iris, {"solver": "newton-cholesky"}),
])
def test_short_warm_fits_add_up_to_the_optimum(name, data, parameters, max_iter):
    warnings.simplefilter("ignore", ConvergenceWarning)
    x, y = data(return_X_y=True)
    ours, theirs = both(name, warm_start=True, **parameters | {"max_iter": max_iter})
    assert np.any(ours.fit(x, y).coef_)
    for _ in range(20):
        assert 1 <= ours.fit(x, y).n_iter_ <= max_iter
    theirs.set_params(**EXACT).fit(x, y)
    assert ours.score(x, y) == pytest.approx(theirs.score(x, y), abs=0.01)


@pytest.mark.parametrize("name, labels", [
    ("LogisticRegression", lambda score: score > 0), ("LogisticRegression", lambda score: np.digitize(score, [0, 1])),
    ("ElasticNet", lambda score: 9 * np.c_[score, -score]), ("PoissonRegressor", np.exp),
])
def test_a_start_that_is_set_by_hand(table, name, labels):
    x, y = table[0], labels(table[1])
    ours, theirs = both(name, warm_start=True)
    theirs.set_params(**EXACT).fit(x, y)
    ours.coef_, ours.intercept_ = theirs.coef_.copy(), theirs.intercept_
    assert_same_model(ours.fit(x, y), theirs, atol=1e-6)
    assert np.max(ours.n_iter_) == 1
    ours.coef_ = None
    assert_same_model(ours.fit(x, y), theirs, atol=0.03)


def test_subclasses_keep_their_parameters(small):
    def subclasses(lasso):
        class Positive(lasso):
            def __init__(self, alpha=0.01):
                super().__init__(alpha, positive=True, fit_intercept=False, **EXACT)

        class Selector(TransformerMixin, lasso):
            def transform(self, x):
                return x[:, self.coef_ != 0]

        return Positive().fit(*small), Selector(0.01, **EXACT).fit(*small)

    for ours, theirs in zip(subclasses(dscovr.Lasso), subclasses(linear_model.Lasso)):
        assert_same_model(ours, theirs)


def test_the_estimators_derive_from_each_other_as_scikit_learns_do():
    assert issubclass(dscovr.Lasso, dscovr.ElasticNet)
    assert issubclass(dscovr.LogisticRegressionCV, dscovr.LogisticRegression)


def test_bagging_with_samples_that_lack_a_class(small):
    x, y = small[0][:40], small[1][:40] >= np.sort(small[1][:40])[-2]
    ours, theirs = (BaggingClassifier(one, 20, random_state=0).fit(x, y) for one in both("LogisticRegression", **EXACT))
    assert any(not y[sample].any() for sample in ours.estimators_samples_)
    assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-4)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("edges, kept", [
    ([0], [0]), ([0], [1]), ([0, 1], [1]), ([0, 1], [0, 2]), ([-1, 0, 1], [1, 2, 3]),
])
def test_classes_without_weight(small, edges, kept, fit_intercept):
    x, y = small[0], np.digitize(small[1], edges)
    ours, theirs = (one.fit(x, y, sample_weight=np.isin(y, kept))
                    for one in both("LogisticRegression", fit_intercept=fit_intercept, **EXACT))
    assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-4)


@pytest.mark.parametrize("kept", [0, 1])
def test_an_svm_predicts_the_only_class_with_weight(small, kept):
    x, y = small[0], small[1] > 0
    assert_array_equal(dscovr.LinearSVC().fit(x, y, sample_weight=y == kept).predict(x), kept)


def test_a_class_weight_of_an_svm_applies_in_its_own_output(small):
    x, y = small[0], np.digitize(small[1], [0, 1])
    models = both("LinearSVC", class_weight={0: 5, 2: 0.3}, fit_intercept=False, **EXACT)
    assert_same_model(*(model.fit(x, y, sample_weight=np.arange(len(y)) % 3 + 1) for model in models))


@pytest.mark.skipif(RELEASE >= (1, 8), reason="scikit-learn has dropped multi_class")
def test_each_class_against_the_rest(small):
    x, y = small[0], np.digitize(small[1], [0, 1])
    ours, theirs = (model.fit(x, y) for model in both("LogisticRegression", multi_class="ovr", **EXACT))
    assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-4)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("rows, columns, copies", [(20, 50, 1), (30, 3000, 1), (100, 5, 2)])
def test_least_squares_without_a_penalty_has_the_least_norm(rows, columns, copies, fit_intercept, form):
    random = np.random.default_rng(0)
    x = np.tile(random.normal(1, np.geomspace(0.1, 10, columns), (rows, columns)), copies)
    y, weights = random.normal(size=(rows, 2)), np.arange(rows) % 4
    ours = dscovr.Ridge(alpha=0, fit_intercept=fit_intercept).fit(form(x), y, sample_weight=weights)
    expected = linear_model.LinearRegression(fit_intercept=fit_intercept).fit(x, y, sample_weight=weights)
    assert_same_model(ours, expected, atol=1e-5)


def test_the_least_norm_costs_no_fit_on_columns_of_any_scale():
    x = np.random.default_rng(0).normal(size=(50, 2)) * [1e12, 1e-6]
    assert_allclose(dscovr.Ridge(alpha=0).fit(x, x @ [1e-12, 1e6]).coef_, [1e-12, 1e6], rtol=1e-4)


def test_bounded_least_squares_without_a_penalty():
    model = dscovr.Lasso(alpha=0, positive=True, fit_intercept=False).fit([[1, 0], [0, 1], [1, 1]], [2, -1, 1])
    assert_allclose(model.coef_, [1.5, 0], atol=1e-6)


@pytest.mark.parametrize("rows, columns", [(40, 8), (3000, 60)])
def test_bounded_least_squares_is_scipys(rows, columns):
    random = np.random.default_rng(0)
    x, y = random.normal(size=(rows, columns)) * np.geomspace(1e-3, 1e3, columns), random.normal(size=rows)
    model = dscovr.Ridge(alpha=0, positive=True, fit_intercept=False, tol=1e-10).fit(x, y)
    assert_allclose(model.predict(x), x @ nnls(x, y)[0], atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_zeros_of_a_quantile_model_are_exact(seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=(60, 8))
    y = x[:, 0] + random.normal(size=60) / 2
    ours, theirs = (model.fit(x, y) for model in both("QuantileRegressor", alpha=0.1))
    assert_array_equal(ours.coef_ != 0, theirs.coef_ != 0)
    assert_same_model(ours, theirs)


def test_a_quantile_of_timestamps_converges():
    steps = np.arange(20)
    model = dscovr.QuantileRegressor(alpha=0).fit(1.6e12 + 1000 * steps[:, None], 1 + steps / 2)
    assert_allclose(model.coef_, [1 / 2000], rtol=1e-6)


def test_a_small_ridge_is_as_exact_as_a_direct_solution():
    x, y = make_regression(300, 100, effective_rank=10, random_state=0)
    assert_same_model(*(model.fit(x, y) for model in both("Ridge")), atol=1e-6)


def test_a_weak_signal_is_fitted():
    random = np.random.default_rng(0)
    x = 1e-3 * random.normal(size=(5000, 30))
    y = 100 * x[:, 0] + random.normal(size=5000)
    ours, theirs = (model.fit(x, y) for model in both("Ridge"))
    assert theirs.coef_[0] == pytest.approx(0.441, abs=5e-4)
    assert np.linalg.norm(ours.coef_ - theirs.coef_) < 0.01 * np.linalg.norm(theirs.coef_)


@needs_data("tables/car_claims.csv.gz")
def test_predicted_and_observed_claims_have_the_same_total():
    policies = pd.read_csv(DATA / "tables/car_claims.csv.gz")
    x = pd.get_dummies(policies[["veh_value", "exposure", "veh_age", "gender", "area", "agecat"]], dtype=float)
    y = policies["numclaims"] > 0
    assert dscovr.LogisticRegression(C=1e-3).fit(x, y).predict_proba(x)[:, 1].sum() == pytest.approx(y.sum(), rel=1e-5)
