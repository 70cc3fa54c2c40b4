"""scikit-learn's generalised linear models. They inherit its parameters, and replace the training."""

from typing import Any

import numpy as np
from sklearn import linear_model
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.validation import check_is_fitted, validate_data

from ._estimator import Certified
from ._regressors import keep, start_for
from ._rows import Rows
from ._solving import Start, Trainer
from ._types import Array

LOSSES_BY_POWER = {0: "squared", 1: "poisson", 2: "gamma"}


class Family(Certified):
    """The labels' variance goes as a power of their mean."""

    alpha: float
    solver: str
    coef_: Array
    intercept_: float

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None) -> Any:
        """With an mpi4py communicator, each rank passes its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm, y_numeric=True)
        loss, l1 = LOSSES_BY_POWER.get(self._power(), "tweedie"), self.alpha * getattr(self, "l1_ratio", 0)
        solution = Trainer(self, rows).solve(
            rows.y, rows.weights, start_for(Start.of(self, 1, rows.columns), loss), loss=loss,
            loss_parameter=self._power() if loss == "tweedie" else None, l2=self.alpha - l1, l1=l1,
        )
        keep(self, [solution])
        self.n_iter_, self.solver_ = solution.iterations, self.solver
        return self

    def predict(self, X: Any) -> Array:
        """The expected labels."""
        check_is_fitted(self)
        scores: Array = validate_data(self, X, accept_sparse=True, reset=False) @ self.coef_ + self.intercept_
        return np.exp(scores) if self._power() else scores

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The part of the deviance that the model explains."""
        return float(d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=self._power()))

    def _power(self) -> Any:
        raise NotImplementedError


class PoissonRegressor(Family, linear_model.PoissonRegressor):
    """Regression of counts, with a log link. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `solver` is ignored.
    """

    def _power(self) -> Any:
        return 1


class GammaRegressor(Family, linear_model.GammaRegressor):
    """Regression of positive amounts, with a log link. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `solver` is ignored.
    """

    def _power(self) -> Any:
        return 2


class TweedieRegressor(Family, linear_model.TweedieRegressor):
    """Regression with a power of 0, or with a log link and a power from 1 to 2. The parameters are scikit-learn's.

    `tol` bounds the relative duality gap, which is kept in `gap_`. `solver` is ignored.
    """

    def _power(self) -> Any:
        is_convex = self.link != "log" if self.power == 0 else self.link != "identity" and 1 <= self.power <= 2
        if not is_convex:
            raise ValueError("a duality gap needs the power 0 with the identity link, or a power from 1 to 2 with the "
                             f"log link, but power is {self.power} and link is {self.link!r}")
        return self.power
