"""Logistic regression that chooses its strength by cross-validation."""

from typing import Any

import numpy as np
from sklearn import linear_model

from . import _classes
from ._classes import Classes
from ._classifiers import LogisticRegression
from ._folds import split
from ._parameters import (
    RELEASE, Strengths, give_scikit_learns_warnings, given, l1_ratios_of, l1_share, logistic_grid, logistic_loss,
)
from ._rows import Rows
from ._scoring import Scoring
from ._solving import Solution, Trainer
from ._types import Array


def first_best(scores: Array) -> tuple[int, int]:
    """A strength and a ratio. Among equals, releases before 1.8 go by the ratio first, and later ones the strength."""
    order: Any = "F" if RELEASE < (1, 8) else "C"
    strength, ratio = np.unravel_index(scores.ravel(order).argmax(), scores.shape, order)
    return int(strength), int(ratio)


class LogisticRegressionCV(LogisticRegression, linear_model.LogisticRegressionCV):
    """`LogisticRegression` at the best of several strengths. The parameters are scikit-learn's.

    `tol` bounds each fit's relative duality gap. `gap_` is that of the refit, or else the largest in any fold.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None,
            **params: Any) -> "LogisticRegressionCV":
        """With an mpi4py communicator, each rank splits its own rows, and a score is the mean of the ranks'."""
        give_scikit_learns_warnings(self)
        rows = Rows(self, X, y, sample_weight, comm)
        classes, codes = rows.encode_classes()
        weights = rows.weigh_classes(self.class_weight, classes, codes)
        grid, ratios = logistic_grid(self), l1_ratios_of(self)
        shares = [l1_share(self, ratio) for ratio in ratios]
        trainer, loss = Trainer(self, rows), logistic_loss(self, len(classes))
        test_weights = weights if RELEASE >= (1, 10) else rows.weights
        folds, metadata = split(self, rows, test_weights, params)
        scoring = Scoring(given(self.scoring), classes, codes, test_weights, metadata)

        solutions, scores = [], []  # Both are by fold, strength and ratio.
        for fold in folds:
            problem = Classes(trainer, loss, len(classes), codes, fold.training_weights(weights))
            paths = [problem.solve_path(grid.alphas, share) for share in shares]
            solutions.append(list(zip(*paths)))
            scores.append(np.transpose([scoring.scores(fold, path, grid.as_parameters()) for path in paths]))
        by_fold = np.array(scores)
        points = np.array([[[np.c_[one.weights, one.intercepts] for one in at] for at in fold] for fold in solutions])
        iterations = np.array([[[one.iterations for one in at] for at in fold] for fold in solutions], np.int32)

        best = [first_best(table) for table in (by_fold.sum(0, keepdims=True) if self.refit else by_fold)]
        chosen, share = grid.mean_of([at for at, _ in best]), float(np.mean([shares[ratio] for _, ratio in best]))
        whole = Classes(trainer, loss, len(classes), codes, weights)
        if self.refit:
            solution = whole.solve(chosen.alphas, share)
        else:
            mean = np.mean([points[fold][place] for fold, place in enumerate(best)], axis=0)
            gap = max(one.gap for fold in solutions for at in fold for one in at)
            solution = Solution(mean[:, :-1], mean[:, -1], gap, iterations.max(), whole.outline)
        _classes.keep(self, solution, classes)
        self.l1_ratios_, self.solver_ = ratios, self.solver
        self._keep_table(points[..., :rows.columns + self.fit_intercept], by_fold, iterations)
        self._keep_choice(grid, chosen, share)
        return self

    def _legacy_classes(self) -> Any:
        """In their older layout, scikit-learn's attributes are repeated for these. It is None for the newer."""
        if getattr(self, "use_legacy_attributes", hasattr(self, "multi_class")) not in (True, "warn"):
            return None
        return self.classes_[1:] if len(self.classes_) == 2 else self.classes_

    def _keep_table(self, points: Array, scores: Array, iterations: Any) -> None:
        """The arrays are by fold, strength and ratio."""
        names, tables = self._legacy_classes(), (points, scores, iterations)
        if names is None:
            self.coefs_paths_, self.scores_, self.n_iter_ = (table.swapaxes(1, 2) for table in tables)
            return
        if given(self.l1_ratios) is None:
            points, scores, iterations = (table[:, :, 0] for table in tables)
        self.coefs_paths_ = dict(zip(names, np.moveaxis(points, -2, 0)))
        self.scores_ = {name: scores.copy() for name in names}
        self.n_iter_ = iterations[None]

    def _keep_choice(self, grid: Strengths, chosen: Strengths, share: float) -> None:
        names = self._legacy_classes()

        def laid_out(value: float | None) -> Any:
            return value if names is None else np.full(len(names), value)

        self.l1_ratio_ = laid_out(None if names is not None and self.l1_ratios_[0] is None else share)
        if hasattr(self, "alphas"):  # Since release 1.10, where Cs_ and C_ are properties.
            self.alphas_, self.alpha_ = grid.alphas, laid_out(chosen.alphas)
            self._Cs_, self._C_ = grid.costs, laid_out(chosen.costs)
        else:
            self.Cs_, self.C_ = grid.costs, laid_out(chosen.costs)
