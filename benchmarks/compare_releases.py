#!/usr/bin/python3
"""Run two builds of the program in turn, and print the newer one's costs as ratios to the older one's.

    compare_releases.py PROGRAM OLDER_PROGRAM SETS SMALL_SETS [--rounds N]

The folders are those of compare.py. Run it with nothing else running.
"""

import argparse
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

from compare import LARGE, SMALL
from runs import Run, print_table, run


def problems(sets: Path, small_sets: Path) -> Iterator[tuple[Path, list[object]]]:
    for name in LARGE:
        for loss in ("logistic", "squared-hinge"):
            for l2 in (1e-4, 1e-6):
                yield sets / f"{name}.svm", ["--loss", loss, "--l2", l2, "--tol", 1e-6]
    for name in SMALL:
        yield small_sets / name, ["--loss", "squared" if name == "abalone" else "logistic"]


def costs(done: Run) -> list[float]:
    if done.status != 0:
        raise RuntimeError(f"not converged:\n{done.output}")
    return [done.report["passes"], done.report["solve_seconds"], done.seconds, done.peak_megabytes]


def ratios(programs: Sequence[Path], data: Path, options: Sequence[object], rounds: int) -> list[float]:
    """Of the least costs, as a busy machine only adds time."""
    measured = [[costs(run(program, data, *options)) for program in programs] for _ in range(rounds)]
    newer, older = ([min(cost) for cost in zip(*runs)] for runs in zip(*measured))
    return [new / old for new, old in zip(newer, older)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("program", "older_program", "sets", "small_sets"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()

    def rows() -> Iterator[Sequence[object]]:
        table = []
        for data, options in problems(given.sets, given.small_sets):
            table.append(ratios([given.program, given.older_program], data, options, given.rounds))
            yield [data.stem, " ".join(map(str, options)), *table[-1]]
        yield ["geometric mean", "", *map(statistics.geometric_mean, zip(*table))]

    print_table(["Set", "Options", "Passes", "Solve", "File to model", "Memory"], rows())


if __name__ == "__main__":
    main()
