#!/usr/bin/python3
"""Measure what more machines bring: passes, time and memory under `auto`, with the logistic loss.

SETS is the folder that make_benchmarks.py filled. The tables are those of docs/scaling.md.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from runs import Run, execute, interleaved_medians, print_table, run

Rows = Iterator[list[object]]
STRENGTHS = {"dictionary": 1e-4, "spam": 1e-4, "fashion": 1e-4, "clicks": 1e-5, "clicks10": 1e-5}
SPARSE_SETS = ["dictionary", "spam", "clicks"]


def train(given: argparse.Namespace, name: str, *options: object, l2: float = 0, ranks: int | None = None) -> Run:
    problem = ("--l2", l2 or STRENGTHS[name], "--format", "binary")
    done = run(given.program, given.sets / f"{name}.svm", *problem, *options, ranks=ranks)
    if done.status != 0 and "--max-passes" not in options:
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


def workers(given: argparse.Namespace) -> None:
    """Simulated seconds to a gap of 1e-4: 20 workers against one, and on clicks10 100 against 20."""
    def rows() -> Rows:
        for name in given.only or SPARSE_SETS:
            counts = (20, 100) if name == "clicks10" else (1, 20)
            few, many = (train(given, name, "--simulate", count) for count in counts)
            gain = few.report["simulated_seconds"] / many.report["simulated_seconds"]
            yield [name, counts[0], summary(few), counts[1], summary(many), gain]

    print_table(["Set", "Workers", "Simulated", "Workers", "Simulated", "Speed-up"], rows())


def ranks(given: argparse.Namespace) -> None:
    """Real seconds to a gap of 1e-4, without reading: two ranks and two threads against one thread."""
    def rows() -> Rows:
        for name in given.only or SPARSE_SETS:
            def seconds(layout: tuple[int, int | None]) -> float:
                return float(train(given, name, "--threads", layout[0], ranks=layout[1]).report["solve_seconds"])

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
    for measurement in (passes, workers, ranks, memory, cap):
        command = commands.add_parser(measurement.__name__, help=measurement.__doc__)
        command.set_defaults(measurement=measurement)
        command.add_argument("program", type=Path)
        command.add_argument("sets", type=Path)
        command.add_argument("--only", nargs="+", choices=STRENGTHS, help="these sets")
        command.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    given.measurement(given)


if __name__ == "__main__":
    main()
