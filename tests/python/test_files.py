"""The reader, and models on their way to and from the program."""

import gzip
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import base, datasets, model_selection

import dscovr

STORED = Path(__file__).resolve().parents[1] / "formats"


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


@pytest.mark.parametrize("encoding", ["utf-16-le", "UTF-16BE", "utf_32_le", "utf-8-sig", "latin-1", "cp1252"])
def test_the_reader_takes_pythons_names_of_encodings(tmp_path, encoding):
    (tmp_path / "data").write_bytes("7 1:3 # é\n".encode(encoding))
    x, y = dscovr.load_svmlight_file(tmp_path / "data", encoding=encoding)
    assert (x.toarray().tolist(), y.tolist()) == ([[3]], [7])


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
    program("train", "data", "model", *options.split())
    assert_same_predictions(program, tmp_path, dscovr.load_model(tmp_path / "model", n_features=40), table[0])


@pytest.fixture
def digits(tmp_path):
    """Their first column is empty, so the file does not show that it counts from 0."""
    x, y = datasets.load_digits(return_X_y=True)
    datasets.dump_svmlight_file(x[:500], y[:500], str(tmp_path / "data"))
    return x[:500], y[:500]


def refusal(program, *words):
    with pytest.raises(subprocess.CalledProcessError) as failure:
        program(*words)
    return failure.value.stderr


def test_our_columns_do_not_shift_in_the_program(program, tmp_path, digits):
    model = dscovr.LogisticRegression().fit(*digits)
    dscovr.save_model(model, tmp_path / "model")
    assert "--index-base" in refusal(program, "predict", "data", "model", "out")
    program("predict", "data", "model", "out", "--index-base", 0)
    assert_array_equal(np.loadtxt(tmp_path / "out"), digits[1])
    dscovr.save_model(model, tmp_path / "model", zero_based=True)
    assert_same_predictions(program, tmp_path, model, digits[0])
    assert_array_equal(dscovr.load_model(tmp_path / "model").coef_, model.coef_)
    with pytest.raises(ValueError, match="no index 0"):
        dscovr.save_model(model, tmp_path / "model", zero_based=True, format="liblinear")


@pytest.mark.parametrize("options", [{}, {"zero_based": True}, {"n_features": 70}])
def test_a_matrix_from_our_reader_keeps_its_files_numbering(program, tmp_path, digits, options):
    x, y = dscovr.load_svmlight_file(tmp_path / "data", **options)
    model = dscovr.LogisticRegression().fit(x, y)
    dscovr.save_model(model, tmp_path / "model")
    assert_same_predictions(program, tmp_path, model, x)


@pytest.mark.parametrize("form", ["json", "liblinear"])
def test_the_programs_columns_do_not_shift_here(program, tmp_path, digits, form):
    program("train", "data", "model", "--format", form, "--l1", 1e-3)
    with pytest.raises(ValueError, match="zero_based"):
        dscovr.load_model(tmp_path / "model", n_features=64)
    assert dscovr.load_model(tmp_path / "model", n_features=64, zero_based=True).score(*digits) > 0.99
    assert dscovr.load_model(tmp_path / "model").score(*dscovr.load_svmlight_file(tmp_path / "data")) > 0.99


def test_a_base_of_0_is_known_though_index_0_has_no_weight(program, tmp_path):
    (tmp_path / "data").write_text("1 0:1e-9 1:1 2:1e-9\n-1 1:-1\n")
    program("train", "data", "model", "--loss", "squared", "--l1", 0.25, "--tol", 1e-12)
    assert_allclose(dscovr.load_model(tmp_path / "model").coef_, [0, 0.75, 0], atol=1e-5)


