"""A model's table of standard errors."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import stats

NOTES = ("", "reference", "unidentified")
"""They are in the order of the library's kinds of estimate."""


def summary_of(inference: dict[str, Any], names: Sequence[str], classes: Any, level: float) -> Any:
    """The columns of a matrix have these `names`. `classes` is None unless there are several outputs."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, but is {level}")
    estimates, freedom = inference["estimates"], inference["degrees_of_freedom"]
    notes = np.array([NOTES[one["kind"]] for one in estimates])
    weights = np.where(notes == "unidentified", np.nan, [one["weight"] for one in estimates])
    errors = np.where(notes == "", [one["standard_error"] for one in estimates], np.nan)
    distribution = stats.t(freedom) if freedom else stats.norm()
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics, margins = weights / errors, distribution.ppf((1 + level) / 2) * errors
    keys = {} if classes is None else {"class": classes[[one["output"] for one in estimates]]}
    keys["term"] = [one["term"] if one["index"] is None else names[one["index"]] for one in estimates]
    table = pa.table({
        **keys, "weight": weights, "standard_error": errors, "statistic": statistics,
        "p_value": 2 * distribution.sf(np.abs(statistics)), "low": weights - margins, "high": weights + margins,
        "note": notes.tolist(),
    })
    return table.to_pandas().set_index(list(keys)) if find_spec("pandas") else table
