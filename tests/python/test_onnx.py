"""Converted models predict the same under onnxruntime."""

import subprocess
import sys

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from skl2onnx import to_onnx
from sklearn.base import is_classifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import dscovr

NAMES = [name for name in dscovr.__all__ if name[0].isupper()]


def assert_converts(estimator, x, feed):
    options = {"zipmap": False} if hasattr(estimator, "predict_proba") else None
    last = estimator[-1] if hasattr(estimator, "steps") else estimator
    # Without any options, skl2onnx fails on a pipeline that ends in LinearSVC, also in scikit-learn's own.
    graph = to_onnx(estimator, x[:1], options={id(last): options or {"nocl": False}} if is_classifier(last) else None)
    outputs = onnxruntime.InferenceSession(graph.SerializeToString()).run(None, feed)
    expected = estimator.predict(x)
    if is_classifier(estimator):
        assert_array_equal(outputs[0], expected)
    else:
        assert_allclose(outputs[0].reshape(expected.shape), expected, rtol=1e-4, atol=1e-4)
    if options:
        assert_allclose(outputs[1], estimator.predict_proba(x), atol=1e-5)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", NAMES)
def test_each_estimator_converts_in_a_pipeline(table, name):
    x, score = table[0][:300, :8].astype(np.float32), table[1][:300]
    estimator = getattr(dscovr, name)()
    if "alpha" in estimator.get_params() and not is_classifier(estimator):
        estimator.set_params(alpha=0.01)
    amounts = np.c_[score, -score] if name.startswith("MultiTask") else np.exp(score)
    for y in [np.digitize(score, [0]), np.digitize(score, [-0.5, 1])] if is_classifier(estimator) else [amounts]:
        assert_converts(make_pipeline(StandardScaler(), estimator).fit(x, y), x, {"X": x})


@pytest.mark.parametrize("loss, classes", [
    ("logistic", 2), ("logistic", 3), ("softmax", 3), ("hinge", 2), ("tweedie", 0),
])
def test_a_frame_keeps_its_gaps_and_its_unseen_levels(loss, classes):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"age": random.normal(40, 9, 300), "band": random.integers(1, 5, 300),
                          "area": pd.Series(random.choice(["north", "south", "east", ""], 300), dtype=object)})
    score = frame.age / 10 + frame.band % 2 + (frame.area == "east") + random.normal(size=300)
    frame.loc[::7, "age"] = np.nan
    y = np.array(["low", "mid", "top"])[np.digitize(score, [4.5, 5.5][:classes - 1])] if classes else score**2
    known = (frame.area != "south") & (frame.band != 4)
    estimator = (dscovr.LinearClassifier if classes else dscovr.LinearRegressor)(loss, categorical="band")
    assert_converts(estimator.fit(frame[known], y[known]), frame, {name: frame[[name]].to_numpy() for name in frame})


def test_a_model_of_a_sparse_matrix_takes_dense_rows(table):
    x = table[0].astype(np.float32)
    assert_converts(dscovr.LinearClassifier().fit(csr_array(x), np.where(table[1] > 0, 7, 3)), x, {"X": x})


def test_what_a_graph_cannot_encode_is_named(table):
    x = table[0][:, :3]
    with pytest.raises(NotImplementedError, match="'2', crosses"):
        to_onnx(dscovr.LinearRegressor(bins=1, cross=(["1", "3"],)).fit(x, table[1]), x[:1])


@pytest.mark.parametrize("modules", ["dscovr, skl2onnx", "skl2onnx, dscovr"])
def test_either_package_may_be_imported_first(modules):
    code = f"import numpy, {modules}; x = numpy.eye(3); skl2onnx.to_onnx(dscovr.Ridge().fit(x, [1, 2, 3]), x)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
