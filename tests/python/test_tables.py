"""LinearClassifier and LinearRegressor, and the program on files that other libraries have written."""

import datetime
import decimal
import json
import pickle
import subprocess

import dask.dataframe
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
import xxhash
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning
from sklearn.impute import MissingIndicator, SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import dscovr
from dscovr import LinearClassifier, LinearRegressor


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    rows = 900
    made = pd.DataFrame({
        "age": random.integers(18, 80, rows), "plan": random.choice(["basic", "plus", "a plan with a long name"], rows),
        "income": np.where(random.random(rows) < 0.1, np.nan, random.uniform(1, 9000, rows).round(2)),
        "member": random.random(rows) < 0.3, "day": random.integers(1, 4, rows),
        "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 900, rows), "D"),
    })
    score = (made.age - 50) / 20 + (made.plan == "plus") - made.member + random.logistic(size=rows)
    return made.assign(churn=np.where(score > 0, "yes", "no")).sort_values("day", ignore_index=True)


def weights(estimator):
    return dict(zip(estimator.terms_, np.ravel(estimator.coef_), strict=True)) | {"": np.ravel(estimator.intercept_)[0]}


def fitted(data, **parameters):
    return LinearClassifier(label="churn", tol=1e-12, **parameters).fit(data)


@pytest.mark.parametrize("estimator", [LinearClassifier(), LinearClassifier("softmax"), LinearRegressor()], ids=repr)
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks(estimator):
    failed = [check for check in check_estimator(estimator, on_fail=None) if check["status"] == "failed"]
    assert [(check["check_name"], check["exception"]) for check in failed] == []


def test_the_model_is_that_of_a_pipeline(frame):
    x, y = frame.drop(columns=["churn", "joined"]), frame.churn
    peer = make_pipeline(make_column_transformer(
        (make_pipeline(SimpleImputer(), StandardScaler()), ["age", "income", "day"]), (MissingIndicator(), ["income"]),
        (OneHotEncoder(), ["plan", "member"])), LogisticRegression(tol=1e-10, max_iter=10_000)).fit(x, y)
    ours = LinearClassifier(tol=1e-12).fit(x, y)
    assert_allclose(ours.predict_proba(x[x.columns[::-1]]), peer.predict_proba(x), atol=1e-5)
    assert list(ours.predict(x)) == list(peer.predict(x))
    assert (ours.gap_ <= 1e-12, ours.columns_["income"]) == (True, f"numbers, {x.income.isna().sum()} missing")
    assert GridSearchCV(LinearClassifier(), {"l2": [100, 0.01]}).fit(x, y).best_params_ == {"l2": 0.01}
    assert_allclose(pickle.loads(pickle.dumps(ours)).decision_function(x), ours.decision_function(x))


def test_counts_with_an_exposure_are_those_of_statsmodels(frame):
    years = np.linspace(0.1, 3, len(frame))
    claims = np.random.default_rng(1).poisson(years * np.exp(frame.age / 50))
    x = frame[["age", "day"]]
    peer = sm.GLM(claims, sm.add_constant(x), sm.families.Poisson(), exposure=years).fit()
    beside = LinearRegressor("poisson", penalty_factors={"age": 0, "day": 0}, tol=1e-12).fit(x, claims, exposure=years)
    within = LinearRegressor("poisson", l2=0, exposure_column="years", tol=1e-12).fit(x.assign(years=years), claims)
    for ours in (beside, within):
        assert_allclose([ours.intercept_, *ours.coef_], peer.params, atol=1e-5)
        assert_allclose(ours.predict(x, offset=np.log(years)), peer.fittedvalues, rtol=1e-5)
    assert_allclose(within.predict(x.assign(years=years)), peer.fittedvalues, rtol=1e-5)
    with pytest.raises(ValueError, match="give them here too"):
        beside.predict(x)


