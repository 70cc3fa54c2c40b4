"""scikit-learn's linear regressors. They inherit its parameters, and replace the training."""

from typing import Any

import numpy as np
from sklearn import linear_model, svm

from . import _core
from ._estimator import Certified
from ._normal_equations import NormalEquations, singular_values
from ._rows import Rows
from ._solving import Solution, Start, Trainer
from ._types import Array, Model


def keep(estimator: Any, solutions: list[Solution], flat_intercept: bool = True) -> None:
    """There is a solution for each target. A single target has flat weights."""
    weights = np.concatenate([solution.weights for solution in solutions])
    intercepts = np.concatenate([solution.intercepts for solution in solutions])
    estimator.coef_ = weights[0] if len(solutions) == 1 else weights
    estimator.intercept_ = (intercepts[0] if flat_intercept else intercepts) if estimator.fit_intercept else 0.0
    estimator.gap_ = max(solution.gap for solution in solutions)
    estimator._outlines = [solution.outline for solution in solutions]


def absolute_gap(solution: Solution) -> float:
    return float(solution.gap * (solution.outline["provenance"] or {})["primal"])


def start_for(start: Start | None, loss: str, target: int = 0) -> Model | None:
    return start.as_model(_core.outline(loss, 0), slice(target, target + 1)) if start else None


def dense_targets(rows: Rows) -> Array:
    """There is a column for each."""
    targets = np.asarray(rows.y.toarray() if hasattr(rows.y, "toarray") else rows.y, float)
    return targets if targets.ndim == 2 else targets[:, None]


def least_squares(estimator: Any, rows: Rows, l2: Any, l1: float, shares_work: bool = False) -> list[Solution]:
    """Fits each column of y. `l2` may have a strength for each."""
    targets = dense_targets(rows)
    count = targets.shape[1]
    if np.size(l2) not in (1, count):
        raise ValueError(f"alpha has {np.size(l2)} penalties, but y has {count} targets")
    trainer, start = Trainer(estimator, rows), Start.of(estimator, count, rows.columns)
    strengths, shared = np.broadcast_to(l2, count), dict[int, Solution | None]()
    if shares_work and not trainer.settings.positive and NormalEquations.pay(rows, count):
        equations = NormalEquations(rows, rows.weights, trainer.settings.intercept)
        for strength in np.unique(strengths):
            own = np.flatnonzero(strengths == strength)
            alike = targets if len(own) == count else targets[:, own]
            shared.update(zip(own.tolist(), equations.solve(alike, float(strength), trainer.settings.tolerance)))
    solutions = [
        shared.get(target) or trainer.solve(targets[:, target], rows.weights, start_for(start, "squared", target),
                                            loss="squared", l2=float(strengths[target]), l1=l1)
        for target in range(count)
    ]
    keep(estimator, solutions, rows.y.ndim == 1)
    return solutions


def ridge(estimator: Any, rows: Rows, alpha: Any) -> Any:
    """`alpha` is the factor of |w|^2 beside the sum of the squared errors. It returns each target's iterations."""
    solutions = least_squares(estimator, rows, np.ravel(alpha) / rows.total_weight(rows.weights), 0, shares_work=True)
    return np.array([solution.iterations for solution in solutions], np.int32)


class LinearRegression(Certified, linear_model.LinearRegression):
    """Ordinary least squares. The parameters are scikit-learn's, and the relative duality gap is kept in `gap_`."""

    coef_: Any

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> "LinearRegression":
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm, multi_output=True, y_numeric=True)
        ridge(self, rows, 0)
        self.coef_ = self.coef_.reshape(*rows.y.shape[1:], rows.columns)
        if isinstance(rows.x, np.ndarray) and not self.positive and comm is None:
            self.singular_ = singular_values(rows, self.fit_intercept)
            self.rank_ = int(np.sum(self.singular_ > self.singular_[0] * max(rows.x.shape) * np.finfo(float).eps))
        return self


