"""The types that the package's modules share."""

from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
LINKS = ("identity", "log", "softmax", "logit")
FIRST_INEXACT = 2**53
"""From here on, doubles skip whole numbers."""


class Model(TypedDict):
    """The library's `Model`. Its link is a position in `LINKS`."""

    loss: str
    labels: list[float]
    indices: NDArray[np.uint64]
    weights: list[Any]
    """Each is an array, or if it is sparse, its size, its positions and its values."""
    intercepts: list[float]
    normalize_rows: bool
    link: int
    joint_outputs: int
    loss_parameter: float | None
    has_offsets: bool
    provenance: dict[str, Any] | None


def dense_weights(model: Model, columns: int, first_index: int = 0) -> Array:
    """A row for each output."""
    weights = np.zeros((len(model["weights"]), columns))
    places = model["indices"].astype(np.int64) - first_index
    for row, output in zip(weights, model["weights"]):
        _, positions, values = output if isinstance(output, tuple) else (None, slice(None), output)
        row[places[positions]] = values
    return weights


def without_weights(model: Model) -> Model:
    bare = model.copy()
    bare["indices"], bare["weights"] = np.zeros(0, np.uint64), []
    return bare


def with_weights(outline: Model, weights: Any, intercepts: Any, first_index: int = 0) -> Model:
    """The model of an estimator's `coef_` and `intercept_`."""
    rows = np.atleast_2d(weights.toarray() if hasattr(weights, "toarray") else weights).astype(float)
    used = np.flatnonzero(rows.any(axis=0))
    model = outline.copy()
    model["indices"] = (used + first_index).astype(np.uint64)
    model["weights"] = list(np.ascontiguousarray(rows[:, used]))
    model["intercepts"] = [float(intercept) for intercept in np.broadcast_to(intercepts, len(rows))]
    return model
