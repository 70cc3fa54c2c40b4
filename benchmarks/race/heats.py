"""Finds each peer's loosest tolerance that reaches the accuracy, and so the finalists."""

import math
import multiprocessing
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from .peers import Entrant, Fit, entrants
from .problems import FOLDS, Problem

ACCURACY = 1e-6
FINALISTS = 3
PATIENCE = 1.5  # times the leader's seconds, which allows for the machine's noise
LONGEST_SECONDS = {"train": 20, "path": 200, "cv": 60}  # while there is no leader
Finalist = tuple[float, str, float]
"""Seconds, name and tolerance."""


class Attempt(NamedTuple):
    seconds: float
    tolerance: float
    error: float

    @property
    def is_accurate(self) -> bool:
        return self.error <= ACCURACY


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
    if not entrant.name.startswith("glmnet"):  # Its script warms itself.
        entrant.prepare(problem.on(slice(60)))(entrant.loosest)


def search(fit: Fit, error_of: Callable[[Any], float], tolerance: float, limit: float) -> Iterator[Attempt]:
    """The tolerance falls until a run is accurate, and is then bisected to within a third."""
    def attempt(at: float) -> Attempt:
        signal.setitimer(signal.ITIMER_REAL, 1.3 * limit + 0.3)
        seconds, solutions = fit(at)
        signal.setitimer(signal.ITIMER_REAL, 0)
        return Attempt(seconds, at, error_of(solutions))

    too_loose = 30 * tolerance
    yield (best := attempt(tolerance))
    while not best.is_accurate:
        if (best.seconds > limit and best.tolerance < tolerance) or best.tolerance < 1e-13:  # The first run is cold.
            return
        too_loose = best.tolerance
        yield (best := attempt(too_loose / (100 if best.error > 1e-2 else 10)))
    while too_loose > 1.4 * best.tolerance:
        yield (trial := attempt(math.sqrt(too_loose * best.tolerance)))
        if trial.is_accurate:
            best = trial
        elif trial.seconds > limit:
            return
        else:
            too_loose = trial.tolerance


def finalists(problem: Problem, optima: list[float]) -> list[Finalist]:
    def error_of(solutions: Any) -> float:
        return max(value / optimum - 1 for value, optimum in zip(problem.objectives(solutions), optima))

    found: list[Finalist] = []
    for entrant in entrants(problem):
        limit = PATIENCE * min(found)[0] if found else LONGEST_SECONDS[problem.command]
        if entrant.compiles:
            warm_up(entrant, problem)
        runs = apart(lambda: search(entrant.prepare(problem), error_of, entrant.loosest, limit))
        accurate = [run for run in runs if isinstance(run, Attempt) and run.is_accurate]
        print(f"  {entrant.name}: {(accurate or runs or ['too slow'])[-1]}", file=sys.stderr, flush=True)
        if accurate:
            found.append((accurate[-1].seconds, entrant.name, accurate[-1].tolerance))
    return [finalist for finalist in sorted(found)[:FINALISTS] if finalist[0] <= PATIENCE * min(found)[0]]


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
