"""Awkward but ordinary inputs, bad ones, and a fit's manners in its process."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import dscovr


def untidy(x):
    """Each entry as two halves, in falling order."""
    tidy = sp.csr_matrix(x[:, ::-1])
    return sp.csr_matrix((np.repeat(tidy.data / 2, 2), np.repeat(x.shape[1] - 1 - tidy.indices, 2), 2 * tidy.indptr))


def with_wide_indices(x):
    wide = sp.csr_array(x)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    return wide


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


@pytest.mark.parametrize("form", [
    untidy, with_wide_indices, read_only, sp.csc_matrix, sp.coo_array, np.asfortranarray, pd.DataFrame,
    np.ndarray.tolist,
    lambda x: np.repeat(x, 2, axis=1)[:, ::2], lambda x: x.astype(">f8"),
    lambda x: sp.csr_matrix(x, dtype=np.float32),
])
def test_any_form_of_x_gives_the_dense_model(table, form):
    x, y = table
    weights = np.arange(len(y)) % 4
    given = form(x)
    before = given.indices.copy() if hasattr(given, "indices") else None
    found, expected = (dscovr.Ridge(tol=1e-12).fit(one, y, sample_weight=weights) for one in (given, x))
    assert_allclose([*found.coef_, found.intercept_], [*expected.coef_, expected.intercept_], atol=1e-5)
    assert_array_equal(getattr(given, "indices", None), before)


@pytest.mark.parametrize("form", [sp.csr_array, with_wide_indices])
def test_hashed_columns_give_the_model_of_those_in_use(table, form):
    x, y = table
    used, narrow = 99991 * np.arange(1, x.shape[1] + 1), sp.csr_array(x)
    wide = form(sp.csr_array((narrow.data, used[narrow.indices].astype(np.int32), narrow.indptr), (len(y), 2**24)))
    found, expected = dscovr.Ridge(tol=1e-12).fit(wide, y), Ridge().fit(x, y)
    assert_array_equal(np.flatnonzero(found.coef_), used)
    assert_allclose([*found.coef_[used], found.intercept_], [*expected.coef_, expected.intercept_], atol=1e-5)


@pytest.mark.parametrize("shape", [(2000, 30), (60, 400)])
@pytest.mark.parametrize("model, classes", [
    (dscovr.LogisticRegression(), 2), (dscovr.LogisticRegression(), 3), (dscovr.LinearSVC(loss="hinge"), 2),
    (dscovr.LogisticRegressionCV(Cs=3, cv=2), 2), (dscovr.Ridge(), 9), (dscovr.Lasso(alpha=0.01), 9),
    (dscovr.LassoCV(cv=2), 9), (dscovr.PoissonRegressor(), 9), (dscovr.QuantileRegressor(alpha=0.01), 9),
])
def test_the_width_of_the_indices_does_not_change_a_model(model, classes, shape):
    random = np.random.default_rng(0)
    x = random.normal(size=shape) * (random.random(shape) < 0.4) * np.geomspace(0.1, 100, shape[1])
    x[:, 0] += 1000
    y = (x[:, 1::2] @ np.geomspace(10, 0.01, shape[1] // 2)).argsort().argsort() * classes // len(x)
    narrow, wide = (model.fit(form(x), y).coef_.copy() for form in (sp.csr_matrix, with_wide_indices))
    assert np.any(narrow)
    assert_allclose(wide, narrow, rtol=1e-6, atol=1e-9)


def test_a_data_frame_keeps_its_names(table):
    frame = pd.DataFrame(table[0][:, :2], columns=["age", "income"])
    assert list(dscovr.Lasso().fit(frame, table[1]).feature_names_in_) == ["age", "income"]


def spoilt(part, at, value, form=sp.csr_matrix):
    x = form(np.eye(4))
    getattr(x, part)[at] = value
    return x


@pytest.mark.parametrize("cause, model, x, y, more", [
    ("NaN", dscovr.Lasso(), spoilt("data", 1, np.nan), [1, 2, 3, 4], {}),
    ("inf", dscovr.LassoCV(cv=2), spoilt("data", 1, np.inf), [1, 2, 3, 4], {}),
    ("out of range", dscovr.Lasso(), spoilt("indices", 1, -1), [1, 2, 3, 4], {}),
    ("out of range", dscovr.Lasso(), spoilt("indices", 1, 2**32, with_wide_indices), [1, 2, 3, 4], {}),
    ("out of range", dscovr.LassoCV(cv=2), spoilt("indices", 1, 2**32, with_wide_indices), [1, 2, 3, 4], {}),
    ("out of range", dscovr.Lasso(), spoilt("indices", 1, 1 - 2**32, with_wide_indices), [1, 2, 3, 4], {}),
    ("out of range", dscovr.LassoCV(cv=2, alphas=[1]), spoilt("indices", 1, 2**30), [1, 2, 3, 4], {}),
    ("out of range", dscovr.LogisticRegressionCV(cv=2), spoilt("indices", 1, 2**30), [0, 1, 0, 1], {}),
    ("out of range", dscovr.Ridge(), spoilt("indices", 1, 2**30, sp.csc_matrix), [1, 2, 3, 4], {}),
    ("out of range", dscovr.Ridge(), spoilt("row", 1, 2**30, sp.coo_array), [1, 2, 3, 4], {}),
    ("indptr", dscovr.Lasso(), spoilt("indptr", 2, 99), [1, 2, 3, 4], {}),
    ("scale the data", dscovr.Ridge(), np.eye(2) * 1e200, [1, 2], {}),
    ("inconsistent numbers", dscovr.Ridge(), np.eye(2), [1, 2, 3], {}),
    ("Negative values", dscovr.Ridge(), np.eye(2), [1, 2], {"sample_weight": [1, -1]}),
    ("communicator", dscovr.Ridge(), np.eye(2), [1, 2], {"comm": 2}),
    ("negative count", dscovr.PoissonRegressor(), np.eye(2), [1, -2], {}),
    ("one class", dscovr.LinearSVC(), np.eye(2), [1, 1], {}),
    ("Crammer", dscovr.LinearSVC(multi_class="crammer_singer"), np.eye(2), [0, 1], {}),
    ("separable", dscovr.LogisticRegression(C=np.inf), np.eye(2), [0, 1], {}),
    ("'C' parameter", dscovr.LogisticRegression(C=-1), np.eye(2), [0, 1], {}),
])
def test_bad_input_is_a_value_error(cause, model, x, y, more):
    with pytest.raises(ValueError, match=cause):
        model.fit(x, y, **more)


@pytest.mark.parametrize("values", ["float32", "float64"])
@pytest.mark.parametrize("form", ["dense", "int32", "int64"])
def test_x_is_not_copied(values, form):
    """The peak grows by a small part of X. A narrower copy of 64-bit indices alone would take a quarter."""
    script = f"""
