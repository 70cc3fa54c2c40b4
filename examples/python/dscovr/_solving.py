"""From an estimator's parameters to the library's training, and back."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from . import _core
from ._rows import Rows
from ._types import Array, Model, dense_weights, with_weights, without_weights

SMALLEST_GAP = 1e-15
USUAL_ITERATIONS = 100
"""scikit-learn's least default. From it on, an iteration is worth as many passes, so that no default stops a fit."""
TINY_WORK = 1e6
"""Rows times weights squared. Up to it, the exact optimum takes milliseconds."""
TINY_PATH_GAP = 1e-10


@dataclass(frozen=True)
class Settings:
    """What the core reads. The objective is mean(loss) + l2/2 |w|^2 + l1 |w|_1."""

    loss: str
    l2: float = 0
    l1: float = 0
    quantile: float = 0.5
    strengths: Sequence[float] = ()
    """Of a path, as multiples of l2 and l1, from the largest down."""
    positive: bool = False
    intercept: bool = True
    tolerance: float = 1e-6
    max_passes: float = 1e6
    method: str = "auto"
    seed: int = 1
    most_threads: int = 1


@dataclass(frozen=True)
class Solution:
    """It has a row of weights and an intercept for each output."""

    weights: Array
    intercepts: Array
    gap: float
    passes: int
    outline: Model
    """The model without its weights."""


class Trainer:
    """Trains on some rows, by those of scikit-learn's common parameters that an estimator has."""

    def __init__(self, estimator: Any, rows: Rows) -> None:
        given = estimator.get_params()
        iterations = math.inf if given.get("max_iter") is None else given["max_iter"]
        passes = iterations * (1 if iterations < USUAL_ITERATIONS else USUAL_ITERATIONS)
        state = given.get("random_state")
        self.rows = rows
        self.verbose = bool(given.get("verbose")) and rows.ranks.leads
        self.settings = Settings(
            "", positive=bool(given.get("positive")), intercept=bool(given["fit_intercept"]),
            tolerance=max(float(given.get("tol", Settings.tolerance)), SMALLEST_GAP),
            max_passes=min(max(passes, 1), Settings.max_passes),
            seed=rows.ranks.gather(1 if state is None else int(check_random_state(state).randint(2**31)))[0],
            most_threads=rows.most_threads,
        )

    def solve(self, labels: Array, weights: Array | None, start: Model | None = None, **problem: Any) -> Solution:
        """`problem` has fields of `Settings`."""
        settings = replace(self.settings, **problem)
        [(model, passes)] = self._train(labels, weights, settings, start)
        if self._is_tiny(model) and self._gap(model) <= settings.tolerance and settings.l1 + settings.l2 > 0:
            exact = replace(settings, tolerance=SMALLEST_GAP, method="interior-point", max_passes=Settings.max_passes)
            [(polished, _)] = self._train(labels, weights, exact, model, quietly=True)
            model = min(polished, model, key=self._gap)
        return self._solutions([(model, passes)])[0]

    def solve_path(self, labels: Array, weights: Array | None, strengths: Array, **problem: Any) -> list[Solution]:
        """The solutions are in the order of the strengths."""
        order = np.argsort(-strengths, kind="stable")
        falling = strengths[order]
        settings = replace(self.settings, strengths=falling[falling != 0].tolist(), **problem)
        if self.rows.all_rows * self.rows.columns**2 <= TINY_WORK:
            settings = replace(settings, tolerance=min(settings.tolerance, TINY_PATH_GAP))
        found = self._solutions(self._train(labels, weights, settings, None)) if settings.strengths else []
        # The library's paths have no point without a penalty.
        found += [self.solve(labels, weights, loss=settings.loss) for _ in falling[falling == 0]]
        return [found[at] for at in np.argsort(order)]

    def _is_tiny(self, model: Model) -> bool:
        return self.rows.all_rows * (self.rows.columns * max(model["joint_outputs"], 1)) ** 2 <= TINY_WORK

    @staticmethod
    def _gap(model: Model) -> float:
        return float((model["provenance"] or {})["gap"])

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
        worst = max((model for model, _ in found), key=self._gap)
        if self._gap(worst) > self.settings.tolerance:
            status = (worst["provenance"] or {})["status"]
            advice = "Raise max_iter" if status == "pass-limit" else "Scale the columns, or strengthen the penalty"
            warnings.warn(f"dscovr did not converge ({status}): the relative duality gap is {self._gap(worst):.2g}, "
                          f"and the tolerance {self.settings.tolerance:g}. {advice}.", ConvergenceWarning, stacklevel=4)
        return [
            Solution(dense_weights(model, self.rows.columns), np.array(model["intercepts"]), self._gap(model),
                     max(1, int(min(passes, self.settings.max_passes))), without_weights(model))
            for model, passes in found
        ]


def warm_start_of(estimator: Any, loss: str, columns: int, target: int | None = None) -> Model | None:
    """The last fit's model, if it is asked for and has this form. `target` picks one of several regressions."""
    outlines = getattr(estimator, "_outlines", [])
    if not getattr(estimator, "warm_start", False) or len(outlines) <= (target or 0):
        return None
    outline, weights, intercepts = outlines[target or 0], estimator.coef_, estimator.intercept_
    if target is not None:
        weights, intercepts = np.atleast_2d(weights)[target], np.broadcast_to(intercepts, len(outlines))[target]
    model = with_weights(outline, weights, intercepts)
    fits = outline["loss"] == loss and weights.shape[-1] == columns
    return model if fits and len(model["weights"]) == len(outline["intercepts"]) else None
