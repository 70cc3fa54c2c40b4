"""What a fit is given, checked as scikit-learn checks it, and viewed in place."""

from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array, compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from . import _core
from ._parameters import RELEASE, check_parameters
from ._ranks import Ranks, most_threads
from ._types import Array


def view(x: Any) -> _core.Matrix:
    def plain(array: Any) -> Any:
        return np.require(array, requirements=["C", "A"])

    if not sp.issparse(x):
        return _core.view_dense(plain(x))
    if len(x.indptr) != x.shape[0] + 1:
        raise ValueError("the sparse matrix is damaged: its indptr does not agree with its shape")
    indices = plain(x.indices)
    columns = indices.view(np.uint32) if indices.dtype == np.int32 else indices.astype(np.int64, copy=False)
    return _core.view_sparse(x.indptr.astype(np.int64), columns, plain(x.data), x.shape[1])


def require_sound_indices(x: Any) -> None:
    """SciPy's products and conversions trust the indices, and write wherever they point."""
    if not sp.issparse(x) or x.ndim != 2:
        return
    try:
        if x.format == "coo":
            sp.coo_array((x.data, (x.row, x.col)), shape=x.shape)
        elif hasattr(x, "check_format"):
            copy(x).check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"the sparse matrix is damaged, or has an index out of range: {error}") from error


def checked_weights(given: Any, rows: int) -> Array:
    weights: Array = np.full(rows, given, float) if np.isscalar(given) else check_array(
        given, ensure_2d=False, dtype=np.float64, order="C", ensure_min_samples=0, input_name="sample_weight"
    )
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has the shape {weights.shape}, but X has {rows} rows")
    if not np.all(weights >= 0):
        raise ValueError("Negative values in sample_weight")
    return weights


class Rows:
    """This rank's X, y and weights. Making it records the columns' number and names in the estimator."""

    def __init__(self, estimator: Any, x: Any, y: Any, sample_weight: Any, comm: Any, **checks: bool) -> None:
        self.ranks = Ranks(comm)
        estimator._index_base = getattr(x, "_index_base", None)  # It is known if `load_svmlight_file` has read X.
        with self.ranks.together():
            check_parameters(estimator)
            if sp.issparse(x) and x.format != "csr":  # The library checks a CSR matrix as it trains.
                require_sound_indices(x)
            # A rank may have no rows, but scikit-learn's check of many targets needs one.
            is_empty = self.ranks.are_several and np.shape(y)[:1] == (0,)
            # The library looks for NaNs in X itself, in a sweep that it makes anyway.
            self.x, self.y = validate_data(
                estimator, x, np.ravel(y) if is_empty else y, accept_sparse="csr", dtype=[np.float64, np.float32],
                order="C", ensure_all_finite=False, **({"ensure_min_samples": 0} if is_empty else checks),
            )
            if is_empty:
                self.y = self.y.reshape(np.shape(y))
            self.most_threads = most_threads(getattr(estimator, "n_jobs", None))
            self.matrix = view(self.x)
            self.weights = None if sample_weight is None else checked_weights(sample_weight, self.x.shape[0])
        self.ranks.require_same_fit(estimator, x, y)
        if self.ranks.are_several:
            self.tidy()
        self.columns: int = self.x.shape[1]
        self.all_rows: int = self.ranks.total(self.x.shape[0])
        if self.all_rows == 0 or self.total_weight(self.weights) == 0:
            raise ValueError("there are no rows, or every sample weight is zero")

    def tidy(self) -> bool:
        """Sorts a sparse matrix's indices and adds up repeated ones, in a copy. Returns whether that was needed."""
        if not sp.issparse(self.x) or sp.csr_array(self.x).has_canonical_format:
            return False
        self.x = sp.csr_array(self.x).copy()
        self.x.sum_duplicates()
        self.matrix = view(self.x)
        return True

    def checked_x(self) -> Any:
        """X, for SciPy to work on before the library has checked it."""
        with self.ranks.together():
            require_sound_indices(self.x)
        return self.x

    def on_columns(self, columns: Any) -> "Rows":
        narrow = copy(self)
        narrow.x, narrow.columns = self.x[:, columns], len(columns)
        narrow.matrix = view(narrow.x)
        return narrow

    def total_weight(self, weights: Array | None) -> float:
        return float(self.ranks.total(self.x.shape[0] if weights is None else weights.sum()))

    def encode_classes(self) -> tuple[Any, Array]:
        """The classes of all ranks, and each row's position among them."""
        with self.ranks.together():
            if len(self.y):
                check_classification_targets(self.y)
        classes = np.unique(np.concatenate([own for own in self.ranks.gather(np.unique(self.y)) if len(own)]))
        if len(classes) < 2:
            raise ValueError(f"a classifier needs at least 2 classes, but the data has only one class: {classes[0]}")
        return classes, np.searchsorted(classes, self.y).astype(float)

    def weigh_classes(self, class_weight: Any, classes: Any, codes: Array) -> Array | None:
        """The rows' weights, times those of their classes."""
        if class_weight is None:
            return self.weights
        places = codes.astype(np.intp)
        if isinstance(class_weight, str):
            sizes = self.ranks.total(np.bincount(places, self.weights if RELEASE >= (1, 7) else None, len(classes)))
            factors = sizes.sum() / (len(classes) * np.where(sizes > 0, sizes, np.inf))
        else:
            factors = compute_class_weight(class_weight, classes=classes, y=classes)
        weights: Array = factors[places] * (1 if self.weights is None else self.weights)
        return weights
