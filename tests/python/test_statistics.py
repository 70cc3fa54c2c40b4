"""Standard errors against statsmodels, bounds against SciPy, and several labels in a row against scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear
from sklearn import datasets, linear_model
from sklearn.multiclass import OneVsRestClassifier

import dscovr
from dscovr import LinearClassifier, LinearRegressor

LOG = sm.families.links.Log()
FAMILIES = {
    "squared": ({}, sm.families.Gaussian()), "logistic": ({}, sm.families.Binomial()),
    "poisson": ({}, sm.families.Poisson()), "gamma": ({}, sm.families.Gamma(LOG)),
    "tweedie": ({"power": 1.4}, sm.families.Tweedie(var_power=1.4)),
    "negative-binomial": ({"dispersion": 0.7}, sm.families.NegativeBinomial(alpha=0.7)),
}


@pytest.fixture
def policies():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"income": random.normal(5e4, 2e4, 600), "age": random.uniform(18, 80, 600),
                          "area": random.choice(list("cab"), 600), "band": random.choice([10, 9, 2], 600)})
    score = frame.age / 50 - frame.income / 1e5 + (frame.area == "b") / 2
    counts = random.poisson(np.exp(score) * random.gamma(2, 0.5, 600))
    return frame, {"squared": score + random.normal(size=600), "logistic": 1.0 * (counts > 1), "softmax": counts % 3,
                   "gamma": np.exp(score) * random.gamma(2, 100, 600), "tweedie": counts * random.gamma(2, 100, 600),
                   "poisson": counts, "negative-binomial": counts}


def ours_of(name):
    """statsmodels' name for a term."""
    return name.replace("Intercept", "(intercept)").replace("C(band)", "band").replace("[T.", " = ").replace(
        "[", " = ").replace("]", "").replace(":", " : ")


