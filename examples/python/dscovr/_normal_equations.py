"""Least squares with an L2 term on many targets, which share one factorisation of X's Gram matrix."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from . import _core
from ._rows import Rows
from ._solving import Solution
from ._types import Array

MOST_SIZE = 8192
"""A Gram matrix of this size takes half a gigabyte."""
SIZE_PER_TARGET = 200
"""The factorisation takes about as long as one target's own solve for each so many of its rows."""
GAP_WITHOUT_PENALTY = 1e-12
"""Beyond it, the normal equations have lost digits that users of plain least squares expect."""
ROUNDOFF = float(np.finfo(float).eps)


class NormalEquations:
    """With the rows centred and scaled by the roots of their shares, a target y has the objective
    |Z w - y|^2 / 2 + l2 |w|^2 / 2. The matrix is Z'Z, or ZZ' if that is smaller."""

    def __init__(self, rows: Rows, weights: Array | None, intercept: bool) -> None:
        x = rows.checked_x().astype(float, copy=False)
        self.shares = np.full(x.shape[0], 1 / x.shape[0]) if weights is None else weights / weights.sum()
        self.roots, self.intercept = np.sqrt(self.shares), intercept
        self.means = self.shares @ x if intercept else np.zeros(x.shape[1])
        # Sparse rows stay so, and their means come out of each product.
        self.kept = self.means if sp.issparse(x) else np.zeros(x.shape[1])
        self.z = sp.diags_array(self.roots) @ x if sp.issparse(x) else (x - self.means) * self.roots[:, None]
        self.is_wide = x.shape[1] > x.shape[0]
        gram = self.z @ self.z.T if self.is_wide else self.z.T @ self.z
        self.gram = gram.toarray() if sp.issparse(gram) else gram
        self.size = float(np.sqrt(np.trace(self.gram)))
        if self.kept.any() and self.is_wide:
            mixed = np.outer(self.roots, self.z @ self.kept - self.roots * (self.kept @ self.kept) / 2)
            self.gram -= mixed + mixed.T
        elif self.kept.any():
            self.gram -= np.outer(self.kept, self.kept)
        self.rounding = ROUNDOFF * (sum(x.shape) + 8)

    @staticmethod
    def pay(rows: Rows, targets: int) -> bool:
        size = min(rows.x.shape)
        return targets > 1 and not rows.ranks.are_several and size <= min(SIZE_PER_TARGET * targets, MOST_SIZE)

    def solve(self, targets: Array, l2: float, tolerance: float) -> list[Solution | None]:
        """Each column of `targets` gets a solution, unless its gap does not meet the tolerance."""
        if (l2 == 0 and self.is_wide) or not np.isfinite(self.size):
            return [None] * targets.shape[1]
        matrix = self.gram + l2 * np.eye(len(self.gram))
        try:
            factor = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            return [None] * targets.shape[1]
        offsets = self.shares @ targets if self.intercept else np.zeros(targets.shape[1])
        y = targets - offsets
        y *= self.roots[:, None]
        # Products with the inverse are quicker than triangular solves, and the gap vouches for the result.
        inverse = np.linalg.inv(factor)
        right = y if self.is_wide else self.z.T @ y
        found = inverse.T @ (inverse @ right)
        left = matrix @ found - right
        weights = self.z.T @ found - np.outer(self.kept, self.roots @ found) if self.is_wide else found

        null, length = squares(y) / 2, np.sqrt(squares(found))
        if self.is_wide:  # The duals are l2 times what was found, and their gap is half of the squared residual.
            error = 2 * self.rounding * (np.sqrt(2 * null) + (self.size**2 + l2) * length)
            excess = (np.sqrt(squares(left)) + error) ** 2 / 2
            least = l2 * (products(found, y) - products(found, left) - error * length) / 2
        else:  # The objective exceeds its least by at most |gradient|^2 over twice the least eigenvalue.
            reach = np.sqrt(2 * null) + (self.size + np.sqrt(l2)) * length
            error = self.rounding * (self.size + np.sqrt(l2)) * reach
            lowest = max(l2, 1 / squares(inverse).sum() - self.rounding * (self.size**2 + l2))
            excess = (np.sqrt(squares(left)) + error) ** 2 / (2 * max(lowest, np.finfo(float).tiny))
            least = null - products(found, right - left) / 2 - self.rounding * reach**2 - excess
        tolerance = tolerance if l2 > 0 else min(tolerance, GAP_WITHOUT_PENALTY)
        is_certified = excess <= tolerance * np.minimum(least, null - least - 2 * excess)
        gaps = excess / np.maximum(least, np.finfo(float).tiny)
        weights, intercepts, outline = weights.T, offsets - self.means @ weights, _core.outline("squared", 0)
        return [Solution(weights[at:at + 1], intercepts[at:at + 1], gap, 1, outline) if is_certified[at] else None
                for at, gap in enumerate(gaps.tolist())]


def products(first: Array, second: Array) -> Any:
    """The inner products of their columns."""
    return np.einsum("ij,ij->j", first, second)


def squares(columns: Array) -> Any:
    return products(columns, columns)


def singular_values(rows: Rows, intercept: bool) -> Array:
    """Those of dense rows that are centred and weighted."""
    well_conditioned = 1e-6
    x = rows.x - (np.average(rows.x, axis=0, weights=rows.weights) if intercept else np.float64(0))
    x = x if rows.weights is None else x * np.sqrt(rows.weights)[:, None]
    values = np.linalg.eigvalsh(x.T @ x if len(x) > x.shape[1] else x @ x.T)[::-1]
    found: Array = np.sqrt(values) if values[-1] > well_conditioned * values[0] else scipy.linalg.svdvals(x)
    return found
