"""Least squares along a path of strengths, and at the best of them."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn import get_config, linear_model
from sklearn.model_selection import GridSearchCV
from sklearn.utils import check_scalar

from ._estimator import Certified
from ._folds import Fold, split
from ._parameters import RELEASE, check_parameters, give_scikit_learns_warnings, given
from ._regressors import ElasticNet, Ridge, absolute_gap, dense_targets, jointly, keep, ridge
from ._rows import Rows
from ._solving import Trainer
from ._types import Array

USUAL_ALPHAS = 100


def alphas_for(trainer: Trainer, wanted: Any, eps: float, l1_ratio: float) -> Any:
    """`wanted` is a list or a number of them. They descend, by default from the least that zeroes every weight."""
    if np.ndim(wanted) == 1:
        for at, alpha in enumerate(wanted):
            check_scalar(alpha, f"alphas[{at}]", Real, min_val=0.0)
        return np.sort(np.array(wanted, float))[::-1]
    if l1_ratio == 0:
        raise ValueError("without an L1 term no alpha zeroes the weights, so with l1_ratio=0 give a list of alphas")
    rows, settings, count = trainer.rows, trainer.settings, wanted or USUAL_ALPHAS
    targets = dense_targets(rows)
    shares = (np.ones(len(targets)) if rows.weights is None else rows.weights) / rows.total_weight(rows.weights)
    residuals = shares[:, None] * (targets - (rows.ranks.total(shares @ targets) if settings.intercept else 0))
    slopes = rows.ranks.total(rows.checked_x().T @ residuals.astype(rows.x.dtype))
    if not np.isfinite(slopes).all():
        raise ValueError("X holds a NaN or an infinity")
    steepness = slopes if settings.positive and RELEASE >= (1, 9) else np.linalg.norm(slopes, axis=1)
    largest, least = float(steepness.max()) / l1_ratio, np.finfo(float).resolution
    return np.geomspace(largest, largest * eps, count) if largest > least else np.full(count, least)


def enet_path(
    X: Any, y: Any, *, l1_ratio: float = 0.5, eps: float = 1e-3, n_alphas: int | None = None, alphas: Any = None,
    precompute: Any = "auto", Xy: Any = None, copy_X: bool = True, coef_init: Any = None, verbose: Any = False,
    return_n_iter: bool = False, positive: bool = False, check_input: bool = True, sample_weight: Any = None,
    **params: Any,
) -> tuple[Any, ...]:
    """The alphas, the weights at each and their duality gaps, as scikit-learn's function of this name gives them.

    There is no intercept. Several targets share their columns, as in `MultiTaskElasticNet`. `params` may hold `tol` and
    `max_iter`. `precompute`, `Xy`, `copy_X`, `coef_init` and `check_input` are ignored.
    """
    if unknown := params.keys() - {"tol", "max_iter", "random_state", "selection"}:
        raise ValueError(f"there is no parameter {unknown.pop()!r}")
    estimator = ElasticNet(l1_ratio=l1_ratio, fit_intercept=False, positive=positive, **params)
    rows = Rows(estimator, X, y, sample_weight, None, multi_output=True, y_numeric=True)
    if positive and rows.y.ndim == 2:
        raise ValueError("positive=True is for one target")
    trainer, (labels, problem) = Trainer(estimator, rows), jointly(rows)
    trainer.verbose = bool(verbose)
    strengths = alphas_for(trainer, n_alphas if alphas is None else alphas, eps, l1_ratio)
    path = trainer.solve_path(labels, rows.weights, strengths, l1=l1_ratio, l2=1 - l1_ratio, **problem)
    weights = np.stack([point.weights for point in path], axis=-1)
    found = strengths, weights if rows.y.ndim == 2 else weights[0], np.array(list(map(absolute_gap, path)))
    return (*found, [point.iterations for point in path]) if return_n_iter else found


def lasso_path(X: Any, y: Any, **options: Any) -> tuple[Any, ...]:
    """`enet_path` without an L2 term."""
    return enet_path(X, y, l1_ratio=1.0, **options)


def held_out_errors(trainer: Trainer, fold: Fold, alphas: Array, l1_ratio: float) -> Any:
    """The mean squared error at each alpha."""
    rows = trainer.rows
    path = trainer.solve_path(rows.y, fold.training_weights(rows.weights), alphas, loss="squared", l1=l1_ratio,
                              l2=1 - l1_ratio)
    test_weights = None if rows.weights is None else rows.weights[fold.test]
    with rows.ranks.together():
        predicted = rows.x[fold.test] @ np.concatenate([point.weights for point in path]).T
        misses = predicted + [point.intercepts[0] for point in path] - rows.y[fold.test, None]
        own = np.average(misses**2, axis=0, weights=test_weights)
    return fold.over_ranks(own, test_weights)


def fit_best(estimator: Any, rows: Rows, ratios: Any, params: dict[str, Any]) -> float:
    """Fits at the alpha and the ratio with the least held-out error, and returns that ratio."""
    trainer, wanted = Trainer(estimator, rows), given(estimator.alphas)
    wanted = given(getattr(estimator, "n_alphas", None)) if wanted is None else wanted
    grids = np.array([alphas_for(trainer, wanted, estimator.eps, ratio) for ratio in ratios])
    folds = split(estimator, rows, rows.weights, params)[0]
    errors = np.array([[held_out_errors(trainer, fold, alphas, ratio) for fold in folds]
                       for alphas, ratio in zip(grids, ratios)]).swapaxes(1, 2)
    best = np.unravel_index(errors.mean(axis=2).argmin(), grids.shape)
    estimator.alphas_ = grids[0] if len(ratios) == 1 or np.ndim(wanted) == 1 else grids
    estimator.mse_path_, estimator.alpha_, ratio = errors.squeeze(), grids[best], float(ratios[best[0]])
    refit = trainer.solve(rows.y, rows.weights, loss="squared", l1=grids[best] * ratio, l2=grids[best] * (1 - ratio))
    keep(estimator, [refit])
    estimator.n_iter_, estimator.dual_gap_ = refit.iterations, absolute_gap(refit)
    return ratio


class LassoCV(Certified, linear_model.LassoCV):
    """`Lasso` at the alpha with the least held-out squared error. The parameters are scikit-learn's.

    `tol` bounds each fit's relative duality gap, and `gap_` is that of the refit.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None, **params: Any) -> "LassoCV":
        """With an mpi4py communicator, each rank splits its own rows, and all get the whole model."""
        give_scikit_learns_warnings(self)
        fit_best(self, Rows(self, X, y, sample_weight, comm, y_numeric=True), [1.0], params)
        return self


