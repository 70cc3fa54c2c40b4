"""The reader, and models on their way to and from the program."""

import gzip
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets

import dscovr


@pytest.mark.parametrize("text", ["1 qid:4 1:0.1 5:-2\n-1.5 qid:9 2:1e-3 # note\n", "1 qid:1 0:3\n2 qid:1\n"])
@pytest.mark.parametrize("options", [
    {}, {"dtype": np.float32, "n_features": 9}, {"zero_based": True, "query_id": True},
])
def test_the_reader_gives_what_scikit_learns_does(tmp_path, text, options):
    file = tmp_path / "data.gz"
    file.write_bytes(gzip.compress(text.encode()))
    (x, *ours), (expected, *theirs) = (module.load_svmlight_file(file, **options) for module in (dscovr, datasets))
    assert x.dtype == expected.dtype
    assert_array_equal(x.toarray(), expected.toarray())
    assert_array_equal(ours, theirs)


def test_a_fault_has_its_line(tmp_path):
    (tmp_path / "data").write_text("1 3:1\n1 1:x\n")
    with pytest.raises(ValueError, match="line 2"):
        dscovr.load_svmlight_file(tmp_path / "data")
    with pytest.raises(FileNotFoundError):
        dscovr.load_model(tmp_path / "absent")


def test_a_build_without_the_libraries_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "dscovr._io", None)
    with pytest.raises(ImportError, match="libfast-float-dev"):
        dscovr.load_svmlight_file(__file__)


def write(tmp_path, x, score, cuts):
    y = np.floor(np.exp(score)) if cuts is None else 2 * np.digitize(score, cuts) + 3
    datasets.dump_svmlight_file(x, y, str(tmp_path / "data"), zero_based=False)
    return y


def assert_same_predictions(program, tmp_path, model, x):
    has_probabilities = hasattr(model, "predict_proba")
    program("predict", "data", "model", "out", *["--probabilities"] * has_probabilities)
    ours = model.predict_proba(x) if has_probabilities else model.predict(x)
    assert_allclose(np.loadtxt(tmp_path / "out"), ours, atol=1e-9)


@pytest.mark.parametrize("model, cuts", [
    (dscovr.LogisticRegression(), [0]), (dscovr.LogisticRegressionCV(Cs=2, refit=False), [0, 1]),
    (dscovr.LinearSVC(), [0, 1]), (dscovr.Lasso(0.1), None), (dscovr.PoissonRegressor(), None),
])
@pytest.mark.parametrize("form", ["json", "binary"])
def test_the_program_predicts_from_our_models(program, tmp_path, table, model, cuts, form):
    model.fit(table[0], write(tmp_path, *table, cuts))
    dscovr.save_model(model, tmp_path / "model", format=form)
    assert_same_predictions(program, tmp_path, model, table[0])


@pytest.mark.parametrize("options, cuts", [
    ("--l1 0.05", [0]), ("--normalize-rows", [0, 1]), ("--loss softmax", [0]), ("--loss softmax", [0, 1]),
    ("--loss hinge --format liblinear", [0, 1]), ("--loss poisson", None), ("--loss huber --scale-columns", None),
])
def test_we_predict_from_the_programs(program, tmp_path, table, options, cuts):
    write(tmp_path, *table, cuts)
    program("train", "data", "model", "--intercept", *options.split())
    assert_same_predictions(program, tmp_path, dscovr.load_model(tmp_path / "model", n_features=40), table[0])


def test_the_version_is_the_programs(program):
    assert program("--version").split() == ["dscovr", dscovr.__version__]