def assert_same_table(summary, expected):
    summary = summary[summary.note == ""]
    assert sorted(summary.index) == sorted(map(ours_of, expected.params.index))
    summary = summary.loc[list(map(ours_of, expected.params.index))]
    assert_allclose(summary.standard_error, expected.bse, rtol=1e-5)
    assert_allclose(summary.statistic, expected.tvalues, atol=1e-4)
    assert_allclose(summary.p_value, expected.pvalues, atol=1e-4)
    assert_allclose((summary[["low", "high"]].to_numpy() - expected.conf_int()).div(expected.bse, axis=0), 0, atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*cov_type not fully supported")
@pytest.mark.parametrize("kind", [True, "robust"])
@pytest.mark.parametrize("loss", FAMILIES)
def test_the_table_of_statsmodels(policies, loss, kind):
    (frame, labels), (parameters, family) = policies, FAMILIES[loss]
    weights, offsets = np.arange(600) % 4 / 2 + 0.5, np.cos(np.arange(600)) / 3
    estimator = (LinearClassifier if loss == "logistic" else LinearRegressor)(
        loss, l2=0, standard_errors=kind, categorical="band", **parameters)
    expected = smf.glm("y ~ income + age + area + C(band)", frame.assign(y=labels[loss]), family=family,
                       var_weights=weights, offset=offsets).fit(
        tol=1e-13, use_t=loss == "squared" and kind is True, cov_type="HC0" if kind == "robust" else "nonrobust")
    assert_same_table(estimator.fit(frame, labels[loss], weights, offset=offsets).summary(), expected)
    assert_allclose(estimator._scores(frame, offsets, None)[:, 0], family.link(expected.mu), atol=1e-6)


@pytest.mark.parametrize("formula, parameters", [
    ("area * C(band)", {"cross": "area:band"}), ("0 + area + C(band)", {"intercept": False}),
])
def test_references_in_a_cross_and_without_an_intercept(policies, formula, parameters):
    frame, labels = policies
    estimator = LinearRegressor(l2=0, standard_errors=True, categorical="band", **parameters)
    expected = smf.ols(f"y ~ {formula}", frame.assign(y=labels["squared"])).fit()
    assert_same_table(estimator.fit(frame[["area", "band"]], labels["squared"]).summary(), expected)


def test_softmax_is_measured_from_the_first_class(policies):
    frame, labels = policies
    summary = LinearClassifier("softmax", l2=0, standard_errors=True).fit(frame, labels["softmax"]).summary()
    expected = smf.mnlogit("y ~ income + age + area + band", frame.assign(y=labels["softmax"])).fit(disp=False)
    assert set(summary.loc[0].note) == {"reference"}
    for output in (1, 2):
        own = summary.loc[output].loc[list(map(ours_of, expected.params.index))]
        assert_allclose(own.standard_error, expected.bse[output - 1], rtol=1e-5)
        assert_allclose(own.statistic, expected.tvalues[output - 1], atol=1e-4)


def test_longley_has_the_certified_errors_and_files_keep_them(tmp_path):
    data = sm.datasets.longley.load_pandas()
    for x in (data.exog, sp.csr_array(data.exog)):
        estimator = LinearRegressor(l2=0, standard_errors=True).fit(x, data.endog)
        # These are NIST's.
        assert_allclose(estimator.summary().standard_error[:3],
                        [890420.383607373, 84.9149257747669, 0.0334910077722432])
        dscovr.save_model(estimator, tmp_path / "model")
        for other in (dscovr.load_model(tmp_path / "model"), pickle.loads(pickle.dumps(estimator))):
            pd.testing.assert_frame_equal(other.summary(), estimator.summary())
            assert_array_equal(other.predict(x), estimator.predict(x))


def test_errors_need_no_penalty_and_a_summary_needs_errors(table):
    with pytest.raises(ValueError, match="would mislead under a penalty"):
        LinearRegressor(standard_errors=True).fit(*table)
    with pytest.raises(ValueError, match="standard_errors=True"):
        LinearRegressor().fit(*table).summary()


@pytest.mark.parametrize("form", [pd.DataFrame, sp.csr_array])
@pytest.mark.parametrize("bounded", [6, 40])
def test_bounded_least_squares_is_scipys(table, form, bounded):
    x, y = table[0] * np.geomspace(0.01, 100, 40) + 1, table[1]
    low, high = np.full(41, -np.inf), np.full(41, np.inf)
    low[:bounded], high[:bounded:3] = 0, 2
    bounds = {at: (low[at], None if np.isinf(high[at]) else high[at]) for at in range(bounded)}
    estimator = LinearRegressor(l2=0, bounds=bounds, tol=1e-10).fit(form(x), y)
    expected = lsq_linear(np.c_[x, np.ones(len(x))], y, (low, high), method="bvls", tol=1e-14).x
    assert np.all((low[:40] <= estimator.coef_) & (estimator.coef_ <= high[:40]))
    assert_allclose(estimator.predict(form(x)), x @ expected[:40] + expected[40], atol=1e-4)


def test_a_category_is_kept_or_dropped_whole(policies):
    frame, labels = policies
    estimator = LinearRegressor(l1=0.04, group_categories=True, categorical="band").fit(frame, labels["squared"])
    assert [term for term in estimator.terms_ if "=" in term] == ["area = a", "area = b", "area = c"]


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, pd.DataFrame, "names"])
def test_several_labels_in_a_row(table, form, tmp_path):
    x, score = sp.csr_array(table[0]), table[1]
    indicator = np.c_[score > 0, abs(score) > 1, score < -1].astype(int)
    y = [{"abc"[at] for at in np.flatnonzero(row)} for row in indicator] if form == "names" else form(indicator)
    expected = OneVsRestClassifier(linear_model.LogisticRegression(tol=1e-10)).fit(x, indicator)
    fitted = LinearClassifier(tol=1e-10).fit(x, y)
    dscovr.save_model(fitted, tmp_path / "model", format="binary")
    for estimator in (fitted, dscovr.load_model(tmp_path / "model")):
        assert list(estimator.classes_) == (list("abc") if form == "names" else [0, 1, 2])
        assert_allclose(estimator.predict_proba(x), expected.predict_proba(x), atol=1e-4)
        assert estimator.score(x, y) == pytest.approx(expected.score(x, indicator), abs=2e-3)


def test_a_frame_takes_several_labels_and_one_that_no_row_has(policies):
    frame, _ = policies
    y = np.c_[frame.area == "a", frame.area != "c", np.zeros(600)].astype(int)
    assert_array_equal(LinearClassifier().fit(frame, y).predict(frame), y)


def test_lists_of_labels_are_read_as_scikit_learn_reads_them(tmp_path):
    file = tmp_path / "rows"
    file.write_text("1,0 2:2.5 10:-5\n2 5:1\n 2:3.5\n1,2 20:27\n")
    (x, labels), (expected_x, expected) = (module.load_svmlight_file(str(file), multilabel=True)
                                           for module in (dscovr, datasets))
    assert labels == expected and (x != expected_x).nnz == 0
    assert_array_equal(LinearClassifier(l2=1e-3).fit(file).predict(file), [[1, 1, 0], [0, 0, 1], [0, 0, 0], [0, 1, 1]])


def test_a_sparse_model_stays_sparse():
    labels = np.arange(1000) % 200
    x = sp.csr_array((np.ones(1000), (np.arange(1000), labels)))
    estimator = LinearClassifier(l1=1e-4).fit(x, labels)
    assert len(pickle.dumps(estimator)) < estimator.coef_.nbytes / 5
    assert_array_equal(estimator.coef_ != 0, np.eye(200))
    assert_array_equal(estimator.predict(x), labels)
