"""The estimator that predicts as a model from a file does."""

from typing import Any

import numpy as np

from ._classifiers import LinearSVC, LogisticRegression, RidgeClassifier
from ._families import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._paths import ElasticNetCV, LassoCV, RidgeCV
from ._regressors import (
    ElasticNet, Lasso, LinearRegression, LinearSVR, MultiTaskElasticNet, MultiTaskLasso, QuantileRegressor, Ridge,
)
from ._types import LINKS
from ._validation import LogisticRegressionCV

ESTIMATORS = {kind.__name__: kind for kind in (
    ElasticNet, ElasticNetCV, GammaRegressor, Lasso, LassoCV, LinearRegression, LinearSVC, LinearSVR,
    LogisticRegression, LogisticRegressionCV, MultiTaskElasticNet, MultiTaskLasso, PoissonRegressor, QuantileRegressor,
    Ridge, RidgeCV, RidgeClassifier, TweedieRegressor,
)}


def likeliest(classifier: Any, x: Any) -> Any:
    """Each row's class. LIBLINEAR breaks ties by the order in which it met the classes, and may have met only one."""
    order = np.array(classifier._outlines[0].get("tie_order") or range(len(classifier.classes_)))
    scores = classifier.decision_function(x)
    if scores.ndim == 1:
        scores = np.column_stack([-scores, scores])
    return classifier.classes_[order[scores[:, order].argmax(axis=1)]]


class OneAgainstRest(LogisticRegression):
    """A logistic model of the program's or of LIBLINEAR's. Its probabilities are sigmoids divided by their sum."""

    def predict(self, X: Any) -> Any:
        return likeliest(self, X)

    def predict_proba(self, X: Any) -> Any:
        scores = self.decision_function(X)
        if len(self.classes_) == 2 or self._outlines[0]["joint_outputs"]:  # A new fit is softmax.
            return super().predict_proba(X)
        logs = -np.logaddexp(0, -scores.reshape(len(scores), -1))
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)


class LiblinearSVC(LinearSVC):
    """Any other classifier of LIBLINEAR's."""

    def predict(self, X: Any) -> Any:
        return likeliest(self, X)


def estimator_for(stored: dict[str, Any]) -> Any:
    link, loss, classes = LINKS[stored["link"]], stored["loss"], len(stored["labels"])
    is_liblinears = classes == 1 or stored["tie_order"]
    if link == "logit" and (classes > 2 or is_liblinears):
        return OneAgainstRest()
    if (saved := ESTIMATORS.get(stored["metadata"].get("estimator"))) and not is_liblinears:
        return saved()
    if link in ("softmax", "logit"):
        return LogisticRegression()
    if classes:
        return (LiblinearSVC if is_liblinears else LinearSVC)(loss="hinge" if loss == "hinge" else "squared_hinge")
    if loss == "tweedie":
        return TweedieRegressor(power=stored["loss_parameter"] or 1.5)
    if link == "log":
        return GammaRegressor() if loss == "gamma" else PoissonRegressor()
    if loss == "quantile":
        return QuantileRegressor(quantile=stored["loss_parameter"] or 0.5)
    made = stored["provenance"]
    if loss == "squared" and made and made["l1"]:
        return ElasticNet() if made["l2"] else Lasso()
    return Ridge()
