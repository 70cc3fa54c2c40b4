"""Scores of classifiers on held-out rows. A scorer is shown what the installed release of scikit-learn shows it."""

import inspect
from collections.abc import Iterable
from copy import copy
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer
from sklearn.utils.validation import _check_method_params

from ._classes import keep
from ._classifiers import LogisticRegression
from ._folds import Fold
from ._parameters import RELEASE
from ._solving import Solution
from ._types import Array


def labels_for(scorer: Any, classes: Any) -> Any:
    """The names under which a scorer sees the classes. One that names a class itself means the user's labels."""
    names_a_class = any(getattr(scorer, "_kwargs", {}).get(name) is not None for name in ("pos_label", "labels"))
    if names_a_class or (1, 8) <= RELEASE < (1, 10):
        return classes
    return np.array([-1, 1]) if RELEASE < (1, 8) and len(classes) == 2 else np.arange(len(classes))


def knowing(scorer: Any, labels: Any) -> Any:
    """Tells a scorer's metric of all the classes, since a fold may lack one, and that the last of two is positive."""
    if not hasattr(scorer, "_score_func"):
        return scorer
    accepted, told = inspect.signature(scorer._score_func).parameters, {}
    if "labels" in accepted and (RELEASE >= (1, 9) or scorer._response_method != "predict"):
        told["labels"] = labels
    if "pos_label" in accepted and len(labels) == 2:
        if "labels" in accepted or accepted["pos_label"].default not in labels.tolist():
            told["pos_label"] = labels[-1]
    informed = copy(scorer)
    informed._kwargs = told | scorer._kwargs
    return informed


class Scoring:
    """`codes` has each row's position among the classes, and `metadata` is what was routed to the scorer."""

    def __init__(self, scoring: Any, classes: Any, codes: Array, weights: Array | None,
                 metadata: dict[str, Any]) -> None:
        scorer = get_scorer(scoring)
        self.labels = labels_for(scorer, classes)
        self.y = self.labels[codes.astype(np.intp)]
        if scorer is None:
            self.scorer, self.metadata = LogisticRegression.score, {"sample_weight": weights}
        else:
            self.scorer, self.metadata = knowing(scorer, self.labels), metadata

    def scores(self, fold: Fold, path: Iterable[Solution], strengths: Iterable[dict[str, float]]) -> Any:
        """`strengths` has the parameter that gives each point of the path, which a scorer may read."""
        with fold.rows.ranks.together():
            x, y = fold.rows.x[fold.test], self.y[fold.test]
            metadata = _check_method_params(fold.rows.x, self.metadata, fold.test)
            scores = []
            for solution, strength in zip(path, strengths):
                model = LogisticRegression(**strength)
                keep(model, solution, self.labels)
                scores.append(float(self.scorer(model, x, y, **metadata)))
        return fold.over_ranks(scores, metadata.get("sample_weight"))
