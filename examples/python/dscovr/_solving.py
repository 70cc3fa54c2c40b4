"""From an estimator's parameters to the library's training, and back."""

import math
import warnings
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from . import _core
from ._least_norm import MOST_FREE_WEIGHTS, RowSpace
from ._parameters import parameters_of
from ._rows import Rows
from ._types import Array, Model, dense_weights, with_weights, without_weights

SMALLEST_GAP = 1e-15
SETUP_PASSES = 4
"""Measuring the data and checking the start take about so many, and are no iteration."""
LONGEST_ITERATION = 100
"""In passes. With it, the least of scikit-learn's defaults for `max_iter` seldom stops a fit."""
TINY_WORK = 1e6
"""Rows times weights squared. Up to it, the exact optimum takes milliseconds."""
TINY_RIDGE_WORK = 1e8
"""The same for a quadratic objective, which needs one factorisation, and which scikit-learn solves exactly."""
NEWTON_PASSES = 50
"""A few steps solve a quadratic objective, and more would only struggle with its rounding."""
TINY_PATH_GAP = 1e-10
NEGLIGIBLE_L1 = 1e-12
"""As a part of a column's size times the labels'. It is some thousand times the rounding of a gradient."""


@dataclass(frozen=True)
class Settings:
    """What the core reads. The objective is mean(loss) + l2/2 |w|^2 + l1 |w|_1."""

    loss: str
    l2: float = 0
    l1: float = 0
    loss_parameter: float | None = None
    strengths: Sequence[float] = ()
    """Of a path, as multiples of l2 and l1, from the largest down."""
    positive: bool = False
    intercept: bool = True
    tolerance: float = 1e-6
    max_passes: float = 1e6
    method: str = "auto"
    seed: int = 1
    most_threads: int = 1
    targets: Array | None = None
    """With these, a label is a position among their rows, and l1 is on the norm of each column's weights."""


@dataclass(frozen=True)
class Solution:
    """It has a row of weights and an intercept for each output."""

    weights: Array
    intercepts: Array
    gap: float
    iterations: int
    outline: Model
    """The model without its weights."""


@dataclass(frozen=True)
class Start:
    """An estimator's `coef_` and `intercept_`, with a row and an entry for each output."""

    weights: Array
    intercepts: Array

    @staticmethod
    def of(estimator: Any, outputs: int, columns: int) -> "Start | None":
        """None unless it is asked for and has this shape. It may have been set by hand."""
        weights, intercepts = getattr(estimator, "coef_", None), getattr(estimator, "intercept_", None)
        if not parameters_of(estimator).get("warm_start") or weights is None:
            return None
        weights = np.atleast_2d(weights.toarray() if hasattr(weights, "toarray") else weights)
        if intercepts is None or not estimator.fit_intercept or np.size(intercepts) != outputs:
            intercepts = np.zeros(outputs)
        return Start(weights, np.ravel(intercepts)) if weights.shape == (outputs, columns) else None

    def as_model(self, outline: Model, outputs: slice = slice(None)) -> Model:
        return with_weights(outline, self.weights[outputs], self.intercepts[outputs])


def passes_in(iterations: float) -> float:
    """A few iterations must be a rough fit and the defaults a finished one, so n iterations are n passes each."""
    return SETUP_PASSES + iterations * min(iterations, LONGEST_ITERATION)


def iterations_in(passes: float) -> int:
    work = max(passes - SETUP_PASSES, 1)
    return math.ceil(max(math.sqrt(work), work / LONGEST_ITERATION))


def has_moved(model: Model, start: Model | None, columns: int) -> bool:
    return bool(np.any(dense_weights(model, columns) != (dense_weights(start, columns) if start else 0)))


