"""The peers, each from the file to the model. One runs in a process of its own, which prints its figures as JSON.

    python -m table_race.peers JOB_AS_PICKLE READER SOLVER TOLERANCE

The time leaves out Python's start and its imports, and the memory is the process's peak when the model is made.
"""

import json
import pickle
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .jobs import Job


def peak_megabytes() -> float:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


def read_with_pandas(job: Job) -> Any:
    """Every category, and every cross, becomes a column of integer codes, which the encoders take fastest."""
    import pandas as pd

    frame = pd.read_csv(job.path, engine="pyarrow")
    for name in job.categories:
        frame[name] = pd.factorize(frame[name], use_na_sentinel=False)[0].astype(np.int32)
    for first, second in job.crosses:
        frame[f"{first}:{second}"] = pd.factorize(frame[first] * (frame[second].max() + 1) + frame[second])[0]
    return frame


def read_with_polars(job: Job) -> Any:
    import polars as pl

    def codes(name: str) -> pl.Expr:
        return pl.col(name).fill_null("").cast(pl.Categorical(pl.Categories(name))).to_physical()

    frame = pl.scan_csv(job.path, schema_overrides={name: pl.String for name in job.categories})
    crossed = [pl.concat_str(*cross, separator=":").alias(":".join(cross)) for cross in job.crosses]
    return frame.with_columns(crossed).with_columns(map(codes, category_names(job))).collect(engine="streaming")


def category_names(job: Job) -> list[str]:
    return [*job.categories, *map(":".join, job.crosses)]


def number_steps(job: Job, frame: Any) -> list[tuple[Any, list[str]]]:
    from sklearn.impute import MissingIndicator, SimpleImputer
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    with_gaps = [name for name in job.numbers if np.isnan(np.asarray(frame[name], float)).any()]
    return [(make_pipeline(SimpleImputer(), StandardScaler()), list(job.numbers)), (MissingIndicator(), with_gaps)]


def fit_scikit_learn(job: Job, frame: Any, solver: str, tolerance: float) -> tuple[Any, Any]:
    from sklearn.compose import make_column_transformer
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import OneHotEncoder

    x = make_column_transformer(*number_steps(job, frame), (OneHotEncoder(), category_names(job))).fit_transform(frame)
    return x, LogisticRegression(C=job.c, solver=solver, tol=tolerance, max_iter=100_000).fit(x, frame[job.label])


def fit_glum(job: Job, frame: Any, solver: str, tolerance: float) -> tuple[Any, Any]:
    """Its categorical matrices hold one code for each row."""
    import tabmat
    from glum import GeneralizedLinearRegressor
    from sklearn.compose import make_column_transformer

    numbers = make_column_transformer(*number_steps(job, frame)).fit_transform(frame)
    codes = [np.asarray(frame[name], np.int32) for name in category_names(job)]
    x = tabmat.SplitMatrix([tabmat.DenseMatrix(np.asarray(numbers, float)),
                            *(tabmat.CategoricalMatrix(code, categories=np.arange(code.max() + 1)) for code in codes)])
    model = GeneralizedLinearRegressor(family="binomial", alpha=1 / (job.c * len(frame)), l1_ratio=0, solver=solver,
                                       gradient_tol=tolerance, max_iter=100_000)
    return x, model.fit(x, np.asarray(frame[job.label], float))


def time_arrow(job: Job) -> dict[str, float]:
    """Some hexadecimal codes look like numbers, so Arrow is told that they are text."""
    import pyarrow as pa
    from pyarrow import csv

    types = {name: pa.string() for name in job.categories if name.startswith("C")}
    started = time.perf_counter()
    csv.read_csv(job.path, convert_options=csv.ConvertOptions(column_types=types))
    return {"seconds": time.perf_counter() - started, "megabytes": peak_megabytes()}


def time_peer(job: Job, reader: str, solver: str, tolerance: float) -> dict[str, float]:
    """`solver` is such as scikit-learn/lbfgs."""
    library, method = solver.split("/")
    trainer = "glum" if library == "glum" else "sklearn.linear_model"
    for module in (reader, "sklearn.compose", "sklearn.impute", trainer):
        __import__(module)
    started = time.perf_counter()
    frame = read_with_pandas(job) if reader == "pandas" else read_with_polars(job)
    x, model = (fit_glum if library == "glum" else fit_scikit_learn)(job, frame, method, tolerance)
    figures = {"seconds": time.perf_counter() - started, "megabytes": peak_megabytes()}
    weights, signs = np.ravel(model.coef_), 2.0 * np.asarray(frame[job.label]) - 1
    losses = np.logaddexp(0, -signs * (x @ weights + model.intercept_))
    return figures | {"objective": float(losses.mean() + weights @ weights / (2 * job.c * len(signs)))}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    given = pickle.loads(Path(sys.argv[1]).read_bytes())
    figures = time_peer(given, sys.argv[2], sys.argv[3], float(sys.argv[4])) if sys.argv[2:] else time_arrow(given)
    print(json.dumps(figures))
