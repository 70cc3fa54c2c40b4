#!/usr/bin/python3
"""Measure what more machines bring: passes, time and memory under `auto`.

SETS is the folder that make_benchmarks.py filled. The tables are those of docs/scaling.md.
"""

import argparse
import statistics
from collections.abc import Iterator
from pathlib import Path

from runs import Run, execute, interleaved_medians, print_table, run

Rows = Iterator[list[object]]
STRENGTHS = {"dictionary": 1e-4, "spam": 1e-4, "fashion": 1e-4, "clicks": 1e-5}
SPARSE_SETS = ["dictionary", "spam", "clicks"]
EVERYDAY = [
    ("clicks", ""), ("fields", ""), ("dictionary", ""), ("dictionary", "--loss squared"),
    ("dictionary", "--loss squared-hinge"), ("dictionary", "--l1 1e-5"), ("clicks", "--l1 1e-5"),
    ("garments", "--loss softmax"),
]


def train(given: argparse.Namespace, name: str, *options: object, l2: float = 0, ranks: int | None = None) -> Run:
    problem = ("--l2", l2 or STRENGTHS[name], "--format", "binary")
    done = run(given.program, given.sets / f"{name}.svm", *problem, *options, ranks=ranks)
    if done.status != 0 and "--max-passes" not in options:
        raise RuntimeError(f"{name} did not converge:\n{done.output}")
    return done


def by_default(given: argparse.Namespace, name: str, *options: object, ranks: int | None = None) -> Run:
    done = run(given.program, given.sets / f"{name}.svm", "--intercept", "--format", "binary", *options, ranks=ranks)
    if done.status != 0:
        raise RuntimeError(f"{name} did not converge:\n{done.output}")
    return done


def summary(done: Run) -> str:
    return f"{done.report['solver']}: {done.report['passes']:.1f} passes, {done.report['simulated_seconds']:.3g} s"


def passes(given: argparse.Namespace) -> None:
    """Passes and simulated seconds to a gap of 1e-6, on 20 and on 100 workers."""
    def rows() -> Rows:
        for name in given.only or [*SPARSE_SETS, "fashion"]:
            for l2 in [STRENGTHS[name]] if name.startswith("clicks") else [1e-4, 1e-6]:
                yield [name, l2, *(
                    summary(train(given, name, "--tol", 1e-6, "--simulate", workers, *solver, l2=l2))
                    for workers, solver in ((20, ()), (100, ()), (20, ("--solver", "lbfgs")))
                    if not (solver and name.startswith("clicks"))
                )]

    print_table(["Set", "l2", "20 workers", "100 workers", "L-BFGS on 20"], rows())


def everyday(given: argparse.Namespace) -> None:
    """Simulated seconds with the program's defaults: 20 workers against one."""
    gains = []

    def rows() -> Rows:
        for name, options in EVERYDAY:
            if name in (given.only or [name]):
                one, many = (by_default(given, name, *options.split(), "--simulate", count) for count in (1, 20))
                gains.append(one.report["simulated_seconds"] / many.report["simulated_seconds"])
                yield [name, options, summary(one), summary(many), gains[-1]]

    print_table(["Set", "Options", "1 worker", "20 workers", "Speed-up"], rows())
    print(f"\nGeometric mean: {statistics.geometric_mean(gains):.3g}")


def ranks(given: argparse.Namespace) -> None:
    """Real seconds with the program's defaults, without reading: two ranks and two threads against one thread."""
    def rows() -> Rows:
        for name in given.only or SPARSE_SETS:
            def seconds(layout: tuple[int, int | None]) -> float:
                return float(by_default(given, name, "--threads", layout[0], ranks=layout[1]).report["solve_seconds"])

            layouts: list[tuple[int, int | None]] = [(1, None), (1, 2), (2, None)]
            one, two_ranks, two_threads = interleaved_medians(layouts, seconds, given.repeats).values()
            yield [name, one, two_ranks, one / two_ranks, two_threads, one / two_threads]

    print_table(["Set", "1 thread", "2 ranks", "Speed-up", "2 threads", "Speed-up"], rows())


def memory(given: argparse.Namespace) -> None:
    """The largest rank's peak in MiB, from reading to writing, and its share of what one process needs under auto."""
    def rows() -> Rows:
        for name in given.only or ["clicks"]:
            alone = train(given, name).peak_megabytes
            yield [name, "auto", 1, alone, 1.0]
            for count, solver in ((2, "auto"), (4, "auto"), (12, "auto"), (12, "accel-saga")):
                peak = train(given, name, "--solver", solver, "--max-passes", 20, ranks=count).peak_megabytes
                yield [name, solver, count, peak, peak / alone]

    print_table(["Set", "Solver", "Ranks", "MiB", "Share"], rows())


def cap(given: argparse.Namespace) -> None:
    """Train on clicks with each process's data limited to 400 MB."""
    def rows() -> Rows:
        for count in (1, 8):
            status, _, output = execute([
                "mpirun", "-n", count, "prlimit", "--data=400000000", given.program, "train",
                given.sets / "clicks.svm", "/dev/null", "--l2", STRENGTHS["clicks"], "--no-intercept",
            ])
            yield [count, status, next(line for line in output.splitlines() if line.startswith(("dscovr:", "status")))]

    print_table(["Ranks", "Exit status", "Outcome"], rows())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for measurement in (passes, everyday, ranks, memory, cap):
        command = commands.add_parser(measurement.__name__, help=measurement.__doc__)
        command.set_defaults(measurement=measurement)
        command.add_argument("program", type=Path)
        command.add_argument("sets", type=Path)
        command.add_argument("--only", nargs="+", help="these sets")
        command.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    given.measurement(given)


if __name__ == "__main__":
    main()
