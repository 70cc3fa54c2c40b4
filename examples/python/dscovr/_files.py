"""The library's reader, and the model files that the program reads and writes."""

import codecs
import os
import re
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.utils.validation import check_is_fitted

from ._classifiers import RidgeClassifier
from ._loaded import ESTIMATORS, estimator_for
from ._ranks import most_threads, optional_module
from ._saved_parameters import describe, restore
from ._table_estimator import TableEstimator
from ._table_files import fields_of, matrix_estimator, renumbered, table_estimator
from ._types import FIRST_INEXACT, dense_weights, with_weights, without_weights

Path = str | os.PathLike[str]
ZeroBased = bool | Literal["auto"]
ONLY_IN_FILES = ("index_base", "last_index", "base_is_assumed", "feature_names", "class_names", "metadata",
                 "has_scales", "base_for_width")
"""The fields of a stored model that an estimator keeps in attributes of its own, or not at all."""


def files() -> Any:
    return optional_module("_io", "its reader and model files", "fast_float, nlohmann-json, Boost, zlib, bzip2, xz and "
                           "zstd (on Debian, libfast-float-dev nlohmann-json3-dev libboost-dev zlib1g-dev libbz2-dev "
                           "liblzma-dev libzstd-dev)")


def width_for(needed: int, n_features: int | None, file: Path) -> int:
    if n_features is not None and n_features < needed:
        raise ValueError(f"n_features is {n_features}, but {file} has {needed} features")
    return max(needed, 1) if n_features is None else n_features


def iconv_name(encoding: str) -> str:
    """Python spells UTF-16LE as utf-16-le, and has utf-8-sig for a mark that the reader skips anyway."""
    return re.sub(r"-(?=[lb]e$)|-sig$", "", codecs.lookup(encoding).name).replace("euc_", "euc-")


def load_svmlight_file(f: Path, *, n_features: int | None = None, dtype: Any = np.float64,
                       multilabel: bool = False, zero_based: ZeroBased = "auto", query_id: bool = False,
                       encoding: str | None = None) -> tuple[Any, ...]:
    """Reads a LIBSVM file, plain or compressed, as scikit-learn's function of this name does.

    Returns a CSR matrix and the labels, and with `query_id` the rows' qids, which are -1 where a row has none. Under
    "auto", index 1 is the first column unless the file has index 0. A fault is a `ValueError` with its line.
    `encoding` is that of a file without a byte-order mark, which is otherwise taken for UTF-8. With `multilabel`, the
    labels are a list with a tuple for each row.
    """
    os.stat(f)  # A missing file is a FileNotFoundError.
    parts, first, width, labels, queries, sets = files().read_rows(
        f, np.dtype(dtype) == np.float32, None if zero_based == "auto" else bool(zero_based), most_threads(),
        iconv_name(encoding) if encoding else "", multilabel,
    )
    x = sp.csr_matrix(parts, (len(labels), width_for(width, n_features, f))).astype(dtype, copy=False)
    x._index_base = first  # A fit hands it on to `save_model`.
    if multilabel:
        labels = [tuple(sets[int(label)]) if sets else () if np.isnan(label) else (label,) for label in labels.tolist()]
    return (x, labels, queries.view(np.int64)) if query_id else (x, labels)


def labels_to_store(classes: Any) -> tuple[list[float], list[str]]:
    """A model's labels, and the names that they stand for if the classes are no numbers that a double holds."""
    values = classes.tolist()
    if all(isinstance(value, (int, float)) and abs(value) < FIRST_INEXACT for value in values):
        return [float(value) for value in values], []
    if not all(isinstance(value, (int, float, str)) for value in values):
        raise ValueError(f"a model file's classes are numbers or text, and not {type(values[0]).__name__}")
    return [float(code) for code in range(len(values))], [str(value) for value in values]


def stored_classes(stored: dict[str, Any]) -> Any:
    classes, dtype = stored["class_names"] or stored["labels"], stored["metadata"].get("classes_dtype", "")
    if dtype == "bool" and stored["class_names"]:
        return np.array(classes) == "true"
    return np.array(classes, dtype if re.fullmatch(r"bool|object|(u?int|float)(8|16|32|64)", dtype) else None)


def save_model(estimator: Any, file: Path, *, format: Literal["json", "binary", "liblinear"] = "json",
               zero_based: ZeroBased = "auto") -> None:
    """Writes a fitted estimator's model, with its width, feature names, classes and parameters.

    `zero_based` says whether the data files that the program will predict give the first column index 0 or 1. Under
    "auto" that is as in the file which `load_svmlight_file` read X from. For any other X, the data must show it.
    """
    check_is_fitted(estimator)
    model = getattr(estimator, "_model", None) if isinstance(estimator, TableEstimator) else None
    if model and "encoding" in model:
        files().write_model(fields_of(estimator), file, format)
        return
    outlines = [model] if model else getattr(estimator, "_outlines", [])
    if len(outlines) != 1:
        raise ValueError("a model file holds one of dscovr's estimators, with one target")
    base = getattr(estimator, "_index_base", None) if zero_based == "auto" else int(not zero_based)
    if base == 0 and format == "liblinear":
        raise ValueError("LIBLINEAR's format has no index 0: use JSON, or zero_based=False for data that counts from 1")
    first = 1 if base is None else base
    kind = next((kind for kind in type(estimator).__mro__ if kind in ESTIMATORS.values()), None)
    stored: dict[str, Any] = {
        **with_weights(outlines[0], estimator.coef_, estimator.intercept_, first),
        "index_base": first, "base_is_assumed": base is None, "last_index": np.shape(estimator.coef_)[-1] - 1 + first,
        "feature_names": list(getattr(estimator, "feature_names_in_", ())),
        "metadata": describe(estimator, kind) if kind else {},
    }
    if "inference" in stored:
        stored["inference"] = renumbered(stored["inference"], first)
    if hasattr(estimator, "classes_"):
        stored["labels"], stored["class_names"] = labels_to_store(estimator.classes_)
        stored["joint_outputs"] = len(estimator.classes_) if stored["joint_outputs"] else 0
        stored["metadata"]["classes_dtype"] = estimator.classes_.dtype.name
    files().write_model(stored, file, format)


