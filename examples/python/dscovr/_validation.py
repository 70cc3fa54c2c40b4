"""The estimators that choose their strength, with scikit-learn's splitters and scorers. Each fold is a path on all of
X, with a weight of 0 on the rows that it holds out."""

from typing import Any

import numpy as np
from sklearn import linear_model
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring, log_loss, make_scorer
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import process_routing

from . import _classifiers, _regressors
from ._estimator import Certified
from ._parameters import Strengths, given, l1_share, logistic_grid, logistic_loss
from ._rows import Rows, require_sound_indices
from ._solving import Solution, Trainer
from ._types import Array

USUAL_FOLDS = 5


class Fold:
    """Of this rank's rows."""

    def __init__(self, rows: Rows, train: Any, test: Any) -> None:
        self.rows = rows
        self.train, self.test = (np.arange(len(rows.y))[chosen] for chosen in (train, test))
        self.test_weights = None if rows.weights is None else rows.weights[self.test]

    def training_weights(self, weights: Array | None) -> Array:
        return np.bincount(self.train, minlength=len(self.rows.y)) * (1.0 if weights is None else weights)

    def over_ranks(self, means: Any) -> Any:
        """The mean over all held-out rows, given that over this rank's."""
        weight = len(self.test) if self.test_weights is None else self.test_weights.sum()
        ranks = self.rows.ranks
        return ranks.total(weight * np.asarray(means)) / ranks.total(weight) if ranks.are_several else np.asarray(means)


def folds_of(estimator: Any, rows: Rows, params: dict[str, Any]) -> list[Fold]:
    with rows.ranks.together():
        routed = process_routing(estimator, "fit", **params).splitter.split if params else {}
        wanted = estimator.cv
        if wanted is None and is_classifier(estimator):  # Stratifying needs a class with a row for each fold.
            wanted = max(2, min(USUAL_FOLDS, int(np.unique(rows.y, return_counts=True)[1].max(initial=0))))
        splitter = check_cv(wanted, rows.y, classifier=is_classifier(estimator))
        folds = [Fold(rows, *split) for split in splitter.split(rows.x, rows.y, **routed)]
    if len(set(rows.ranks.gather(len(folds)))) > 1:
        raise ValueError("the ranks have different numbers of folds")
    return folds


class LogisticRegressionCV(Certified, linear_model.LogisticRegressionCV):
    """`LogisticRegression` at the best of several strengths. The parameters are scikit-learn's.

    `tol` bounds each fit's relative duality gap. `gap_` is that of the refit, or else the largest in any fold.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None,
            **params: Any) -> "LogisticRegressionCV":
        """With an mpi4py communicator, each rank splits its own rows, and a score is the mean of the ranks'."""
        rows = Rows(self, X, y, sample_weight, comm)
        self.classes_, codes = rows.encode_classes()
        weights = rows.weigh_classes(self.class_weight, self.classes_, codes)
        grid, ratios = logistic_grid(self), given(self.l1_ratios)
        self.l1_ratios_ = np.array([None] if ratios is None else ratios)
        shares = [l1_share(self, ratio) for ratio in self.l1_ratios_]
        trainer, loss = Trainer(self, rows), logistic_loss(self, len(self.classes_))

        solutions, scores = [], []
        for fold in folds_of(self, rows, params):
            own = fold.training_weights(weights)
            strengths = grid.alphas / rows.total_weight(own)
            paths = [trainer.solve_path(codes, own, strengths, loss=loss, l2=1 - share, l1=share) for share in shares]
            solutions.append(list(zip(*paths)))
            scores.append(self._score_fold(fold, solutions[-1]))
        by_fold = np.array(scores)
        points = np.array([[[self._packed(one) for one in at_c] for at_c in fold] for fold in solutions])

        tables = by_fold.sum(0, keepdims=True) if self.refit else by_fold
        best = [divmod(int(table.argmax()), len(shares)) for table in tables]
        chosen, share = grid.mean_of([at for at, _ in best]), float(np.mean([shares[ratio] for _, ratio in best]))
        if self.refit:
            strength = chosen.alphas / rows.total_weight(weights)
            refit = trainer.solve(codes, weights, loss=loss, l2=strength * (1 - share), l1=strength * share)
            _classifiers.keep(self, refit, self.classes_)
        else:
            mean = np.mean([points[fold][place] for fold, place in enumerate(best)], axis=0)
            self.coef_, self.intercept_ = mean[:, :-1], mean[:, -1]
            self.gap_ = max(one.gap for fold in solutions for at_c in fold for one in at_c)
            outline = solutions[0][0][0].outline.copy()
            outline["provenance"] = None
            self._outlines = [outline]
        passes = np.array([[[one.passes for one in at_c] for at_c in fold] for fold in solutions], np.int32)
        self._keep_table(points[..., :rows.columns + self.fit_intercept], by_fold, passes)
        self._keep_choice(grid, chosen, share)
        self.solver_ = self.solver
        return self

    def _packed(self, solution: Solution) -> Array:
        """A row for each output, with its intercept last."""
        return np.column_stack(_classifiers.for_all_classes(solution, len(self.classes_)))

    def _score_fold(self, fold: Fold, solutions: list[tuple[Solution, ...]]) -> Any:
        with fold.rows.ranks.together():
            shell = _classifiers.LogisticRegression()
            scorer = check_scoring(shell, given(self.scoring))
            if self.scoring == "neg_log_loss":  # A fold may lack a class.
                scorer = make_scorer(log_loss, greater_is_better=False, response_method="predict_proba",
                                     labels=self.classes_)
            x, y = fold.rows.x[fold.test], fold.rows.y[fold.test]
            weights = {} if fold.test_weights is None else {"sample_weight": fold.test_weights}

            def score(solution: Solution) -> float:
                _classifiers.keep(shell, solution, self.classes_)
                return float(scorer(shell, x, y, **weights))

            scores = [[score(one) for one in at_c] for at_c in solutions]
        return fold.over_ranks(scores)

    def _legacy_classes(self) -> Any:
        """In their older layout, scikit-learn's attributes are repeated for these. It is None for the newer."""
        if getattr(self, "use_legacy_attributes", hasattr(self, "multi_class")) not in (True, "warn"):
            return None
        return self.classes_[1:] if len(self.classes_) == 2 else self.classes_

    def _keep_table(self, points: Array, scores: Array, passes: Any) -> None:
        """The arrays are by fold, strength and ratio."""
        names = self._legacy_classes()
        if names is None:
            self.coefs_paths_, self.scores_, self.n_iter_ = (table.swapaxes(1, 2) for table in (points, scores, passes))
            return
        if given(self.l1_ratios) is None:
            points, scores, passes = (table[:, :, 0] for table in (points, scores, passes))
        self.coefs_paths_ = dict(zip(names, np.moveaxis(points, -2, 0)))
        self.scores_ = {name: scores.copy() for name in names}
        self.n_iter_ = passes[None]

    def _keep_choice(self, grid: Strengths, chosen: Strengths, share: float) -> None:
        names = self._legacy_classes()

        def laid_out(value: float | None) -> Any:
            return value if names is None else np.full(len(names), value)

        self.l1_ratio_ = laid_out(None if names is not None and given(self.l1_ratios) is None else share)
        if hasattr(self, "alphas"):  # Since release 1.10, where Cs_ and C_ are properties.
            self.alphas_, self.alpha_ = grid.alphas, laid_out(chosen.alphas)
            self._Cs_, self._C_ = grid.costs, laid_out(chosen.costs)
        else:
            self.Cs_, self.C_ = grid.costs, laid_out(chosen.costs)