class Ridge(Certified, linear_model.Ridge):
    """Least squares with an L2 term. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `solver` is ignored, and X is never overwritten.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> "Ridge":
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm, multi_output=True, y_numeric=True)
        self.n_iter_, self.solver_ = ridge(self, rows, self.alpha), self.solver
        return self


class ElasticNet(Certified, linear_model.ElasticNet):
    """Least squares with an L1 and an L2 term. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `precompute` and `selection` are ignored.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True, *,
            comm: Any = None) -> "ElasticNet":
        """With an mpi4py communicator, each rank passes its own rows. The input is always checked."""
        rows = Rows(self, X, y, sample_weight, comm, multi_output=True, y_numeric=True)
        l1 = self.alpha * self.l1_ratio
        solutions = least_squares(self, rows, self.alpha - l1, l1)
        iterations, gaps = [one.iterations for one in solutions], np.array(list(map(absolute_gap, solutions)))
        self.n_iter_, self.dual_gap_ = (iterations[0], gaps[0]) if len(solutions) == 1 else (iterations, gaps)
        return self


class Lasso(ElasticNet, linear_model.Lasso):
    """Least squares with an L1 term. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `precompute` and `selection` are ignored.
    """


def jointly(rows: Rows) -> tuple[Array, dict[str, Any]]:
    """The labels and the settings under which one solve fits all columns of y, and keeps or drops a column in all."""
    targets = np.ascontiguousarray(dense_targets(rows))
    if targets.shape[1] == 1:
        return targets[:, 0], {"loss": "squared"}
    return np.arange(len(targets), dtype=float), {"loss": "squared", "targets": targets}


class MultiTaskElasticNet(Certified, linear_model.MultiTaskElasticNet):
    """Least squares on several targets that use the same columns. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `selection` is ignored.
    """

    intercept_: Any

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "MultiTaskElasticNet":
        rows = Rows(self, X, y, sample_weight, None, multi_output=True, y_numeric=True)
        if rows.y.ndim == 1:
            raise ValueError("for one target, use Lasso or ElasticNet")
        l1 = self.alpha * self.l1_ratio
        # Only the L1 term ties the targets together.
        solutions = [self._fit_jointly(rows, l1)] if l1 else least_squares(self, rows, self.alpha, 0)
        self.coef_ = np.concatenate([solution.weights for solution in solutions])
        self.n_iter_ = max(solution.iterations for solution in solutions)
        self.dual_gap_, self.eps_ = sum(map(absolute_gap, solutions)), self.tol
        return self

    def _fit_jointly(self, rows: Rows, l1: float) -> Solution:
        # A large constant in the targets would cost digits.
        targets = dense_targets(rows)
        means = np.average(targets, axis=0, weights=rows.weights) * self.fit_intercept
        rows.y = targets - means
        labels, problem = jointly(rows)
        outline, start = _core.outline("squared", 0), Start.of(self, len(means), rows.columns)
        outline["joint_outputs"] = len(means) if len(means) > 1 else 0
        solution = Trainer(self, rows).solve(
            labels, rows.weights, Start(start.weights, start.intercepts - means).as_model(outline) if start else None,
            l2=self.alpha - l1, l1=l1, **problem,
        )
        keep(self, [solution], flat_intercept=False)
        self.intercept_ = self.intercept_ + means if self.fit_intercept else 0.0
        return solution


class MultiTaskLasso(MultiTaskElasticNet, linear_model.MultiTaskLasso):
    """`MultiTaskElasticNet` without an L2 term. The parameters are scikit-learn's."""


class LinearSVR(Certified, svm.LinearSVR):
    """Linear support vector regression. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. The intercept is never penalised, so
    `intercept_scaling` is ignored, as is `dual`.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> "LinearSVR":
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm, y_numeric=True)
        solution = Trainer(self, rows).solve(
            rows.y, rows.weights, loss=self.loss.replace("_", "-"), loss_parameter=self.epsilon,
            l2=1 / (self.C * rows.total_weight(rows.weights)),
        )
        keep(self, [solution], flat_intercept=False)
        self.n_iter_ = solution.iterations
        return self


class QuantileRegressor(Certified, linear_model.QuantileRegressor):
    """Regression of a quantile, with an L1 term. The parameters are scikit-learn's.

    It stops at a relative duality gap of 1e-6, which is kept in `gap_`. `solver` and `solver_options` are ignored.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> "QuantileRegressor":
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm, y_numeric=True)
        trainer = Trainer(self, rows)
        solution = trainer.solve(rows.y, rows.weights, loss="quantile", loss_parameter=self.quantile, l1=self.alpha)
        keep(self, [solution])
        self.n_iter_ = solution.iterations
        return self
