"""scikit-learn's linear classifiers. They inherit its parameters and its predictions, and replace the training."""

from typing import Any

import numpy as np
from sklearn import linear_model, svm

from ._estimator import Certified
from ._parameters import l1_share, logistic_alpha, logistic_loss
from ._rows import Rows
from ._solving import Solution, Trainer, warm_start_of
from ._types import Array

IMPOSSIBLE = -1e300
"""The score of a class whose rows all have a weight of 0."""


def for_all_classes(solution: Solution, classes: int) -> tuple[Array, Array]:
    """`coef_` and `intercept_`, though some classes may have had no weight."""
    if classes == 2:
        return solution.weights, solution.intercepts
    weights, intercepts = np.zeros((classes, solution.weights.shape[1])), np.full(classes, IMPOSSIBLE)
    present = np.array(solution.outline["labels"], np.intp)
    signs = np.array([-1, 1] if len(solution.weights) == 1 else [1])
    weights[present], intercepts[present] = signs[:, None] * solution.weights, signs * solution.intercepts
    if solution.outline["joint_outputs"]:
        # Softmax ignores a shift that all classes share. Taking it out lowers an L2 term, and agrees with scikit-learn.
        intercepts[present] -= solution.intercepts.mean()
        if (solution.outline["provenance"] or {})["l1"] == 0:
            weights[present] -= solution.weights.mean(axis=0)
    return weights, intercepts


def keep(estimator: Any, solution: Solution, classes: Any) -> None:
    estimator.classes_ = classes
    estimator.coef_, estimator.intercept_ = for_all_classes(solution, len(classes))
    estimator.gap_ = solution.gap
    estimator._outlines = [solution.outline]


class LogisticRegression(Certified, linear_model.LogisticRegression):
    """Logistic regression, and softmax for more than two classes. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `solver`, `dual` and `intercept_scaling` are
    ignored.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> "LogisticRegression":
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm)
        classes, codes = rows.encode_classes()
        weights = rows.weigh_classes(self.class_weight, classes, codes)
        strength = logistic_alpha(self) / rows.total_weight(weights)
        share, loss = l1_share(self, self.l1_ratio), logistic_loss(self, len(classes))
        has_same_classes = np.array_equal(getattr(self, "classes_", ()), classes)
        start = warm_start_of(self, loss, rows.columns) if has_same_classes else None
        solution = Trainer(self, rows).solve(codes, weights, start, loss=loss, l2=strength * (1 - share),
                                             l1=strength * share)
        keep(self, solution, classes)
        self.n_iter_ = np.array([solution.passes], np.int32)
        self.solver_ = self.solver
        return self


class LinearSVC(Certified, svm.LinearSVC):
    """A linear support vector classifier, each class against the rest. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. The intercept is never penalised, so
    `intercept_scaling` is ignored, as is `dual`.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> "LinearSVC":
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm)
        if self.multi_class != "ovr":
            raise ValueError("there is no Crammer-Singer method: use multi_class='ovr', or LogisticRegression")
        classes, codes = rows.encode_classes()
        weights = rows.weigh_classes(self.class_weight, classes, codes)
        strength = {self.penalty: 1 / (self.C * rows.total_weight(weights))}
        solution = Trainer(self, rows).solve(codes, weights, loss=self.loss.replace("_", "-"), **strength)
        keep(self, solution, classes)
        if not self.fit_intercept and len(solution.outline["labels"]) == len(classes):
            self.intercept_ = 0.0
        self.n_iter_ = solution.passes
        return self
