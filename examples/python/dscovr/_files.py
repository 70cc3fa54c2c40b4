"""The library's reader, and the model files that the program reads and writes."""

import os
import warnings
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.utils.validation import check_is_fitted

from ._classifiers import LinearSVC, LogisticRegression
from ._ranks import most_threads, optional_module
from ._regressors import PoissonRegressor, QuantileRegressor, Ridge
from ._types import LINKS, Model, dense_weights, with_weights, without_weights

Path = str | os.PathLike[str]
ZeroBased = bool | Literal["auto"]


def files() -> Any:
    return optional_module("_io", "its reader and model files", "fast_float, nlohmann-json, Boost, zlib, bzip2, xz and "
                           "zstd (on Debian, libfast-float-dev nlohmann-json3-dev libboost-dev zlib1g-dev libbz2-dev "
                           "liblzma-dev libzstd-dev)")


def width_for(needed: int, n_features: int | None, file: Path) -> int:
    if n_features is not None and n_features < needed:
        raise ValueError(f"n_features is {n_features}, but {file} has {needed} features")
    return max(needed, 1) if n_features is None else n_features


def load_svmlight_file(f: Path, *, n_features: int | None = None, dtype: Any = np.float64,
                       zero_based: ZeroBased = "auto", query_id: bool = False) -> tuple[Any, ...]:
    """Reads a LIBSVM file, plain or compressed, as scikit-learn's function of this name does.

    Returns a CSR matrix and the labels, and with `query_id` the rows' qids, which are -1 where a row has none. Under
    "auto", index 1 is the first column unless the file has index 0. A fault is a `ValueError` with its line.
    """
    os.stat(f)  # A missing file is a FileNotFoundError.
    parts, width, labels, queries = files().read_rows(
        f, np.dtype(dtype) == np.float32, None if zero_based == "auto" else bool(zero_based), most_threads()
    )
    x = sp.csr_matrix(parts, (len(labels), width_for(width, n_features, f))).astype(dtype, copy=False)
    return (x, labels, queries.view(np.int64)) if query_id else (x, labels)


def save_model(estimator: Any, file: Path, *, format: Literal["json", "binary", "liblinear"] = "json",
               zero_based: bool = False) -> None:
    """Writes a fitted estimator's model for the program. The first column gets index 1, or 0 if `zero_based`."""
    check_is_fitted(estimator)
    if len(getattr(estimator, "_outlines", ())) != 1:
        raise ValueError("a model file holds one of dscovr's estimators, with one target")
    model = with_weights(estimator._outlines[0], estimator.coef_, estimator.intercept_, 0 if zero_based else 1)
    if model["labels"]:
        if estimator.classes_.dtype.kind not in "biuf":
            raise ValueError("a model file's classes are numbers: encode the labels before the fit")
        model["labels"] = [float(label) for label in estimator.classes_]
        model["joint_outputs"] = len(model["labels"]) if model["joint_outputs"] else 0
    files().write_model(model, file, format)


class OneAgainstRest(LogisticRegression):
    """The program's logistic model of many classes, whose probabilities are sigmoids divided by their sum."""

    def predict_proba(self, X: Any) -> Any:
        logs = -np.logaddexp(0, -self.decision_function(X))
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)


def estimator_for(model: Model) -> Any:
    link, classes = LINKS[model["link"]], len(model["labels"])
    if link == "softmax" or (classes and model["loss"] == "logistic"):
        return OneAgainstRest() if link == "identity" and classes > 2 else LogisticRegression()
    if classes:
        return LinearSVC(loss="hinge" if model["loss"] == "hinge" else "squared_hinge")
    if link == "log":
        return PoissonRegressor()
    return QuantileRegressor(quantile=model["loss_parameter"] or 0.5) if model["loss"] == "quantile" else Ridge()


def load_model(file: Path, *, n_features: int | None = None, zero_based: ZeroBased = "auto") -> Any:
    """Reads a model of the program's, or of LIBLINEAR's, as a fitted estimator that predicts the same.

    A model lists only the columns that it uses, so give `n_features` as the data has them. The estimator's strength is
    its default, and not that of the training. A model of normalised rows comes as a `Pipeline`.
    """
    os.stat(file)
    model: Model = files().read_model(file)
    has_zero = 0 in model["indices"][:1]
    if has_zero and not zero_based:
        raise ValueError(f"{file} has the index 0, but zero_based is False")
    first = 0 if (has_zero if zero_based == "auto" else zero_based) else 1
    width = width_for(int(model["indices"].max(initial=0)) + 1 - first, n_features, file)
    weights, intercepts = dense_weights(model, width, first), np.array(model["intercepts"])
    outline = without_weights(model)
    if model["has_offsets"]:
        warnings.warn("the model was trained with offsets, which its predictions here lack", stacklevel=2)

    estimator = estimator_for(model)
    if model["labels"]:
        estimator.classes_ = np.array(model["labels"])
        if len(weights) == 2:  # scikit-learn gives two classes one score.
            weights, intercepts = np.diff(weights, axis=0), np.diff(intercepts)
            outline["loss"] = "logistic" if model["link"] else outline["loss"]
            outline["link"] = outline["joint_outputs"] = 0
    is_flat = not model["labels"] and len(weights) == 1
    estimator.coef_, estimator.intercept_ = (weights[0], intercepts[0]) if is_flat else (weights, intercepts)
    estimator.n_features_in_, estimator._outlines = width, [outline]
    if model["provenance"]:
        estimator.gap_ = model["provenance"]["gap"]
    return make_pipeline(Normalizer(), estimator) if model["normalize_rows"] else estimator
