"""scikit-learn's linear classifiers. They inherit its parameters and its predictions, and replace the training."""

from typing import Any

import numpy as np
from sklearn import linear_model, svm
from sklearn.preprocessing import LabelBinarizer
from sklearn.utils import column_or_1d, compute_sample_weight

from . import _core
from ._classes import Classes, keep
from ._estimator import Certified
from ._parameters import give_scikit_learns_warnings, l1_share, logistic_alpha, logistic_loss
from ._regressors import ridge
from ._rows import Rows
from ._solving import Solution, Start, Trainer
from ._types import Array


class LogisticRegression(Certified, linear_model.LogisticRegression):
    """Logistic regression, and softmax for more than two classes. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `solver`, `dual` and `intercept_scaling` are
    ignored.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> "LogisticRegression":
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        give_scikit_learns_warnings(self)
        rows = Rows(self, X, y, sample_weight, comm)
        classes, codes = rows.encode_classes()
        weights = rows.weigh_classes(self.class_weight, classes, codes)
        problem = Classes(Trainer(self, rows), logistic_loss(self, len(classes)), len(classes), codes, weights)
        start = Start.of(self, problem.outputs, rows.columns)
        solution = problem.solve(logistic_alpha(self), l1_share(self, self.l1_ratio), start)
        keep(self, solution, classes)
        has_one_count = problem.loss == "softmax" or self.solver == "liblinear"
        self.n_iter_ = np.full(1 if has_one_count else problem.outputs, solution.iterations, np.int32)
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
        trainer, loss = Trainer(self, rows), self.loss.replace("_", "-")

        def solve(count: int, codes: Array, weights: Array | None) -> Solution:
            return Classes(trainer, loss, count, codes, weights).solve(1 / self.C, float(self.penalty == "l1"))

        if self.class_weight is None or weights is None or len(classes) == 2:
            solution = solve(len(classes), codes, weights)
        else:  # As in LIBLINEAR, a class's weight applies in its own output alone.
            unweighed = np.ones(len(codes)) if rows.weights is None else rows.weights
            parts = [solve(2, own.astype(float), np.where(own, weights, unweighed))
                     for own in (codes == code for code in range(len(classes)))]
            solution = Solution(
                np.concatenate([part.weights for part in parts]), np.concatenate([part.intercepts for part in parts]),
                max(part.gap for part in parts), max(part.iterations for part in parts),
                _core.outline(loss, len(classes)),
            )
        keep(self, solution, classes)
        if not self.fit_intercept and not solution.intercepts.any():
            self.intercept_ = 0.0
        self.n_iter_ = solution.iterations
        return self


class RidgeClassifier(Certified, linear_model.RidgeClassifier):
    """`Ridge` on a target of -1 and 1 for each class, or for each column of y. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `solver` is ignored.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "RidgeClassifier":
        rows = Rows(self, X, y, sample_weight, None, multi_output=True)
        targets = self._binarize(rows.y)
        labels = rows.y if self._label_binarizer.y_type_.startswith("multilabel") else column_or_1d(rows.y, warn=True)
        if self.class_weight:
            factors = compute_sample_weight(self.class_weight, labels)
            rows.weights = factors if rows.weights is None else factors * rows.weights
        rows.y = targets
        self.n_iter_, self.solver_ = ridge(self, rows, self.alpha), self.solver
        self._outlines = [{**_core.outline("squared", 0), "multilabel": labels.ndim == 2}]
        return self

    def _binarize(self, labels: Any) -> Any:
        """scikit-learn's `predict` asks the binarizer whether a row has several labels."""
        self._label_binarizer = LabelBinarizer(neg_label=-1)
        targets = self._label_binarizer.fit_transform(labels)
        self.classes_ = self._label_binarizer.classes_
        return targets