import numpy as np, resource, scipy.sparse as sp, dscovr
x = np.random.default_rng(0).random((8000, 2000), dtype="{values}")
y, size = x[:, 0] > 0.5, x.nbytes
if "{form}" != "dense":
    values, x = x.ravel(), sp.csr_array((8000, 2000))
    x.data, x.indices = values, np.tile(np.arange(2000, dtype="{form}"), 8000)
    x.indptr, size = np.arange(8001, dtype="{form}") * 2000, size + x.indices.nbytes
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
dscovr.LogisticRegression(C=0.001).fit(x, y)
print(1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / size)"""
    assert float(subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout) < 0.1


def slow_fit():
    random = np.random.default_rng(0)
    x = random.normal(size=(2000, 3000)) + 5 * random.normal(size=(2000, 1))
    dscovr.LassoCV(alphas=np.geomspace(1, 1e-9, 1000), tol=1e-12).fit(x, random.normal(size=2000))


def once_training(action):
    """Calls it from another thread, which can run only while the fit has let go of the GIL."""
    def is_training():
        return sys._current_frames()[threading.main_thread().ident].f_code.co_name == "train"

    def watch():
        while not is_training():
            time.sleep(0.01)
        time.sleep(0.2)
        action()

    threading.Thread(target=watch, daemon=True).start()


def test_other_threads_run_and_ctrl_c_stops_a_fit():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    once_training(lambda: os.kill(os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        slow_fit()


def test_omp_num_threads_bounds_the_threads(monkeypatch):
    def count_and_stop():
        counts.append(len(os.listdir("/proc/self/task")))
        os.kill(os.getpid(), signal.SIGINT)

    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("there is one CPU")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    counts = []
    for bound in ("1", "2"):
        monkeypatch.setenv("OMP_NUM_THREADS", bound)
        once_training(count_and_stop)
        with pytest.raises(KeyboardInterrupt):
            slow_fit()
    assert counts[1] == counts[0] + 1


def accuracy_of_a_large_fit():
    x = np.random.default_rng(0).normal(size=(5000, 100))
    return dscovr.LogisticRegression().fit(x, x[:, 0] > 0).score(x, x[:, 0] > 0)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_fits_after_its_parent():
    assert accuracy_of_a_large_fit() > 0.98
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(accuracy_of_a_large_fit).get(120) > 0.98


@pytest.mark.parametrize("verbose", [0, 1])
@pytest.mark.parametrize("ending, status", [
    ("threading.Thread(target=search, daemon=True).start(); once_fitting()", 0),
    ("threading.Thread(target=lambda: (once_fitting(), os.kill(os.getpid(), signal.SIGINT))).start(); search()",
     -signal.SIGINT),
])
def test_python_exits_during_a_fit_on_a_daemon_thread(ending, status, verbose):
    """An object with a slow destructor keeps the interpreter exiting until the fits have asked for the GIL."""
    script = f"""
import os, signal, sys, threading, time, joblib, numpy as np, dscovr
from sklearn.model_selection import cross_val_score
class Slow:
    def __del__(self, sleep=time.sleep): sleep(0.5)
sys.modules["slow"] = Slow()
signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.random.default_rng(0).normal(size=(1000, 1500))
def search():
    with joblib.parallel_config("threading"):
        model = dscovr.LassoCV(alphas=np.geomspace(1, 1e-9, 5000), tol=1e-12, verbose={verbose})
        cross_val_score(model, x[:, 1:], x[:, 0], n_jobs=2)
def once_fitting():
    while all(frame.f_code.co_name != "train" for frame in sys._current_frames().values()): time.sleep(0.01)
{ending}"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.returncode == status, done.stderr
