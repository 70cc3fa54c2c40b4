"""From the parameters of `LinearClassifier` and `LinearRegressor` to the settings of a fit."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_array, check_scalar

from ._ranks import most_threads
from ._types import Array

COLUMN_LISTS = ("ignore", "categorical", "numeric", "text", "bins")
SINGLE_COLUMNS = ("label", "weight_column", "offset_column", "exposure_column")
LOSS_PARAMETERS = ("huber_delta", "epsilon", "quantile", "power", "dispersion")
NUMBERS = ("l2", "l1", "c", "tol", "max_passes", "max_seconds", *LOSS_PARAMETERS)
FLAGS = ("intercept", "group_classes", "group_categories", "scale_columns", "normalize_rows")
NOTATIONS = {"decimal_mark": ("decimal_comma", {"point": False, ".": False, "comma": True, ",": True}),
             "date_order": ("day_first", {"mdy": False, "dmy": True})}
STANDARD_ERRORS = (False, True, "robust")
"""They are in the order of the library's kinds."""
FLOATS_SERVE_ABOVE = 1e-6
"""Below this tolerance, X in floats would mostly prove too coarse."""


def in_pythons_words(message: str, parameters: Mapping[str, Any]) -> str:
    """The library's messages name the program's options, which are the parameters here."""
    def renamed(option: re.Match[str]) -> str:
        name, value = option[1].replace("-", "_"), option[2]
        if name not in parameters:
            return option[0]
        return f"{name}={value!r}" if value else f"{name}="

    values = "point|comma|dmy|mdy|squared|poisson|gamma|logistic|softmax"
    return re.sub(rf"(?<!\S)--([a-z-]+)(?: ({values})\b)?", renamed, message)


@contextmanager
def reworded_errors(parameters: Mapping[str, Any]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(in_pythons_words(str(error), parameters)) from None


def notation_of(parameters: Mapping[str, Any]) -> dict[str, bool | None]:
    notation = {}
    for name, (field, values) in NOTATIONS.items():
        if parameters[name] is not None and parameters[name] not in values:
            raise ValueError(f"{name} must be one of {', '.join(map(repr, values))}, not {parameters[name]!r}")
        notation[field] = values.get(parameters[name])
    return notation


def solver_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in parameters.items() if value is not None}
    settings: dict[str, Any] = {
        name: float(check_scalar(given[name], name, Real, min_val=0)) for name in NUMBERS if name in given
    }
    if "c" in settings and ("l2" in settings or "l1" in settings or not 0 < settings["c"] < math.inf):
        raise ValueError("c must be positive and finite, and takes the place of l2 and l1")
    for name, least in (("threads", 1), ("seed", 0)):
        if name in given:
            settings[name] = int(check_scalar(given[name], name, Integral, min_val=least))
    settings |= {name: bool(check_scalar(given[name], name, (bool, np.bool_))) for name in FLAGS if name in given}
    settings["loss_parameters"] = {"--" + name.replace("_", "-"): settings.pop(name) for name in LOSS_PARAMETERS
                                   if name in settings}
    if parameters["standard_errors"] not in STANDARD_ERRORS:
        raise ValueError(f"standard_errors must be True, False or 'robust', not {parameters['standard_errors']!r}")
    settings["standard_errors"] = STANDARD_ERRORS.index(parameters["standard_errors"])
    if settings.get("group_categories") and not settings.get("l1"):
        raise ValueError("group_categories acts on the L1 term, so it needs l1")
    is_free = ("l2" in settings or "l1" in settings) and settings.get("l2", 0) + settings.get("l1", 0) == 0
    return settings | {
        "loss": parameters["loss"], "solver": check_scalar(parameters["solver"], "solver", str),
        "most_threads": settings.get("threads") or most_threads(),
        "doubles": is_free or settings.get("tol", 1) < FLOATS_SERVE_ABOVE,
    }


