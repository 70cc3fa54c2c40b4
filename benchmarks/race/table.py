"""Runs the race in the peers' environment, and prints its table."""

import argparse
import json
import re
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from runs import Run, print_table, run

from .heats import ACCURACY, PATIENCE, finalists, peer_seconds
from .problems import QUANTILE, Problem, Solution, problems

LEAST_CUT_OFF = 2.0
"""In seconds. A peer's time says more than a bound does, and this much is soon over."""
CUT_OFFS = {"train": 10, "path": 4, "cv": 4}
"""A peer is stopped at so many times our seconds."""
LONG_RUN = 45.0
"""Beyond so many seconds, a peer gets no more time on a single solve than on a path."""
STANDING_SOLVES = 24
"""The first so many problems never change, so their mean can be compared between releases."""
PATHS_IN_CV = 2
"""A peer's cross-validation takes at least as long as so many of its paths on all rows."""


def ours(program: Path, problem: Problem, command: str, *options: object, tolerance: float = ACCURACY) -> Run:
    strengths = ",".join(map(str, problem.strengths))
    penalty = [f"--{problem.penalty}"] if command == "train" else ["--vary", problem.penalty, "--strengths"]
    options = (*options, "--quantile", QUANTILE) if problem.loss == "quantile" else options
    done = run(program, problem.file, "--loss", problem.loss, *["--intercept"] * problem.intercept, *penalty, strengths,
               "--tol", tolerance, *options, command=command)
    if done.status != 0:
        raise RuntimeError(f"{problem.name} did not converge:\n{done.output}")
    return done


def our_objectives(program: Path, problem: Problem, tolerance: float) -> list[float]:
    """Recomputed from the weights."""
    def solution(file: Path) -> Solution:
        model = json.loads(file.read_text())
        weights = np.zeros((len(model["weights"]), len(problem.data.indices)))
        places = np.searchsorted(problem.data.indices, model["indices"])
        for row, output in zip(weights, model["weights"]):
            is_listed = isinstance(output, dict)
            row[places[output["positions"]] if is_listed else places] = output["values"] if is_listed else output
        return weights, model["intercepts"]

    with tempfile.TemporaryDirectory() as folder:
        ours(program, problem, "path", "--models", folder, tolerance=tolerance)
        return problem.objectives([solution(Path(folder) / f"{at}.json") for at in range(len(problem.strengths))])


def read_seconds(problem: Problem) -> float:
    """For both cores to read the data once, as floats in the smaller of the sparse and the dense layout."""
    x = problem.data.rows
    halves = np.array_split(np.ones(min(2 * x.nnz, x.shape[0] * x.shape[1]), np.uint32), 2)
    with ThreadPoolExecutor(2) as threads:
        def once() -> float:
            started = time.perf_counter()
            list(threads.map(np.max, halves))
            return time.perf_counter() - started

        return min(once() for _ in range(20))


def race(given: argparse.Namespace, problem: Problem) -> list[object]:
    print(problem.name, file=sys.stderr)
    kept = given.sets / "race" / f"{problem.name.replace('/', ' over ')}.json"
    if not kept.exists():
        optima = our_objectives(given.program, problem, ACCURACY / 30)
        seconds = ours(given.program, problem, problem.command).report["solve_seconds"]
        limit = max(min(CUT_OFFS[problem.command] * seconds, LONG_RUN), CUT_OFFS["path"] * seconds, LEAST_CUT_OFF)
        found = finalists(problem, optima, PATIENCE * limit / (PATHS_IN_CV if problem.command == "cv" else 1))
        kept.write_text(json.dumps({"optima": optima, "finalists": found, "limit": limit}))
    heats = json.loads(kept.read_text())
    error = max(np.array(our_objectives(given.program, problem, ACCURACY)) / heats["optima"] - 1)
    if error > ACCURACY:
        raise RuntimeError(f"{problem.name}: our error is {error}")

    repeats = given.repeats if problem.command == "train" else 1
    timed = [(peer_seconds(problem, finalist, repeats), finalist[1]) for finalist in heats["finalists"]]
    theirs, peer = min(timed) if timed else (heats["limit"], "none within")
    reports = [ours(given.program, problem, problem.command).report for _ in range(repeats)]
    seconds = min(report["solve_seconds"] for report in reports)
    return [problem.name, reports[0]["solver"], seconds, round(seconds / read_seconds(problem)), peer, theirs,
            theirs / seconds]


def main(given: argparse.Namespace) -> None:
    warnings.simplefilter("ignore")  # Peers warn whenever they stop at a loose tolerance.

    def rows() -> Iterator[list[object]]:
        standing, single = [], []
        for number, problem in enumerate(problems(given.data, given.sets)):
            if re.search(given.only, problem.name):
                yield (row := race(given, problem))
                standing += [float(str(row[-1]))] * (number < STANDING_SOLVES)
                single += [float(str(row[-1]))] * (problem.command == "train")
        for ratios, which in ((standing, "the first"), (single, "all")):
            if ratios:
                name = f"**Geometric mean of {which} {len(ratios)} single solves**"
                yield [name, *[""] * 5, statistics.geometric_mean(ratios)]

    print_table(["Problem", "Method", "Seconds", "Reads", "Fastest peer", "Its seconds", "Ratio"], rows())