class ElasticNetCV(Certified, linear_model.ElasticNetCV):
    """`ElasticNet` at the alpha and the ratio with the least held-out squared error. The parameters are scikit-learn's.

    `tol` bounds each fit's relative duality gap, and `gap_` is that of the refit.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, comm: Any = None, **params: Any) -> "ElasticNetCV":
        """With an mpi4py communicator, each rank splits its own rows, and all get the whole model."""
        give_scikit_learns_warnings(self)
        rows = Rows(self, X, y, sample_weight, comm, y_numeric=True)
        self.l1_ratio_ = fit_best(self, rows, np.atleast_1d(self.l1_ratio), params)
        return self


class RidgeCV(Certified, linear_model.RidgeCV):
    """`Ridge` at the best of several alphas. The parameters are scikit-learn's, and `gap_` is that of the refit.

    Without `cv`, each row is left out in turn. Those errors have a closed form, which scikit-learn computes.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> "RidgeCV":
        check_parameters(self)
        if self.cv is None or self.store_cv_results is True or self.alpha_per_target:  # It refuses those beside a cv.
            super().fit(X, y, sample_weight, **params)
        else:
            candidate = Ridge(fit_intercept=self.fit_intercept)
            if get_config()["enable_metadata_routing"]:
                candidate.set_fit_request(sample_weight=True)
            search = GridSearchCV(candidate, {"alpha": np.ravel(self.alphas)}, cv=self.cv, scoring=self._get_scorer(),
                                  refit=False, error_score="raise")
            search.fit(X, y, **params, **({} if sample_weight is None else {"sample_weight": sample_weight}))
            self.alpha_, self.best_score_ = search.best_params_["alpha"], search.best_score_
        ridge(self, Rows(self, X, y, sample_weight, None, multi_output=True, y_numeric=True), self.alpha_)
        return self
