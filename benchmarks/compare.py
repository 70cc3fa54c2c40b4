#!/usr/bin/python3
"""Measure whole commands: their time beside LIBLINEAR's, their memory, and how both grow with the data.

    compare.py PROGRAM SETS SMALL_SETS [TABLE...]

SETS holds what make_benchmarks.py makes, and SMALL_SETS holds a9a, mushrooms, svmguide1 and abalone. The tables are
those of docs/performance.md. Run it with nothing else running.
"""

import argparse
import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from runs import execute, print_table, run

LARGE = ("dictionary", "spam", "fashion")
SMALL = ("a9a", "mushrooms", "svmguide1", "abalone")
Rows = Iterator[Sequence[object]]


def process_cost(words: Sequence[object], repeats: int) -> tuple[float, float]:
    """The least wall time of a command, and its peak memory in MB."""
    seconds, megabytes = math.inf, 0.0
    for _ in range(repeats):
        status, elapsed, output = execute(["time", "--format=%M", *words])
        if status != 0:
            raise RuntimeError(f"{words} ended with status {status}:\n{output}")
        seconds, megabytes = min(seconds, elapsed), int(output.split()[-1]) / 1024
    return seconds, megabytes


def count_rows(path: Path) -> int:
    with path.open("rb") as lines:
        return sum(1 for _ in lines)


class Comparison:
    def __init__(self, program: Path, sets: Path, small_sets: Path, scratch: Path) -> None:
        self.program = program
        self.files = {name: sets / f"{name}.svm" for name in LARGE} | {name: small_sets / name for name in SMALL}
        self.scratch = scratch

    def process(self) -> Rows:
        """Set | liblinear-train -s 7, s | dscovr, s | Ratio | Ratio, 1 thread | Its MB | Our MB | Ratio"""
        model = self.scratch / "model"
        for name in LARGE:
            data = self.files[name]
            peer = process_cost(["liblinear-train", "-q", "-s", 7, "-c", 1e4 / count_rows(data), data, model], 2)
            train = [self.program, "train", data, model, "--l2", 1e-4, "--no-intercept", "--quiet"]
            ours, alone = process_cost(train, 4), process_cost([*train, "--threads", 1], 2)
            yield [name, peer[0], ours[0], peer[0] / ours[0], peer[0] / alone[0], peer[1], ours[1], ours[1] / peer[1]]

    def small(self) -> Rows:
        """Set | LIBLINEAR -s | ms | dscovr, ms | Ratio"""
        model = self.scratch / "model"
        for name in SMALL:
            data = self.files[name]
            loss, solvers = ("squared", (11, 12)) if name == "abalone" else ("logistic", (0, 7))
            peer, solver = min((process_cost(["liblinear-train", "-q", "-s", solver, data, model], 7)[0], solver)
                               for solver in solvers)
            ours = process_cost([self.program, "train", data, model, "--loss", loss, "--no-intercept", "-q"], 14)[0]
            yield [name, solver, 1000 * peer, 1000 * ours, peer / ours]

    def memory(self) -> Rows:
        """Set | L2, MB | With an intercept | With L1 too | L1 at a tolerance of 1e-6"""
        for name in LARGE:
            data = self.files[name]
            zeroing = run(self.program, data, "--intercept", "--vary", "l1", "--points", 1, command="path")
            sparse = ("--intercept", "--l1", zeroing.report["path"][0]["l1"] / 100)
            plain, *others = (run(self.program, data, *options).peak_megabytes
                              for options in ((), ("--intercept",), sparse, (*sparse, "--tol", 1e-6)))
            yield [name, plain, *(peak / plain for peak in others)]

    def growth(self) -> Rows:
        """Problem | Ten times the | Passes grow | Time grows | Memory grows"""
        def generated(rows: int, columns: int) -> Path:
            file = self.scratch / f"{rows}x{columns}.svm"
            execute([self.program, "generate", file, "--rows", rows, "--columns", columns])
            return file

        def costs(file: Path, options: Sequence[object]) -> list[float]:
            runs = [run(self.program, file, "--intercept", "--tol", 1e-6, *options) for _ in range(3)]
            return [min(cost) for cost in zip(*(
                (done.report["passes"], done.report["solve_seconds"], done.peak_megabytes) for done in runs
            ))]

        size = 40_000
        base = generated(size, size)
        larger = {"rows": generated(10 * size, size), "columns": generated(size, 10 * size)}
        for options in (("--l2", 1 / size), ("--l1", 1e-4), ("--l2", 1 / size, "--loss", "hinge")):
            first = costs(base, options)
            for grown, file in larger.items():
                ratios = (new / old for new, old in zip(costs(file, options), first))
                yield [" ".join(map(str, options)), grown, *ratios]


def main() -> None:
    tables = ("process", "small", "memory", "growth")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("program", "sets", "small_sets"):
        parser.add_argument(name, type=Path)
    parser.add_argument("tables", nargs="*", choices=(*tables, "all"), default="all")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="dscovr-") as scratch:
        comparison = Comparison(given.program, given.sets, given.small_sets, Path(scratch))
        for name in tables if "all" in given.tables else given.tables:
            measure = getattr(comparison, name)
            print_table(measure.__doc__.split(" | "), measure())
            print()


if __name__ == "__main__":
    main()