class Trainer:
    """Trains on some rows, by those of scikit-learn's common parameters that an estimator has."""

    def __init__(self, estimator: Any, rows: Rows) -> None:
        given = parameters_of(estimator)
        state = given.get("random_state")
        self.rows = rows
        self.max_iter = math.inf if given.get("max_iter") is None else given["max_iter"]
        self.verbose = bool(given.get("verbose")) and rows.ranks.leads
        self.settings = Settings(
            "", positive=bool(given.get("positive")), intercept=bool(given["fit_intercept"]),
            tolerance=max(float(given.get("tol", Settings.tolerance)), SMALLEST_GAP),
            max_passes=min(passes_in(self.max_iter), Settings.max_passes) if self.max_iter else 1,
            seed=rows.ranks.gather(1 if state is None else int(check_random_state(state).randint(2**31)))[0],
            most_threads=rows.most_threads,
        )

    def solve(self, labels: Array, weights: Array | None, start: Model | None = None, **problem: Any) -> Solution:
        """`problem` has fields of `Settings`."""
        settings = replace(self.settings, **problem)
        is_free = settings.l1 + settings.l2 == 0
        # A quantile fit is a vertex, as scikit-learn's is, and a bound would not survive the shortening.
        if is_free and not settings.positive and settings.loss != "quantile":
            if space := RowSpace.of(self.rows, weights, settings.intercept):
                return self._solve_for_least_norm(labels, weights, settings, start, space)
        if is_free and settings.positive:
            settings, is_free = replace(settings, l1=self._negligible_l1(labels)), False
        [(model, passes)] = self._train_until_moved(labels, weights, settings, start)
        if self._status(model) == "converged" and not is_free:
            model = self._polished(labels, weights, settings, model)
        return self._solutions([(model, passes)])[0]

    def solve_path(self, labels: Array, weights: Array | None, strengths: Array, **problem: Any) -> list[Solution]:
        """The solutions are in the order of the strengths."""
        order = np.argsort(-strengths, kind="stable")
        falling = strengths[order]
        settings = replace(self.settings, strengths=falling[falling != 0].tolist(), **problem)
        found = self._solutions(self._train_path(labels, weights, settings)) if settings.strengths else []
        # The library's paths have no point without a penalty.
        found += [self.solve(labels, weights, None, **problem | {"l1": 0, "l2": 0}) for _ in falling[falling == 0]]
        return [found[at] for at in np.argsort(order)]

    def _negligible_l1(self, labels: Array) -> float:
        """Weights with a bound on one side have no duality gap without a penalty. The smallest column hardly feels
        this one."""
        x, ranks = self.rows.checked_x(), self.rows.ranks
        sizes = ranks.total(np.ravel(abs(x).sum(axis=0, dtype=float))) / self.rows.all_rows
        label_size = ranks.total(np.abs(labels).sum()) / self.rows.all_rows
        return float(NEGLIGIBLE_L1 * np.min(sizes[sizes > 0], initial=sizes.max() or 1) * (label_size or 1))

    def _train_path(self, labels: Array, weights: Array | None, settings: Settings) -> list[tuple[Model, float]]:
        if self.rows.all_rows * self.rows.columns**2 <= TINY_WORK and settings.tolerance > TINY_PATH_GAP:
            found = self._train(labels, weights, replace(settings, tolerance=TINY_PATH_GAP), None)
            if all(self._status(model) == "converged" for model, _ in found):
                return found
        return self._train_until_moved(labels, weights, settings, None)

    def _solve_for_least_norm(self, labels: Array, weights: Array | None, settings: Settings, start: Model | None,
                              space: RowSpace) -> Solution:
        if self.rows.columns < MOST_FREE_WEIGHTS:
            [(model, passes)] = self._train_until_moved(labels, weights, settings, start)
        else:
            narrow, columns = copy(self), space.spanning_columns()
            narrow.rows = self.rows.on_columns(columns)
            [(model, passes)] = narrow._train_until_moved(labels, weights, settings, None)
            model["indices"] = columns[model["indices"]].astype(np.uint64)
        [solution] = self._solutions([(model, passes)])
        space.shorten(solution.weights, solution.intercepts)
        return solution

    def _polished(self, labels: Array, weights: Array | None, settings: Settings, model: Model) -> Model:
        """The exact optimum if the problem is tiny, and otherwise this converged model."""
        is_quadratic = (settings.loss == "squared" and settings.l1 == 0 and not settings.positive
                        and not model["joint_outputs"])
        work = self.rows.all_rows * (self.rows.columns * max(model["joint_outputs"], 1)) ** 2
        if work > (TINY_RIDGE_WORK if is_quadratic else TINY_WORK):
            return model
        method, passes = ("interior-point", Settings.max_passes) if work <= TINY_WORK else ("newton", NEWTON_PASSES)
        exact = replace(settings, tolerance=SMALLEST_GAP, method=method, max_passes=passes)
        [(polished, _)] = self._train(labels, weights, exact, model, quietly=True)
        # It has converged by the tolerance that was asked for.
        (polished["provenance"] or {}).update(status="converged", tolerance=settings.tolerance)
        return min(polished, model, key=self._gap)

    @staticmethod
    def _gap(model: Model) -> float:
        return float((model["provenance"] or {})["gap"])

    @staticmethod
    def _status(model: Model) -> str:
        return str((model["provenance"] or {})["status"])

    def _train_until_moved(self, labels: Array, weights: Array | None, settings: Settings,
                           start: Model | None) -> list[tuple[Model, float]]:
        """A method may need more passes for its first gain than a few iterations allow, and then gets them."""
        while True:
            found = self._train(labels, weights, settings, start)
            is_stuck = any(self._status(model) == "pass-limit" and not has_moved(model, start, self.rows.columns)
                           for model, _ in found)
            if not is_stuck or self.max_iter == 0 or settings.max_passes >= passes_in(LONGEST_ITERATION):
                return found
            settings = replace(settings, max_passes=2 * settings.max_passes)

    def _train(self, labels: Array, weights: Array | None, settings: Settings, start: Model | None,
               quietly: bool = False) -> list[tuple[Model, float]]:
        def show(passes: float, objective: float, gap: float, solve: int) -> None:
            print(f"[dscovr] solve {solve}, pass {passes:.0f}: objective {objective:.10g}, gap {gap:.1e}", flush=True)

        def train() -> list[tuple[Model, float]]:
            return _core.train(self.rows.matrix, np.ascontiguousarray(labels, float), weights, settings, start,
                               self.rows.ranks.connect(), show if self.verbose and not quietly else None)

        try:
            return train()
        except ValueError:
            # Untidy indices are rare, so they are looked for only once the library has refused the matrix.
            if not self.rows.tidy():
                raise
        return train()

    def _solutions(self, found: list[tuple[Model, float]]) -> list[Solution]:
        if unfinished := [model for model, _ in found if self._status(model) != "converged"]:
            worst = max(unfinished, key=self._gap)
            status = self._status(worst)
            advice = "Raise max_iter" if status == "pass-limit" else "Scale the columns, or strengthen the penalty"
            warnings.warn(f"dscovr did not converge ({status}): a relative duality gap of {self._gap(worst):.2g} does "
                          f"not meet the tolerance of {self.settings.tolerance:g} for this model. {advice}.",
                          ConvergenceWarning, stacklevel=4)
        return [
            Solution(dense_weights(model, self.rows.columns), np.array(model["intercepts"]), self._gap(model),
                     self._iterations(model, passes), without_weights(model))
            for model, passes in found
        ]

    def _iterations(self, model: Model, passes: float) -> int:
        is_at_max_iter = self._status(model) == "pass-limit" and self.settings.max_passes < Settings.max_passes
        return int(self.max_iter if is_at_max_iter else min(iterations_in(passes), self.max_iter))