@pytest.mark.parametrize("convert", [
    pl.from_pandas, pa.Table.from_pandas, duckdb.from_df, lambda frame: frame.convert_dtypes(),
    lambda frame: frame.astype({"plan": "category", "age": "uint8", "member": object}),
    lambda frame: frame.assign(income=[value if value == value else "?" for value in frame.income]),
    lambda frame: frame.set_index(frame.index * 3 + 1),
    lambda frame: pl.from_pandas(frame).with_columns(pl.col("plan").cast(pl.Categorical), pl.col("joined").dt.date()),
    lambda frame: pa.concat_tables([pa.table(frame).slice(0, 13), pa.table(frame).slice(13)]),
])
def test_every_library_gives_one_model(frame, convert):
    assert weights(fitted(convert(frame))) == pytest.approx(weights(fitted(frame)), rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("write", [
    lambda frame, path: frame.to_csv(path),
    lambda frame, path: frame.set_index(frame.index * 3 + 1).to_parquet(path, row_group_size=100),
    lambda frame, path: frame.to_parquet(path, partition_cols=["day", "plan"]),
    lambda frame, path: frame.to_parquet(path, use_deprecated_int96_timestamps=True, compression="zstd"),
    lambda frame, path: pl.from_pandas(frame).write_parquet(path),
    lambda frame, path: pl.from_pandas(frame).write_csv(path, separator=";", decimal_comma=True),
    lambda frame, path: dask.dataframe.from_pandas(frame, 12).to_parquet(path, compute_kwargs={"scheduler": "sync"}),
    lambda frame, path: dask.dataframe.from_pandas(frame, 12).to_csv(path, compute_kwargs={"scheduler": "sync"}),
    lambda frame, path: duckdb.from_df(frame).write_parquet(str(path), partition_by=["day", "plan"]),
    lambda frame, path: duckdb.from_df(frame).write_csv(str(path), partition_by=["member"], compression="gzip"),
])
def test_the_program_reads_what_others_write(frame, write, program, tmp_path):
    write(frame, tmp_path / "data")
    program("train", "data", "model.json", "--label", "churn", "--tol", 1e-12)
    loaded = dscovr.load_model(tmp_path / "model.json")
    assert weights(loaded) == pytest.approx(weights(fitted(frame)), rel=1e-4, abs=1e-7)


def test_every_scalar_type_has_the_levels_of_its_text(program, tmp_path):
    day = datetime.datetime(2026, 3, 4)
    columns = {
        "uint64": (pa.array([2**64 - 1, None], pa.uint64()), "18446744073709551615"),
        "float32": (pa.array([0.1, None], pa.float32()), "0.1"), "float64": (pa.array([3.0, np.nan]), "3"),
        "float16": (pa.array(np.array([-1.5, np.nan], np.float16)), "-1.5"),
        "decimal": (pa.array([decimal.Decimal("-12.50"), None]), "-12.5"), "bool": (pa.array([True, None]), "true"),
        "date": (pa.array([day.date(), None]), "2026-03-04"), "binary": (pa.array([b"ab", None], pa.binary(2)), "ab"),
        "time": (pa.array([datetime.time(9, 5, 1), None], pa.time32("s")), "09:05:01"),
        "stamp": (pa.array([day.replace(hour=1), None], pa.timestamp("ns", "UTC")), "2026-03-04 01:00:00"),
        "tags": (pa.array([["a", "a"], []]), "a"), "codes": (pa.array([[7], None]), "7"),
    }
    table = pa.table({"churn": [0, 1], **{name: column for name, (column, _) in columns.items()}})
    expected = {term for name, (_, text) in columns.items() for term in (f"{name} = {text}", f"{name} is missing")}
    assert set(fitted(table, categorical=list(columns)).terms_) == expected
    pq.write_table(table, tmp_path / "data.parquet")
    program("train", "data.parquet", "model.json", "--label", "churn", "--categorical", ",".join(columns))
    stored = json.loads((tmp_path / "model.json").read_text())
    assert set(stored["terms"]) == expected
    index = xxhash.xxh3_64_intdigest(b"true", seed=xxhash.xxh3_64_intdigest(b"bool"))
    assert stored["terms"][stored["indices"].index(index)] == "bool = true"


def test_lists_of_numbers_are_vectors(frame):
    x = frame[["age", "day"]].to_numpy(float)
    spread = LinearClassifier(tol=1e-12).fit(x, frame.churn)
    for kind in (pa.list_(pa.float64()), pa.list_(pa.float32(), 2), pa.large_list(pa.int64())):
        listed = fitted(pa.table({"churn": frame.churn, "v": pa.array(list(x)).cast(kind)}))
        assert_allclose(listed.coef_, spread.coef_, rtol=1e-4)
    with pytest.raises(ValueError, match="row 2, column 'v': the vector has 1 numbers.*categorical="):
        fitted(pa.table({"churn": [0, 1], "v": [[1, 2], [3]]}))


@pytest.mark.parametrize("labels", [lambda y: y, lambda y: y == "yes", lambda y: (y == "yes") * 5 + 2])
def test_models_go_both_ways(frame, labels, program, tmp_path):
    frame = frame.assign(churn=labels(frame.churn))
    frame.to_csv(tmp_path / "data.csv", index=False)
    x = frame.drop(columns="churn")
    ours = LinearClassifier(cross=["plan:age"], bins=["income"], tol=1e-12).fit(x, frame.churn)
    dscovr.save_model(ours, tmp_path / "ours.bin", format="binary")
    printed = program("predict", "data.csv", "ours.bin", "out.csv", "--probabilities")
    assert f"accuracy  {ours.score(x, frame.churn):.6g}" in printed
    assert_allclose(pd.read_csv(tmp_path / "out.csv"), ours.predict_proba(x), rtol=1e-9)
    program("train", "data.csv", "theirs.json", "--label", "churn", "--cross", "plan:age", "--bins", "income",
            "--tol", 1e-12)
    for name in ("ours.bin", "theirs.json"):
        loaded = dscovr.load_model(tmp_path / name)
        assert list(loaded.classes_) == list(ours.classes_)
        assert_allclose(loaded.predict_proba(x), ours.predict_proba(x), atol=1e-5)
        assert_allclose(loaded.fit(x, frame.churn).predict_proba(x), ours.predict_proba(x), atol=1e-5)


def test_arrays_and_sparse_matrices(table, program, tmp_path):
    x, y = table[0], table[1] > 0
    plain = LogisticRegression(tol=1e-10, max_iter=10_000).fit(x, y)
    sparse = LinearClassifier(tol=1e-12).fit(sp.csc_array(x), y)
    assert_allclose(sparse.coef_, plain.coef_, atol=1e-4)
    assert_allclose(sparse.decision_function(x), plain.decision_function(x), atol=1e-3)
    dscovr.save_model(sparse, tmp_path / "sparse.json")
    assert_allclose(dscovr.load_model(tmp_path / "sparse.json").coef_, sparse.coef_)
    dense = LinearClassifier(ignore=[0]).fit(x, y)
    assert list(dense.terms_[:2]) == ["2", "3"]
    dscovr.save_model(dense, tmp_path / "dense.json")
    np.savetxt(tmp_path / "x.csv", x, delimiter=",")
    program("predict", "x.csv", "dense.json", "out.csv", "--scores")
    assert_allclose(pd.read_csv(tmp_path / "out.csv").score, dense.decision_function(x), atol=1e-12)


def test_faults_speak_of_parameters(frame):
    for parameters, data, cause in [
        ({}, frame.assign(age=["old", *frame.age[1:]]), "X, row 1, column 'age'.*categorical="),
        ({"ignore": ["agee"]}, frame, "no column 'agee'"), ({"loss": "squared"}, frame, "one of logistic"),
        ({"label": "age"}, frame, "loss='squared'"), ({"c": 1, "l2": 1}, frame, "takes the place"),
        ({}, frame.assign(nested=[{"a": 1}] * len(frame)), "ignore="), ({"date_order": "ymd"}, frame, "date_order"),
    ]:
        with pytest.raises(ValueError, match=cause):
            LinearClassifier(**{"label": "churn", **parameters}).fit(data)
    with pytest.raises(ValueError, match="lacks the column 'plan'"):
        fitted(frame).predict(frame.drop(columns="plan"))
    with pytest.warns(UserWarning, match="'copy' gives the label away"):
        fitted(frame.assign(copy=frame.churn))
    with pytest.warns(ConvergenceWarning):
        fitted(frame, solver="pgd", max_passes=5)


def test_a_damaged_parquet_file_is_named_and_loses_no_row(frame, program, tmp_path):
    pq.write_table(pa.table(frame[:60]), tmp_path / "sound.parquet", write_page_checksum=True)
    sound = (tmp_path / "sound.parquet").read_bytes()
    for at in np.random.default_rng(0).integers(4, len(sound), 40):
        (tmp_path / "data.parquet").write_bytes(sound[:at] + bytes([sound[at] ^ 0xFF]) + sound[at + 1:])
        try:
            assert "60 rows" in program("train", "data.parquet", "model.json", "--label", "churn")
        except subprocess.CalledProcessError as error:
            assert error.returncode == 1 and "data.parquet" in error.stderr