@pytest.mark.parametrize("form", ["json", "binary"])
@pytest.mark.parametrize("classes", [
    ["no", "yes"], ["a", "b\n", "\u00e9"], [False, True], [-3, 4], [5, 2**53, 2**53 + 1], [1.0, 2.0],
])
def test_a_fit_comes_back_whole(tmp_path, table, form, classes):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(table[0]).add_prefix("column ")
    y = pandas.Series(classes).iloc[np.digitize(table[1], range(len(classes) - 1))]
    model = dscovr.LogisticRegression(C=0.01, l1_ratio=1, solver="saga", class_weight={classes[1]: 2})
    if model.get_params().get("penalty") == "l2":
        model.set_params(penalty="l1")
    dscovr.save_model(model.fit(frame, y), tmp_path / "model", format=form)
    again = dscovr.load_model(tmp_path / "model")
    assert not model.coef_[:, -1].any()
    assert (type(again), again.get_params()) == (type(model), model.get_params())
    for name in ("feature_names_in_", "classes_", "coef_", "n_features_in_"):
        assert_array_equal(getattr(again, name), getattr(model, name), strict=True)
    assert_array_equal(again.predict(frame), model.predict(frame))


def test_a_search_comes_back_with_its_choice_and_without_its_objects(tmp_path, table):
    model = dscovr.LassoCV(alphas=np.array([0.1, 0.01]), cv=model_selection.KFold(3)).fit(*table)
    dscovr.save_model(model, tmp_path / "model")
    again = dscovr.load_model(tmp_path / "model")
    assert (type(again), again.alpha_, again.alphas, again.cv) == (dscovr.LassoCV, model.alpha_, [0.1, 0.01], None)


@pytest.mark.parametrize("options, cuts", [
    ("-c 0.01 --no-intercept", [0]), ("--l1 0.01 --l2 0.02", [0]), ("--loss squared-hinge --l2 0.1", [0]),
    ("--loss squared --l2 0.5", None), ("--loss squared --l1 0.1", None), ("--loss squared --l1 0.1 --l2 1", None),
    ("--loss poisson --l2 3", None),
])
def test_the_programs_objective_becomes_the_parameters(program, tmp_path, table, options, cuts):
    y = write(tmp_path, *table, cuts)
    program("train", "data", "model", "--tol", 1e-12, *options.split())
    loaded = dscovr.load_model(tmp_path / "model")
    assert_allclose(base.clone(loaded).set_params(tol=1e-12).fit(table[0], y).coef_, loaded.coef_, atol=1e-4)


def test_offsets_are_not_dropped_in_silence():
    with pytest.raises(ValueError, match="ignore_offsets"):
        dscovr.load_model(STORED / "poisson-2.json")
    assert_allclose(dscovr.load_model(STORED / "poisson-2.json", ignore_offsets=True).predict([[0], [1]]), [2, 4])


def test_stored_models_open():
    assert_allclose(dscovr.load_model(STORED / "binary-1.json").coef_, [[1.260955, -0.334148, -0.816753]], atol=1e-5)
    for name in ("named-3.json", "named-3.bin"):
        model = dscovr.load_model(STORED / name)
        assert (list(model.feature_names_in_), list(model.classes_)) == (["age", "dose", "site"], ["no", "yes"])
        assert (model.C, model.fit_intercept) == (0.5, False)
        assert_allclose(model.coef_, [[0, 0.40105814, 0]], atol=1e-6)


@pytest.mark.skipif(not shutil.which("liblinear-train"), reason="liblinear-tools is not installed")
@pytest.mark.parametrize("labels", [[0, 1], [1, 0], [7, 2, 5], [4]])
@pytest.mark.parametrize("solver", ["0", "2"])
def test_liblinears_models_break_ties_as_it_does(tmp_path, labels, solver):
    (tmp_path / "train").write_text("".join(f"{label} {at + 1}:1 4:1\n" for at, label in enumerate(labels)))
    x = np.vstack([np.zeros(4), np.eye(4)[:len(labels)], -np.eye(4)[0]])
    datasets.dump_svmlight_file(x, np.zeros(len(x)), str(tmp_path / "test"), zero_based=False)
    subprocess.run(["liblinear-train", "-q", "-s", solver, "train", "model"], cwd=tmp_path, check=True)
    subprocess.run(["liblinear-predict", "-q", "test", "model", "out"], cwd=tmp_path, check=True)
    model = dscovr.load_model(tmp_path / "model")
    assert_array_equal(model.predict(x), np.loadtxt(tmp_path / "out"))
    dscovr.save_model(model, tmp_path / "again")
    assert_array_equal(dscovr.load_model(tmp_path / "again").predict(x), np.loadtxt(tmp_path / "out"))


def test_the_version_is_the_programs(program):
    assert program("--version").split() == ["dscovr", dscovr.__version__]
