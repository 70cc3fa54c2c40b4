#!/usr/bin/python3
"""Time many classes and small files against liblinear-train, and a path against a single solve."""

import argparse
import shlex
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from compare_models import Problem, load, solution_of
from runs import execute, print_table, run

Rows = Iterator[list[object]]
PEER_SOLVERS = {"logistic": (7, 0), "squared-hinge": (1, 2), "squared": (12, 11)}


def median_seconds(words: Sequence[object], repeats: int) -> float:
    outcomes = [execute(words) for _ in range(repeats)]
    for status, _, output in outcomes:
        if status != 0:
            raise RuntimeError(f"{words} ended with status {status}:\n{output}")
    return statistics.median(seconds for _, seconds, _ in outcomes)


def peer_objective(problem: Problem, model: Path) -> float:
    """Of a LIBLINEAR model with more than two classes."""
    header, numbers = model.read_text().split("\nw\n")
    labels = next(line.split()[1:] for line in header.splitlines() if line.startswith("label"))
    weights = np.array(numbers.split(), dtype=float).reshape(-1, len(labels)).T
    return problem.objective(weights[np.argsort(np.array(labels, dtype=float))], np.zeros(len(labels)))


def multiclass(arguments: argparse.Namespace, model: Path) -> None:
    """Whole commands with C = 1. Each of the peer's solvers gets the loosest -e that is within 1e-4 of the optimum."""
    def rows() -> Rows:
        for file in arguments.files:
            problem = load(file, loss=arguments.loss)
            problem = Problem(problem.x, problem.y, arguments.loss, l2=1 / len(problem.y))
            options = ("--loss", arguments.loss, "-c", 1)
            optimum = run(arguments.program, file, *options, "--tol", 1e-6).report["primal"]
            for threads in ((), ("--threads", 1)):
                fitted = run(arguments.program, file, *options, *threads, keep_model=True).model
                error = problem.objective(*solution_of(fitted, problem.x.shape[1])) / optimum - 1
                seconds = median_seconds([arguments.program, "train", file, model, *options, *threads], 3)
                yield [file.name, " ".join(map(str, ("dscovr", *threads))), f"{error:.1e}", seconds]
            ladders = [[given] for given in arguments.peer] or [
                [f"-s {solver} -e {loosest / 2**step:.3g}" for step in range(16)]
                for solver, loosest in zip(PEER_SOLVERS[arguments.loss], (8, 0.01))
            ]
            for ladder in ladders:
                for setting in ladder:
                    seconds = median_seconds(["liblinear-train", "-q", *shlex.split(setting), file, model], 1)
                    error = peer_objective(problem, model) / optimum - 1
                    if error <= 1e-4:
                        break
                yield [file.name, f"liblinear-train {setting}", f"{error:.1e}", seconds]

    print_table(["Set", "Command", "Above the optimum", "Seconds"], rows())


def small(arguments: argparse.Namespace, model: Path) -> None:
    """Whole commands with default tolerances and C = 1: the median of 15 runs, in milliseconds."""
    def rows() -> Rows:
        for file in arguments.files:
            ours = [arguments.program, "train", file, model, "--loss", arguments.loss]
            # LIBLINEAR's squared loss is twice ours.
            same = ["-p", 0, "-c", 0.5] if arguments.loss == "squared" else []
            peers = {
                solver: 1e3 * median_seconds(["liblinear-train", "-q", "-s", solver, *same, file, model], 15)
                for solver in PEER_SOLVERS[arguments.loss]
            }
            model.unlink()
            best = min(peers, key=lambda solver: peers[solver])
            yield [file.name, 1e3 * median_seconds(ours, 15), peers[best], f"-s {best}"]

    print_table(["Set", "dscovr", "liblinear-train", "Its faster solver"], rows())


def path(arguments: argparse.Namespace, _model: Path) -> None:
    """The default 20-point path on one thread, against the harder of the cold solves at its points 18 and 20."""
    def rows() -> Rows:
        options = ("--loss", arguments.loss, "--threads", 1)
        for file in arguments.files:
            for varied in arguments.vary:
                whole = run(arguments.program, file, "--vary", varied, *options, command="path").report
                singles = [
                    run(arguments.program, file, f"--{varied}", point[varied], *options).report
                    for point in whole["path"][-3::2]
                ]
                row: list[object] = [file.name, varied]
                for key in ("passes", "solve_seconds"):
                    hardest = max(single[key] for single in singles)
                    row += [whole[key], hardest, round(whole[key] / hardest, 1)]
                yield row

    print_table(["Set", "Varied", "Path's passes", "Single", "Ratio", "Path's seconds", "Single", "Ratio"], rows())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for timing in (multiclass, small, path):
        command = commands.add_parser(timing.__name__, help=timing.__doc__)
        command.set_defaults(timing=timing)
        command.add_argument("program", type=Path)
        command.add_argument("files", type=Path, nargs="+")
        command.add_argument("--loss", choices=PEER_SOLVERS, default="logistic")
        if timing is multiclass:
            command.add_argument("--peer", action="append", default=[], help="the peer's options, without a search")
        if timing is path:
            command.add_argument("--vary", nargs="+", choices=["l2", "l1"], default=["l2", "l1"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        arguments.timing(arguments, Path(folder) / "model")


if __name__ == "__main__":
    main()
