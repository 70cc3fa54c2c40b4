"""The folds of scikit-learn's splitters. Each is trained on all of X, with a weight of 0 on the rows that it holds
out."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import _raise_for_params, process_routing

from ._rows import Rows
from ._types import Array

USUAL_FOLDS = 5


class Fold:
    """Of this rank's rows."""

    def __init__(self, rows: Rows, train: Any, test: Any) -> None:
        self.rows = rows
        self.train, self.test = (np.arange(len(rows.y))[chosen] for chosen in (train, test))

    def training_weights(self, weights: Array | None) -> Array:
        return np.bincount(self.train, minlength=len(self.rows.y)) * (1.0 if weights is None else weights)

    def over_ranks(self, means: Any, test_weights: Array | None) -> Any:
        """The mean over all held-out rows, given that over this rank's."""
        weight = len(self.test) if test_weights is None else test_weights.sum()
        ranks = self.rows.ranks
        return ranks.total(weight * np.asarray(means)) / ranks.total(weight) if ranks.are_several else np.asarray(means)


def routed(estimator: Any, weights: Array | None, params: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """What of a fit's metadata goes to the splitter, and what to the scorer."""
    _raise_for_params(params, estimator, "fit")
    if get_config()["enable_metadata_routing"]:
        routes = process_routing(estimator, "fit", sample_weight=weights, **params)
        return routes.splitter.split, routes.scorer.score if is_classifier(estimator) else {}
    return {}, {} if weights is None else {"sample_weight": weights}


def split(estimator: Any, rows: Rows, weights: Array | None,
          params: dict[str, Any]) -> tuple[list[Fold], dict[str, Any]]:
    """The folds, and the metadata for the scorer."""
    with rows.ranks.together():
        wanted = estimator.cv
        if wanted is None and is_classifier(estimator):  # Stratifying needs a class with a row for each fold.
            wanted = max(2, min(USUAL_FOLDS, int(np.unique(rows.y, return_counts=True)[1].max(initial=0))))
        splitter = check_cv(wanted, rows.y, classifier=is_classifier(estimator))
        for_splitter, for_scorer = routed(estimator, weights, params)
        folds = [Fold(rows, *parts) for parts in splitter.split(rows.x, rows.y, **for_splitter)]
    if len(set(rows.ranks.gather(len(folds)))) > 1:
        raise ValueError("the ranks have different numbers of folds")
    return folds, for_scorer
