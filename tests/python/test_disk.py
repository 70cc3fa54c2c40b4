"""LinearClassifier on files and streams, and within a limit on memory."""

import decimal
import multiprocessing
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import dump_svmlight_file

import dscovr


def megabytes(key):
    return int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024


def cells_of_every_type(rows=3000):
    random = np.random.default_rng(0)
    codes, values = random.integers(0, 9, (8, rows)), random.normal(size=(3, rows))

    def column(cells, kind=None):
        return pa.array([None if gap else cell for cell, gap in zip(cells, random.random(rows) < 0.1)], kind)

    return pa.table({
        "y": values[0] + codes[0] % 2 + codes[3] % 2 + random.logistic(size=rows) > 1,
        "real": column(values[0]), "narrow": column(values[1].astype(np.float32)),
        "small": column(codes[1], pa.int8()), "truth": column((codes[2] > 4).tolist()),
        "text": column([f"level {code}" for code in codes[0]]),
        "view": column(["x" * (3 * code + 1) for code in codes[3]], pa.string_view()),
        "coded": column([f"c{code}" for code in codes[4]], pa.large_string()).dictionary_encode(),
        "money": column([decimal.Decimal(int(code)) / 4 for code in codes[5]], pa.decimal128(9, 2)),
        "day": column(codes[6].tolist(), pa.date32()),
        "tags": column([[f"t{tag}" for tag in range(code % 4)] for code in codes[7]]),
        "vector": column([[value, value**2] for value in values[2]], pa.list_(pa.float64(), 2)),
    })


def fit_stream(repeats):
    """The stream repeats a table in slices that begin within a byte of its bitmaps."""
    table = cells_of_every_type()
    options = {"label": "y", "l2": 1e-3, "tol": 1e-9, "threads": 2}
    expected = dscovr.LinearClassifier(**options).fit(table)
    stream = pa.RecordBatchReader.from_batches(table.schema, table.to_batches(1001) * repeats)
    cap = megabytes("VmRSS") + 90
    Path("/proc/self/clear_refs").write_text("5")  # It resets the peak.
    found = dscovr.LinearClassifier(**options, memory=f"{cap}M").fit(stream)
    return expected, found, megabytes("VmHWM") - cap


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="memory is read from /proc")
def test_a_stream_larger_than_the_limit_gives_the_model_of_its_rows():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        expected, found, excess = pool.apply_async(fit_stream, (200,)).get(600)
    assert found.on_disk_ and not expected.on_disk_ and excess <= 0
    assert list(found.terms_) == list(expected.terms_)
    assert_allclose(found.coef_, expected.coef_, atol=2e-3)


def test_a_libsvm_file_gives_the_model_of_its_matrix(table, tmp_path):
    x, scores = table
    path = tmp_path / "data.svm"
    dump_svmlight_file(x, np.digitize(scores, [0, 1]), str(path), zero_based=False)
    rows, labels = dscovr.load_svmlight_file(path)
    options = {"tol": 1e-10, "class_weights": {2: 3}}
    expected = dscovr.LinearClassifier(**options).fit(rows, labels)
    for _ in range(2):
        found = dscovr.LinearClassifier(**options, cache=tmp_path / "cache").fit(path)
        assert_allclose(found.coef_, expected.coef_, atol=1e-4)
        assert_allclose(found.predict_proba(path), expected.predict_proba(rows), atol=1e-4)
    assert len(os.listdir(tmp_path / "cache")) == 1
    with pytest.raises(ValueError, match="give no y"):
        found.fit(path, labels)
    with pytest.raises(FileNotFoundError):
        found.fit(tmp_path / "absent")


def test_files_of_a_table_give_the_model_of_its_frame(table, tmp_path):
    x, scores = table
    frame = pd.DataFrame({"y": scores, "a": x[:, 0], "b": x[:, 1], "sign": np.where(x[:, 2] > 0, "up", "down")})
    frame.to_csv(tmp_path / "all.csv", index=False)
    frame[:700].to_csv(tmp_path / "first.tsv", sep="\t", index=False)
    pq.write_table(pa.table(frame[700:].reset_index(drop=True)), tmp_path / "rest.parquet")
    expected = dscovr.LinearRegressor(label="y", tol=1e-12).fit(frame)
    for files in (str(tmp_path / "all.csv"), [tmp_path / "first.tsv", tmp_path / "rest.parquet"]):
        found = dscovr.LinearRegressor(label="y", tol=1e-12).fit(files)
        assert list(found.terms_) == list(expected.terms_)
        assert_allclose(found.predict(files), expected.predict(frame), atol=1e-6)


@pytest.mark.parametrize("memory, cause", [("much", "such as '200M'"), (-1, "such as '200M'"), ("1M", "too low")])
def test_a_limit_that_cannot_be_kept_is_refused(table, memory, cause):
    with pytest.raises(ValueError, match=cause):
        dscovr.LinearRegressor(memory=memory).fit(*table)