def columns_of(stored: dict[str, Any], file: Path, n_features: int | None, zero_based: ZeroBased) -> tuple[int, int]:
    """The model's index for the first column of X, and the width of X."""
    first = stored["base_for_width"]
    if stored["base_is_assumed"]:  # Its indices are positions in X, however files are numbered.
        first = stored["index_base"]
    elif zero_based != "auto":
        if first == 0 and not zero_based:
            raise ValueError(f"{file} counts its columns from 0, but zero_based is False")
        first = int(not zero_based)
    last_weighted = int(stored["indices"].max(initial=0))
    if first is None:
        width_for(last_weighted, n_features, file)
        raise ValueError(f"{file} does not show whether the first of the {n_features} features has index 0 or 1. Pass "
                         "zero_based=True if its training data came from dump_svmlight_file with the defaults, and "
                         "zero_based=False if that counts from 1, as LIBSVM does")
    last = last_weighted if n_features and not stored["feature_names"] else stored["last_index"] or 0
    return first, width_for(max(last, last_weighted) + 1 - first, n_features, file)


def load_model(file: Path, *, n_features: int | None = None, zero_based: ZeroBased = "auto",
               ignore_offsets: bool = False) -> Any:
    """Reads a model of `save_model`'s, the program's or LIBLINEAR's as a fitted estimator that predicts the same.

    A model of a table comes as a `LinearClassifier` or a `LinearRegressor`, as does one with standard errors or
    with several labels in a row. The other arguments are for models that are not of a table.

    `n_features` is the width of X, by default up to the last index of the training. Where the two leave open whether
    the training data counted from 0 or 1, `zero_based` must say. A model of normalised rows comes as a `Pipeline`. An
    estimator takes no offsets, so a model that was trained with them needs `ignore_offsets`, which counts them as 0.
    """
    os.stat(file)
    stored = files().read_model(file, n_features)
    if "encoding" in stored:
        loaded = table_estimator(stored)
        if stored["labels"] and "classes_dtype" in stored["metadata"]:
            loaded.classes_ = stored_classes(stored)
        return loaded
    if stored["multilabel"] or "inference" in stored:  # scikit-learn's estimators have no place for these.
        first, width = columns_of(stored, file, n_features, zero_based)
        model = {name: value for name, value in stored.items() if name not in ONLY_IN_FILES}
        loaded = matrix_estimator(model | {"has_offsets": stored["has_offsets"] and not ignore_offsets}, first, width)
        loaded._index_base = None if stored["base_is_assumed"] else first
        if stored["labels"]:
            loaded.classes_ = stored_classes(stored)
        return loaded
    if stored["has_offsets"] and not ignore_offsets:
        raise ValueError(f"{file} was trained with offsets, which an estimator's predictions lack: pass "
                         "ignore_offsets=True to count them as 0, or use 'dscovr predict --offsets'")
    first, width = columns_of(stored, file, n_features, zero_based)
    weights, intercepts = dense_weights(stored, width, first), np.array(stored["intercepts"])
    outline: Any = {name: value for name, value in without_weights(stored).items() if name not in ONLY_IN_FILES}

    estimator = estimator_for(stored)
    restore(estimator, stored)
    if stored["labels"]:
        estimator.classes_ = stored_classes(stored)
        if isinstance(estimator, RidgeClassifier):
            estimator._binarize(estimator.classes_)
        if len(weights) == 2:  # scikit-learn gives two classes one score.
            weights, intercepts = np.diff(weights, axis=0), np.diff(intercepts)
            outline["loss"] = "logistic" if stored["link"] else outline["loss"]
            outline["link"] = outline["joint_outputs"] = 0
    is_flat = not stored["labels"] and len(weights) == 1
    estimator.coef_, estimator.intercept_ = (weights[0], intercepts[0]) if is_flat else (weights, intercepts)
    estimator.n_features_in_, estimator._outlines = width, [outline]
    estimator._index_base = None if stored["base_is_assumed"] else first
    if len(stored["feature_names"]) == width:
        estimator.feature_names_in_ = np.array(stored["feature_names"], object)
    if stored["provenance"]:
        estimator.gap_ = stored["provenance"]["gap"]
    return make_pipeline(Normalizer(), estimator) if stored["normalize_rows"] else estimator