class LassoCV(Certified, linear_model.LassoCV):
    """`Lasso` at the alpha with the least held-out squared error. The parameters are scikit-learn's.

    `tol` bounds each fit's relative duality gap, and `gap_` is that of the refit.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None, **params: Any) -> "LassoCV":
        """With an mpi4py communicator, each rank splits its own rows, and all get the whole model."""
        rows = Rows(self, X, y, sample_weight, comm, y_numeric=True)
        trainer = Trainer(self, rows)
        self.alphas_ = self._alphas_for(rows)
        errors = []
        for fold in folds_of(self, rows, params):
            path = trainer.solve_path(rows.y, fold.training_weights(rows.weights), self.alphas_, loss="squared", l1=1)
            with rows.ranks.together():
                predicted = rows.x[fold.test] @ np.concatenate([point.weights for point in path]).T
                misses = predicted + [point.intercepts[0] for point in path] - rows.y[fold.test, None]
                own = np.average(misses**2, axis=0, weights=fold.test_weights)
            errors.append(fold.over_ranks(own))
        self.mse_path_ = np.transpose(errors)
        self.alpha_ = self.alphas_[self.mse_path_.mean(axis=1).argmin()]
        refit = trainer.solve(rows.y, rows.weights, loss="squared", l1=self.alpha_)
        _regressors.keep(self, [refit])
        self.n_iter_, self.dual_gap_ = refit.passes, _regressors.absolute_gap(refit)
        return self

    def _alphas_for(self, rows: Rows) -> Any:
        """Descending. By default they start at the least that zeroes every weight."""
        wanted = given(self.alphas)
        if np.ndim(wanted) == 1:
            return np.sort(np.array(wanted, float))[::-1]
        count = wanted or given(getattr(self, "n_alphas", None)) or 100
        shares = (np.ones(len(rows.y)) if rows.weights is None else rows.weights) / rows.total_weight(rows.weights)
        residuals = shares * (rows.y - (rows.ranks.total(shares @ rows.y) if self.fit_intercept else 0))
        with rows.ranks.together():
            require_sound_indices(rows.x)
        slopes = rows.ranks.total(rows.x.T @ residuals.astype(rows.x.dtype))
        if not np.isfinite(slopes).all():
            raise ValueError("X holds a NaN or an infinity")
        largest = max(float((slopes if self.positive else np.abs(slopes)).max()), float(np.finfo(float).resolution))
        return np.geomspace(largest, largest * self.eps, count)
