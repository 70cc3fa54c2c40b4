"""The program as two scikit-learn estimators. Its options are their parameters."""

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import assert_all_finite, check_array
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets

from ._frames import is_gap, tables
from ._label_sets import as_indicator, has_label_sets, lists_sets, numbered_sets
from ._ranks import Ranks
from ._table_estimator import TableEstimator
from ._types import FIRST_INEXACT, LINKS, Array

TRUTHS = ["false", "true"]
"""These are the program's names for the classes of a column of booleans."""


def parameters_in(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name != "self"}


def class_key(value: Any) -> float | str:
    """A class as a model holds it: a number, or else a name."""
    if isinstance(value, (bool, np.bool_)):
        return TRUTHS[int(value)]
    is_number = isinstance(value, (int, float, np.integer, np.floating)) and abs(float(value)) < FIRST_INEXACT
    return float(value) if is_number else str(value)


def united(labels: Any, ranks: Ranks) -> Any:
    """The classes of all ranks."""
    with ranks.together():
        if labels.dtype == object and any(map(is_gap, labels)):
            raise ValueError("y has a missing label")
        assert_all_finite(labels, input_name="y")
        if len(labels):
            check_classification_targets(labels)
    return np.unique(np.concatenate([own for own in ranks.gather(np.unique(labels)) if len(own)] or [labels]))


def classes_in(model: dict[str, Any]) -> Any:
    """A model's classes, with the types that pandas would read them as."""
    if names := model.get("class_names"):
        return np.array([False, True]) if names == TRUTHS else np.array(names, object)
    labels = np.array(model["labels"])
    return labels.astype(np.int64) if np.all(labels == np.round(labels)) else labels


class LinearClassifier(ClassifierMixin, TableEstimator):
    """`dscovr train` for classes, on a data frame of pandas, Polars, pyarrow or DuckDB, or on an array.

    Numbers are standardised, text becomes categories, and gaps need no filling. The parameters are the program's
    options. After a fit, `columns_` says what became of each column, `terms_` names the weights in `coef_`, and `gap_`
    bounds the relative error of the objective.

    If a row may have several labels, y has a set or a tuple for each row, or a column of 0 and 1 for each label.
    `predict` then gives such a column for each of `classes_`.
    """

    _is_for_classes = True
    class_weights: Any

    def __init__(
        self, loss: str = "logistic", *, class_weights: Any = None, group_classes: bool = False,
        l2: float | None = None, l1: float | None = None, c: float | None = None, intercept: bool = True,
        penalty_factors: Any = None, label: Any = None, ignore: Any = None, categorical: Any = None,
        numeric: Any = None, text: Any = None, bins: Any = None, cross: Any = None, weight_column: Any = None,
        offset_column: Any = None, exposure_column: Any = None, decimal_mark: str | None = None,
        date_order: str | None = None, scale_columns: bool = False, normalize_rows: bool = False, solver: str = "auto",
        tol: float = 1e-4, max_passes: float = 1e6, max_seconds: float | None = None, threads: int | None = None,
        seed: int = 1, warm_start: bool = False, memory: float | str | None = None, cache: Any = None,
        bounds: Any = None, group_categories: bool = False, standard_errors: bool | str = False,
    ) -> None:
        self.__dict__.update(parameters_in(locals()))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = self.loss != "softmax"
        return tags

    def decision_function(self, X: Any, *, offset: Any = None, exposure: Any = None) -> Array:
        """Two classes have one score, which is positive for the second."""
        scores = self._scores(X, offset, exposure)
        if len(self.classes_) > 2 or self._model.get("multilabel"):
            return scores
        return scores[:, 0] if scores.shape[1] == 1 else scores[:, 1] - scores[:, 0]

    def predict(self, X: Any, *, offset: Any = None, exposure: Any = None) -> Any:
        scores = self._scores(X, offset, exposure)
        if self._model.get("multilabel"):
            return (scores > 0).astype(np.int64)
        return self.classes_[np.searchsorted(self._model["labels"], self._from_scores(scores))]

    def _has_probabilities(self) -> bool:
        _, link = tables().losses().get(self.loss, (True, 0))
        return LINKS[link] in ("logit", "softmax")

    @available_if(_has_probabilities)  # type: ignore[misc]
    def predict_proba(self, X: Any, *, offset: Any = None, exposure: Any = None) -> Array:
        """There is a column for each of `classes_`."""
        return self._from_scores(self._scores(X, offset, exposure), True).reshape(-1, len(self.classes_))

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, exposure: Any = None) -> float:
        """The share of rows whose label, or whose whole set of labels, is right."""
        predicted = self.predict(X, offset=offset, exposure=exposure)
        if lists_sets(y):
            pairs = zip(predicted, y, strict=True)
            is_right = [set(self.classes_[row > 0].tolist()) == set(truth) for row, truth in pairs]
            return float(np.average(is_right, weights=sample_weight))
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    def _label_settings(self, labels: Any, ranks: Ranks) -> dict[str, Any]:
        settings: dict[str, Any] = {"balanced": isinstance(self.class_weights, str)}
        if settings["balanced"] and self.class_weights != "balanced":
            raise ValueError(f"class_weights must be 'balanced' or a dictionary, not {self.class_weights!r}")
        given = {} if settings["balanced"] or self.class_weights is None else dict(self.class_weights)
        weights = {class_key(label): float(weight) for label, weight in given.items()}
        self._given_classes: dict[float, Any] = {}
        if labels is None:
            if self.get_params()["label"] is None:  # The labels are the numbers in a LIBSVM file.
                return settings | {"weights_by_label": {float(key): weight for key, weight in weights.items()}}
            return settings | {"weights_by_class": {str(key): weight for key, weight in weights.items()}}
        classes, indicator = as_indicator(labels, ranks) if has_label_sets(labels) else (united(labels, ranks), None)
        keys, names = [class_key(label) for label in classes], []
        if any(isinstance(key, str) for key in keys):  # If one integer is too long for a double, all become names.
            keys = [key if isinstance(key, str) else str(label) for key, label in zip(keys, classes)]
            names = sorted(map(str, keys))
        numbers = np.searchsorted(names, keys).astype(float) if names else np.array(keys, float)
        if unknown := weights.keys() - set(keys):
            raise ValueError(f"class_weights has the class {unknown.pop()!r}, which is not among the labels")
        self._given_classes = {number: classes[place:place + 1] for place, number in enumerate(numbers)}
        codes, sets = (numbers[np.searchsorted(classes, labels)], []) if indicator is None \
            else numbered_sets(indicator, numbers)
        return settings | {
            "labels": codes, "label_sets": sets, "class_names": names,
            "weights_by_label": {number: weights[key] for key, number in zip(keys, numbers) if key in weights},
        }

    def _keep_model(self, model: dict[str, Any]) -> None:
        super()._keep_model(model)
        given = self.__dict__.pop("_given_classes", None)
        self.classes_ = np.concatenate([given[label] for label in model["labels"]]) if given else classes_in(model)


