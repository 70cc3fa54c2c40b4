"""Finds each peer's loosest tolerance that reaches the accuracy, and so the finalists."""

import math
import multiprocessing
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from .peers import Entrant, Fit, entrants
from .problems import FOLDS, Problem

ACCURACY = 1e-6
FINALISTS = 3
PATIENCE = 1.3  # times the leader's seconds, which allows for the machine's noise
Finalist = tuple[float, str, float]
"""Seconds, name and tolerance."""


class Attempt(NamedTuple):
    seconds: float
    tolerance: float
    error: float

    @property
    def is_accurate(self) -> bool:
        return self.error <= ACCURACY


Search = Callable[..., Iterator[Attempt]]


def apart(job: Callable[[], Iterator[Any]]) -> list[Any]:
    """What a job yields in a process of its own, until it ends, fails, or is ended by its alarm."""
    def child(results: Connection, scratch: str) -> None:
        os.setpgid(0, 0)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os.dup2(1, 2)
        tempfile.tempdir = scratch
        try:
            for result in job():
                results.send(result)
        except Exception as error:
            results.send(RuntimeError(repr(error)))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as scratch:
        process = multiprocessing.get_context("fork").Process(target=child, args=(sender, scratch))
        process.start()
        sender.close()
        results = []
        try:
            while True:
                results.append(receiver.recv())
        except EOFError:
            assert process.pid
            os.killpg(process.pid, signal.SIGKILL)  # What it has started goes with it.
            process.join()
    return results


def warm_up(entrant: Entrant, problem: Problem) -> None:
    if not entrant.name.startswith(("glmnet", "quantreg")):  # Their script warms itself.
        entrant.prepare(problem.on(slice(60)))(entrant.loosest)


def attempt(fit: Fit, tolerance: float, limit: float, judge: Callable[[Any], float]) -> Attempt:
    signal.setitimer(signal.ITIMER_REAL, limit + 0.2)
    seconds, solutions = fit(tolerance)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return Attempt(seconds, tolerance, judge(solutions))


def tighten(run: Callable[[float], Attempt], tolerance: float, limit: float) -> Iterator[Attempt]:
    """Until a run is accurate, or none within the limit can be. Errors fall at most as the tolerance's square."""
    earlier: list[Attempt] = []
    while tolerance > 1e-13:
        yield (last := run(tolerance))
        if last.is_accurate:
            return
        digits = min(max(-math.log10(last.error), 1), 6)
        is_hopeless = last.seconds * math.sqrt(6 / digits) > limit
        is_stuck = any(last.error > 0.9 * past.error and past.tolerance > 100 * tolerance and past.error < 1e-3
                       for past in earlier)
        if (is_hopeless and (earlier or last.seconds > 0.2)) or is_stuck:  # A short first run may only be cold.
            return
        earlier.append(last)
        tolerance *= min(max(math.sqrt(ACCURACY / last.error) / 2, 0.01), 0.2)


def loosen(run: Callable[[float], Attempt], accurate: float, too_loose: float) -> Iterator[Attempt]:
    """Bisects the tolerance to within a third."""
    while too_loose > 1.4 * accurate:
        yield (last := run(math.sqrt(too_loose * accurate)))
        accurate, too_loose = (last.tolerance, too_loose) if last.is_accurate else (accurate, last.tolerance)


def finalists(problem: Problem, optima: list[float], limit: float) -> list[Finalist]:
    """There are none if no peer is accurate within `limit` seconds."""
    def judge(solutions: Any) -> float:
        return max(value / optimum - 1 for value, optimum in zip(problem.objectives(solutions), optima))

    def attempts(entrant: Entrant, limit: float, search: Search, *bounds: float) -> list[Attempt]:
        found = apart(lambda: search(partial(attempt, entrant.prepare(problem), limit=limit, judge=judge), *bounds))
        print(f"  {entrant.name}: {found[-1] if found else 'too slow'}", file=sys.stderr, flush=True)
        return [run for run in found if isinstance(run, Attempt)]

    qualified: list[tuple[Attempt, float, Entrant]] = []
    for entrant in entrants(problem):
        if entrant.compiles:
            warm_up(entrant, problem)
        runs = attempts(entrant, limit, tighten, entrant.loosest, limit)
        if runs and runs[-1].is_accurate:
            qualified.append((runs[-1], runs[-2].tolerance if runs[1:] else 30 * entrant.loosest, entrant))
            limit = min(limit, PATIENCE * runs[-1].seconds)
    found = []
    for first, too_loose, entrant in sorted(qualified, key=lambda one: one[0])[:FINALISTS]:
        if first.seconds <= limit:
            runs = [first, *attempts(entrant, 2 * limit, loosen, first.tolerance, too_loose)]
            best = max((run for run in runs if run.is_accurate), key=lambda run: run.tolerance)
            found.append((best.seconds, entrant.name, best.tolerance))
    return [finalist for finalist in found if finalist[0] <= PATIENCE * min(found)[0]]


def peer_seconds(problem: Problem, finalist: Finalist, repeats: int) -> float:
    """The least of some runs. A cross-validation is credited with perfect use of both cores for its folds and its
    refit, and is charged nothing for scoring."""
    entrant = next(entrant for entrant in entrants(problem) if entrant.name == finalist[1])
    if entrant.compiles:
        warm_up(entrant, problem)

    def job() -> Iterator[float]:
        for part in problem.training_folds() if problem.command == "cv" else [problem]:
            fit = entrant.prepare(part)
            yield min(fit(finalist[2])[0] for _ in range(repeats))

    seconds = apart(job)
    return float(sum(seconds) * math.ceil(FOLDS / 2) / FOLDS if problem.command == "cv" else seconds[0])
