#!/usr/bin/python3
"""Count DSCOVR's passes on the large sets, and print the tables of docs/dscovr.md.

    passes.py PROGRAM SETS [TABLE]

Every run is on one thread, so the counts do not depend on the machine's load.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from runs import print_table, run

SETS = ("dictionary", "spam", "fashion")
ACCURACY = 1e-6


def passes_to_accuracy(report: dict[str, Any], optimum: float) -> float:
    """At the first check whose objective is accurate. A run may have been so for a while by then."""
    accurate = (record["passes"] for record in report["history"] if record["primal"] <= optimum * (1 + ACCURACY))
    return float(next(accurate, "inf"))


def measure(program: Path, data: Path, problem: Sequence[object], methods: Sequence[Sequence[object]]) -> list[float]:
    optimum = run(program, data, *problem, "--tol", ACCURACY / 100, "--precision", "float").report["dual"]
    common = [*problem, "--threads", 1, "--tol", ACCURACY, "--max-passes", 1200]
    return [passes_to_accuracy(run(program, data, *common, *method).report, optimum) for method in methods]


def automatic(program: Path, sets: Path) -> Iterator[Sequence[object]]:
    methods = [("--solver", "accel-saga", "--blocks", "20x37"), ("--solver", "accel-saga", "--blocks", "100x150"),
               ("--solver", "lbfgs")]
    for l2 in (1e-4, 1e-6):
        for name in SETS:
            yield [name, l2, *measure(program, sets / f"{name}.svm", ["--l2", l2], methods)]


def paper(program: Path, sets: Path) -> Iterator[Sequence[object]]:
    for l2, prefix, steps in ((1e-4, "", "20,20"), (1e-6, "accel-", "10,40")):
        methods = [("--solver", prefix + name, "--blocks", "20x37", "--steps", steps) for name in ("saga", "svrg")]
        problem = ["--loss", "smoothed-hinge", "--l2", l2]
        yield [l2, steps, *measure(program, sets / "dictionary.svm", problem, methods)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", type=Path)
    parser.add_argument("sets", type=Path)
    parser.add_argument("table", nargs="?", choices=("automatic", "paper"))
    given = parser.parse_args()
    if given.table != "paper":
        print_table(["Set", "l2", "20x37", "100x150", "L-BFGS"], automatic(given.program, given.sets))
    if given.table != "automatic":
        print_table(["l2", "eta_p, eta_d", "SAGA", "SVRG"], paper(given.program, given.sets))


if __name__ == "__main__":
    main()