class LinearRegressor(RegressorMixin, TableEstimator):
    """`dscovr train` for numbers, on a data frame of pandas, Polars, pyarrow or DuckDB, or on an array.

    It is as `LinearClassifier` in all but its losses, which are squared, huber, quantile, epsilon-insensitive, poisson,
    negative-binomial, gamma and tweedie.
    """

    _is_for_classes = False

    def __init__(
        self, loss: str = "squared", *, huber_delta: float | None = None, epsilon: float | None = None,
        quantile: float | None = None, power: float | None = None, dispersion: float | None = None,
        l2: float | None = None, l1: float | None = None, c: float | None = None, intercept: bool = True,
        penalty_factors: Any = None, label: Any = None, ignore: Any = None, categorical: Any = None,
        numeric: Any = None, text: Any = None, bins: Any = None, cross: Any = None, weight_column: Any = None,
        offset_column: Any = None, exposure_column: Any = None, decimal_mark: str | None = None,
        date_order: str | None = None, scale_columns: bool = False, normalize_rows: bool = False, solver: str = "auto",
        tol: float = 1e-4, max_passes: float = 1e6, max_seconds: float | None = None, threads: int | None = None,
        seed: int = 1, warm_start: bool = False, memory: float | str | None = None, cache: Any = None,
        bounds: Any = None, group_categories: bool = False, standard_errors: bool | str = False,
    ) -> None:
        self.__dict__.update(parameters_in(locals()))

    def predict(self, X: Any, *, offset: Any = None, exposure: Any = None) -> Array:
        """Under a log link, this is the exponential of the score."""
        return self._from_scores(self._scores(X, offset, exposure))

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, exposure: Any = None) -> float:
        return float(r2_score(y, self.predict(X, offset=offset, exposure=exposure), sample_weight=sample_weight))

    def _label_settings(self, labels: Any, ranks: Ranks) -> dict[str, Any]:
        if labels is None:
            return {}
        with ranks.together():
            return {"labels": check_array(labels, ensure_2d=False, dtype=np.float64, order="C", ensure_min_samples=0,
                                          input_name="y")}
