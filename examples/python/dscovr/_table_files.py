"""Between `LinearClassifier` or `LinearRegressor` and the fields of a model file."""

from typing import Any

import numpy as np

from ._linear import LinearClassifier, LinearRegressor
from ._saved_parameters import describe, from_text
from ._table_estimator import LAST_QUANTITY, TableEstimator
from ._table_settings import LOSS_PARAMETERS

KINDS_BY_OPTION = {"categorical": 3, "text": 4}
"""The numbers of the library's `ColumnKind`."""
PARAMETERS_BY_LOSS = dict(zip(("huber", "epsilon-insensitive", "quantile", "tweedie", "negative-binomial"),
                              LOSS_PARAMETERS))


def fields_of(estimator: TableEstimator) -> dict[str, Any]:
    kind = LinearClassifier if isinstance(estimator, LinearClassifier) else LinearRegressor
    metadata = describe(estimator, kind)
    if kind is LinearClassifier:
        metadata["classes_dtype"] = estimator.classes_.dtype.name
    return {**estimator._model, "metadata": metadata}


def common_parameters(stored: dict[str, Any]) -> dict[str, Any]:
    """Those that a model records whether it is of a table or of a matrix."""
    made = stored["provenance"] or {}
    return {
        "loss": stored["loss"], "l2": made.get("l2"), "l1": made.get("l1"),
        "intercept": made.get("has_intercept") is not False,
        "standard_errors": "inference" in stored and ("robust" if stored["inference"]["robust"] else True),
        PARAMETERS_BY_LOSS.get(stored["loss"], ""): stored["loss_parameter"],
    }


def renumbered(inference: dict[str, Any], shift: int) -> dict[str, Any]:
    return inference | {"estimates": [one if one["index"] is None else one | {"index": one["index"] + shift}
                                      for one in inference["estimates"]]}


def matrix_estimator(stored: dict[str, Any], first: int, width: int) -> TableEstimator:
    """A fitted estimator for a matrix of this width, whose first column has the index `first` in the model."""
    estimator, given = LinearClassifier() if stored["labels"] else LinearRegressor(), common_parameters(stored)
    estimator.set_params(**{name: value for name, value in given.items() if name in estimator.get_params()})
    inference = {"inference": renumbered(stored["inference"], -first)} if "inference" in stored else {}
    estimator._keep_model(stored | {"indices": stored["indices"] - np.uint64(first)} | inference)
    estimator.n_features_in_ = width
    return estimator


def parameters_of(stored: dict[str, Any]) -> dict[str, Any]:
    """The parameters under which a fit repeats the program's training, as far as its model records that."""
    encoding, made = stored["encoding"], stored["provenance"] or {}
    columns = encoding["columns"]
    found = {
        **common_parameters(stored), "tol": made.get("tolerance"),
        "group_classes" if stored["joint_outputs"] else "group_categories": made.get("grouped"),
        **{name: encoding[name] or None for name in ("label", "offset_column", "exposure_column", "weight_column")},
        **{option: [column["name"] for column in columns if column["kind"] == kind] or None
           for option, kind in KINDS_BY_OPTION.items()},
        "bins": [column["name"] for column in columns
                 if column["kind"] <= LAST_QUANTITY and column["edges"] is not None] or None,
        "ignore": [column["name"] for column in columns if column["is_ignored"]] or None,
        "cross": [[columns[side]["name"] for side in cross] for cross in encoding["crosses"]] or None,
    }
    return {name: value for name, value in found.items() if value is not None}


def table_estimator(stored: dict[str, Any]) -> TableEstimator:
    """A fitted estimator for a model of a table."""
    estimator = LinearClassifier() if stored["labels"] else LinearRegressor()
    metadata, encoding = stored["metadata"], stored["encoding"]
    given = from_text(metadata["parameters"]) if "parameters" in metadata else parameters_of(stored)
    estimator.set_params(**{name: value for name, value in given.items() if name in estimator.get_params()})
    estimator._keep_model(stored)
    needed = [column["name"] for column in encoding["columns"]]
    needed += [name for name in (encoding["offset_column"], encoding["exposure_column"]) if name and name not in needed]
    estimator.n_features_in_ = encoding["unnamed_columns"] - bool(encoding["label"]) if encoding["unnamed_columns"] \
        else len(needed)
    if not encoding["unnamed_columns"]:
        estimator.feature_names_in_ = np.array(needed, object)
    return estimator
