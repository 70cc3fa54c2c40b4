"""Training on classes of which some may have no weight, as in a fold or in a bootstrap sample."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from . import _core
from ._solving import Solution, Start, Trainer
from ._types import Array

IMPOSSIBLE = math.log(np.finfo(float).eps)
"""How far a class without weight scores below the others. Its probability is then lost in their rounding."""
NEGLIGIBLE = 1e-20
"""A share of the total weight that makes a class known to the library, but changes no digit of the objective."""


class Classes:
    """Its solutions have the outputs of all the classes. `codes` has each row's position among them."""

    def __init__(self, trainer: Trainer, loss: str, count: int, codes: Array, weights: Array | None) -> None:
        rows, places = trainer.rows, codes.astype(np.intp)
        sizes = rows.ranks.total(np.bincount(places, weights, count))
        self.trainer, self.loss, self.codes, self.weights = trainer, loss, codes, weights
        self.total_weight = float(sizes.sum())
        if self.total_weight == 0:
            raise ValueError("there are no rows to train on, or every one has a weight of zero")
        self.outline = _core.outline(loss, count)
        self.outputs = 1 if count == 2 else count
        self.present = sizes > 0
        # Without an intercept to rule it out, an absent class shapes the weights of those that it is scored against.
        is_scored_against = loss == "softmax" or self.present.sum() == 1
        if weights is not None and is_scored_against and not trainer.settings.intercept:
            self.weights = np.where(self.present[places], weights, NEGLIGIBLE * self.total_weight / rows.all_rows)
            self.present = rows.ranks.total(np.bincount(places, minlength=count)) > 0

    def solve(self, alpha: float, l1_share: float, start: Start | None = None) -> Solution:
        """`alpha` is the factor of the penalty beside the sum of the rows' losses."""
        if self.present.sum() == 1:
            return self._certainty()
        strength = alpha / self.total_weight
        return self._completed(self.trainer.solve(
            self.codes, self.weights, start.as_model(self.outline) if start and self.present.all() else None,
            loss=self.loss, l2=strength * (1 - l1_share), l1=strength * l1_share,
        ))

    def solve_path(self, alphas: Array, l1_share: float) -> list[Solution]:
        if self.present.sum() == 1:
            return [self._certainty()] * len(alphas)
        path = self.trainer.solve_path(self.codes, self.weights, alphas / self.total_weight, loss=self.loss,
                                       l2=1 - l1_share, l1=l1_share)
        return [self._completed(point) for point in path]

    def _certainty(self) -> Solution:
        """With one class, the intercept alone takes the loss to its infimum of 0."""
        intercepts = np.where(self.present, -IMPOSSIBLE, IMPOSSIBLE)[-self.outputs:]
        return Solution(np.zeros((self.outputs, self.trainer.rows.columns)), intercepts, 0.0, 1, self.outline)

    def _completed(self, solution: Solution) -> Solution:
        if len(self.present) == 2:
            return solution
        found = np.column_stack([solution.weights, solution.intercepts])
        if len(found) == 1:  # Two classes have one score.
            found = np.vstack([-found, found])
        if self.loss == "softmax":
            # Softmax ignores a shift that all classes share. Taking it out lowers an L2 term, as scikit-learn's does.
            shiftable = np.s_[:, -1:] if (solution.outline["provenance"] or {})["l1"] else np.s_[:, :]
            found[shiftable] -= found[shiftable].mean(axis=0)
        table = np.tile(found.mean(axis=0), (len(self.present), 1))
        table[:, -1] += IMPOSSIBLE
        table[self.present] = found
        outline = self.outline.copy()
        outline["provenance"] = solution.outline["provenance"]
        return replace(solution, weights=table[:, :-1].copy(), intercepts=table[:, -1].copy(), outline=outline)


def keep(estimator: Any, solution: Solution, classes: Any) -> None:
    estimator.classes_ = classes
    estimator.coef_, estimator.intercept_ = solution.weights, solution.intercepts
    estimator.gap_ = solution.gap
    estimator._outlines = [solution.outline]
