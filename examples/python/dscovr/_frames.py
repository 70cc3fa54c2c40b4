"""X as the encoder takes it: a data frame of any library, or an array, becomes a table of Arrow's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse as sp
from sklearn.utils import check_array

from ._ranks import optional_module
from ._rows import require_sound_indices


def tables() -> Any:
    return optional_module("_table", "tables", "the headers of fast_float and xxHash (on Debian, libfast-float-dev "
                           "libxxhash-dev)")


def is_pandas(x: Any) -> bool:
    return hasattr(x, "iloc") and hasattr(x, "columns")


def is_frame(x: Any) -> bool:
    return is_pandas(x) or (hasattr(x, "__arrow_c_stream__") and getattr(x, "ndim", 2) == 2)


def is_resident(x: Any) -> bool:
    """Whether a frame holds its rows, unlike a stream or a query. Copying them to disk would then free nothing."""
    return isinstance(x, (pa.Table, pa.RecordBatch)) or hasattr(x, "estimated_size")


def is_gap(value: Any) -> bool:
    return np.isscalar(value) and value != value or value is None or type(value).__name__ in ("NAType", "NaTType")


def arrow_column(values: Any) -> Any:
    """Arrow's type for a column. Objects of mixed types become text, from which the encoder finds their type."""
    try:
        column = pa.array(values, from_pandas=True)
        held = column.type.value_type if pa.types.is_dictionary(column.type) else None
        if held is None or not (pa.types.is_nested(held) or isinstance(held, pa.BaseExtensionType)):
            return column
    except (pa.ArrowException, TypeError, OverflowError):
        if np.asarray(values).dtype.kind in "biuf":  # It is sparse, or has an unusual byte order.
            return pa.array(np.asarray(values, float), from_pandas=True)
        if np.iscomplexobj(values):
            raise ValueError("Complex data not supported") from None
    return pa.array([None if is_gap(value) else str(value) for value in values], pa.large_string())


def checked_array(x: Any) -> Any:
    """NumPy would turn a list's numbers and gaps into text if it also holds text."""
    if isinstance(x, (list, tuple)) and np.asarray(x).dtype.kind in "US":
        x = np.array(x, object)
    return check_array(x, dtype=None, ensure_all_finite=False)


def position_names(columns: int) -> list[str]:
    """The program's names for the columns of a file without a header."""
    return [str(position + 1) for position in range(columns)]


def as_table(x: Any, names: Sequence[str] | None = None, folder: str = "") -> Any:
    """`x` is a data frame, or a checked array. Any `names` replace those of its columns. The `folder` is for pages."""
    if is_pandas(x):
        columns, own_names = [column for _, column in x.items()], [str(name) for name in x.columns]
    elif is_frame(x):
        if names is None:
            table = tables().Table(folder)
            table.append(x.__arrow_c_stream__(), "X", is_resident(x), False)
            return table
        return as_table(pa.table(x).rename_columns(list(names)), folder=folder)
    else:
        columns, own_names = list(x.T), position_names(x.shape[1])
    arrays = [arrow_column(column) for column in columns]
    return as_table(pa.Table.from_arrays(arrays, list(names or own_names)), folder=folder)


def checked_sparse(x: Any) -> Any:
    """A CSR matrix with sorted indices and no repeats, which is a copy unless `x` was one."""
    require_sound_indices(x)
    x = check_array(x, accept_sparse="csr", dtype=[np.float64, np.float32], ensure_all_finite=False)
    x = sp.csr_array(x)
    if not x.has_canonical_format:
        x = x.copy()
        x.sum_duplicates()
    return x