class Columns:
    """Finds a table's columns. An integer is a column's own name in a pandas frame, and otherwise a position from 0."""

    def __init__(self, names: list[str], labels: Any = ()) -> None:
        self.names, self.labels = names, list(labels)

    def one(self, column: Any) -> str:
        if not isinstance(column, Integral) or column in self.labels:
            return str(column).strip()
        if not -len(self.names) <= int(column) < len(self.names):
            raise ValueError(f"X has {len(self.names)} columns, so none has the position {column}")
        return self.names[int(column)]

    def several(self, columns: Any) -> list[str]:
        if isinstance(columns, str) and columns not in self.names:
            columns = columns.split(",")
        return [self.one(column) for column in ([columns] if np.isscalar(columns) else columns)]

    def pair(self, cross: Any) -> list[str]:
        if isinstance(cross, str):
            splits = [[cross[:at], cross[at + 1:]] for at, mark in enumerate(cross) if mark == ":"]
            cross = next((split for split in splits if set(split) <= set(self.names)), cross.split(":"))
        if np.ndim(cross) != 1 or len(cross) != 2:
            raise ValueError(f"each of cross must be two columns, as 'a:b' or ('a', 'b'), and not {cross!r}")
        return [self.one(column) for column in cross]

    def settings(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        given = {name: value for name, value in parameters.items() if value is not None}
        crosses, factors = given.get("cross", ()), given.get("penalty_factors", {})
        if isinstance(crosses, str) or (len(crosses) == 2 and all(side in self.names for side in crosses)):
            crosses = [crosses]
        return {
            **{name: self.several(given[name]) for name in COLUMN_LISTS if name in given},
            **{name: self.one(given[name]) for name in SINGLE_COLUMNS if name in given},
            **notation_of(parameters), "cross": [self.pair(cross) for cross in crosses],
            "factors_by_name": {self.one(column): float(factor) for column, factor in by_column(factors, self.names)},
            "bounds_by_name": {self.one(column): pair for column, pair in bounds_of(parameters).items()},
        }


def by_column(factors: Any, columns: Any) -> Any:
    """Penalty factors are a mapping, or have one for each of the columns."""
    if hasattr(factors, "items"):
        return factors.items()
    if np.shape(factors) != (len(columns),):
        raise ValueError(f"penalty_factors must be a dictionary, or have one for each of the {len(columns)} columns")
    return zip(columns, factors)


def bounds_of(parameters: Mapping[str, Any]) -> dict[Any, tuple[float, float]]:
    """Each column has its lowest weight and its highest, of which either may be None."""
    given = {} if parameters["bounds"] is None else parameters["bounds"]
    if not hasattr(given, "items") or any(np.shape(pair) != (2,) for _, pair in given.items()):
        raise ValueError("bounds must be a dictionary with a pair for each column, such as {'price': (None, 0)}")
    return {column: (-math.inf if low is None else float(low), math.inf if high is None else float(high))
            for column, (low, high) in given.items()}


def matrix_settings(parameters: Mapping[str, Any], width: int) -> dict[str, Any]:
    """A sparse matrix is trained on as the program trains on LIBSVM data."""
    for name in (*COLUMN_LISTS, *SINGLE_COLUMNS, "cross", "group_categories"):
        if parameters[name] is not None and parameters[name] is not False:
            raise ValueError(f"{name} is for a data frame or a dense array, but X is a sparse matrix")
    factors = dict(by_column({} if parameters["penalty_factors"] is None else parameters["penalty_factors"],
                             range(width)))
    bounds = bounds_of(parameters)
    for name, columns in (("penalty_factors", factors), ("bounds", bounds)):
        if not all(isinstance(column, Integral) and 0 <= int(column) < width for column in columns):
            raise ValueError(f"the {name} of a sparse matrix go by positions from 0 to {width - 1}")
    return {"factors_by_index": {int(column): float(factor) for column, factor in factors.items()},
            "bounds_by_index": {int(column): pair for column, pair in bounds.items()}}


def offsets_of(offset: Any, exposure: Any, rows: int) -> Array | None:
    """The offsets plus the logarithms of the exposures."""
    def checked(given: Any, name: str) -> Array:
        values: Array = check_array(np.full(rows, given) if np.isscalar(given) else given, ensure_2d=False,
                                    dtype=np.float64, ensure_min_samples=0, input_name=name)
        if values.shape != (rows,):
            raise ValueError(f"{name} has the shape {values.shape}, but X has {rows} rows")
        return values

    if offset is None and exposure is None:
        return None
    exposures = checked(1 if exposure is None else exposure, "exposure")
    if np.any(exposures <= 0):
        raise ValueError("every exposure must be positive")
    return np.asarray(checked(0 if offset is None else offset, "offset") + np.log(exposures))
