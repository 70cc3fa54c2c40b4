"""Labels of which a row may have several."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import MultiLabelBinarizer

from ._ranks import Ranks


def has_label_sets(y: Any) -> bool:
    """Whether y has a set or a tuple for each row, or a column for each label."""
    return lists_sets(y) or (sp.issparse(y) or np.ndim(np.asarray(y)) == 2) and np.shape(y)[1] > 1


def lists_sets(y: Any) -> bool:
    is_list = isinstance(y, (list, tuple)) or getattr(y, "dtype", None) == object and np.ndim(y) == 1
    if not is_list or not all(isinstance(row, (tuple, set, frozenset, list)) for row in y):
        return False
    # Lists of one length are the rows of a matrix.
    return not all(isinstance(row, list) for row in y) or len({len(row) for row in y}) > 1


def as_indicator(y: Any, ranks: Ranks) -> tuple[Any, Any]:
    """The labels, and a sparse matrix with a 1 where a row has one. It is collective."""
    if lists_sets(y):
        labels = sorted(set().union(*ranks.gather(set().union(*y))))
        binarizer = MultiLabelBinarizer(classes=labels, sparse_output=True)
        return np.array(labels), sp.csr_array(binarizer.fit_transform(y))
    with ranks.together():
        indicator = sp.csr_array(y if sp.issparse(y) else np.asarray(y, float), dtype=float, copy=True)
        indicator.eliminate_zeros()
        if np.any(indicator.data != 1):
            raise ValueError("y has several columns, so each must hold 0 and 1, and say which rows have its label")
    ranks.require_same({"the number of labels": indicator.shape[1]})
    return np.arange(indicator.shape[1]), indicator


def numbered_sets(indicator: Any, numbers: Any) -> tuple[Any, list[list[float]]]:
    """Each row's position among the sets that occur, and those. The first has all labels, so that none goes unseen."""
    positions = {tuple(sorted(numbers.tolist())): 0}
    rows = np.split(numbers[indicator.indices], indicator.indptr[1:-1]) if indicator.shape[0] else []
    labels = np.array([positions.setdefault(tuple(sorted(row.tolist())), len(positions)) for row in rows], float)
    return labels, [list(one) for one in positions]
