"""scikit-learn's linear regressors. They inherit its parameters, and replace the training."""

from typing import Any

import numpy as np
from sklearn import linear_model
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _core
from ._estimator import Certified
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


def least_squares(estimator: Any, rows: Rows, l2: Any, l1: float) -> list[Solution]:
    """Fits each column of y. `l2` may have a strength for each."""
    targets = rows.y.toarray() if hasattr(rows.y, "toarray") else rows.y
    targets = targets.T if targets.ndim == 2 else targets[None]
    if np.size(l2) not in (1, len(targets)):
        raise ValueError(f"alpha has {np.size(l2)} penalties, but y has {len(targets)} targets")
    trainer, start = Trainer(estimator, rows), Start.of(estimator, len(targets), rows.columns)
    solutions = [
        trainer.solve(labels, rows.weights, start_for(start, "squared", target), loss="squared", l2=float(strength),
                      l1=l1)
        for target, (labels, strength) in enumerate(zip(targets, np.broadcast_to(l2, len(targets))))
    ]
    keep(estimator, solutions, rows.y.ndim == 1)
    return solutions


class Ridge(Certified, linear_model.Ridge):
    """Least squares with an L2 term. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `solver` is ignored, and X is never overwritten.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> "Ridge":
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm, multi_output=True, y_numeric=True)
        solutions = least_squares(self, rows, np.ravel(self.alpha) / rows.total_weight(rows.weights), 0)
        self.n_iter_ = np.array([solution.iterations for solution in solutions], np.int32)
        self.solver_ = self.solver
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


class PoissonRegressor(Certified, linear_model.PoissonRegressor):
    """Regression of counts, with a log link. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `solver` is ignored.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> "PoissonRegressor":
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm, y_numeric=True)
        start = start_for(Start.of(self, 1, rows.columns), "poisson")
        l1 = self.alpha * getattr(self, "l1_ratio", 0)
        solution = Trainer(self, rows).solve(rows.y, rows.weights, start, loss="poisson", l2=self.alpha - l1, l1=l1)
        keep(self, [solution])
        self.n_iter_, self.solver_ = solution.iterations, self.solver
        return self

    def predict(self, X: Any) -> Array:
        """The expected counts."""
        check_is_fitted(self)
        counts: Array = np.exp(validate_data(self, X, accept_sparse=True, reset=False) @ self.coef_ + self.intercept_)
        return counts

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The part of the deviance that the model explains."""
        return float(d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=1))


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
