"""Without a penalty, dependent columns leave many weights with the same scores. This finds the shortest of them."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ._rows import Rows
from ._types import Array

MOST_FREE_WEIGHTS = 2048
"""The library's limit on weights without a penalty."""
MOST_WIDE_ENTRIES = 2**26
"""Of a matrix with more columns than rows. Its dense copy then takes half a gigabyte."""
MOST_TALL_WORK = 1e8
"""Rows times columns squared of any other, which seldom has dependent columns. This takes a tenth of a second."""
SAME_SCORES = 1e-9
"""Scores that differ by this part of their size change the objective by its square, which is below rounding."""


class RowSpace:
    """The rows that count, of all ranks, on the columns that they use. With an intercept they are centred."""

    def __init__(self, x: Array, columns: Any, intercept: bool) -> None:
        self.columns = columns
        self.means = x.mean(axis=0) if intercept else np.zeros(len(columns))
        self.x = x - self.means

    @staticmethod
    def of(rows: Rows, weights: Array | None, intercept: bool) -> "RowSpace | None":
        """None if that would be too large."""
        counted = np.arange(rows.x.shape[0]) if weights is None else np.flatnonzero(weights)
        height = rows.ranks.total(len(counted))
        if height > MOST_FREE_WEIGHTS and height * rows.columns**2 > MOST_TALL_WORK:
            return None
        own = rows.checked_x()[counted]
        used = np.unique(own.indices) if sp.issparse(own) else np.flatnonzero(own.any(axis=0))
        columns = np.unique(np.concatenate(rows.ranks.gather(used)))
        entries, is_wide = height * len(columns), len(columns) + intercept > height
        if not entries or (entries > MOST_WIDE_ENTRIES if is_wide else entries * len(columns) > MOST_TALL_WORK):
            return None
        own = own[:, columns]
        x = np.vstack(rows.ranks.gather(own.toarray() if sp.issparse(own) else own), dtype=float)
        if not np.isfinite(x).all():
            raise ValueError("X holds a NaN or an infinity")
        return RowSpace(x, columns, intercept)

    def spanning_columns(self) -> Any:
        """No more columns than rows, which can give any scores that all the columns can."""
        lengths = np.linalg.norm(self.x, axis=0)
        _, order = scipy.linalg.qr(self.x / np.where(lengths > 0, lengths, 1), mode="r", pivoting=True)
        return np.sort(self.columns[order[:len(self.x)]])

    def shorten(self, weights: Array, intercepts: Array) -> None:
        """Works in place. It leaves the weights alone if rounding would change a score, and so void the gap."""
        given = weights[:, self.columns].T
        scores = self.x @ given
        shortest, _, rank, _ = np.linalg.lstsq(self.x, scores, rcond=None)
        if rank < len(given) and np.linalg.norm(self.x @ shortest - scores) <= SAME_SCORES * np.linalg.norm(scores):
            intercepts += self.means @ (given - shortest)
            weights[:] = 0
            weights[:, self.columns] = shortest.T
