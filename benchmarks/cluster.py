#!/usr/bin/python3
"""Check every method on several ranks of this machine, and the virtual clock against real runs.

The exit status is 1 if a run that must reach its optimum does not.
"""

import argparse
import csv
import statistics
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from namespaces import separate_hosts
from runs import Run, interleaved_medians, print_table, run

Rows = Iterator[list[object]]
DSCOVR = ["svrg", "saga", "accel-svrg", "accel-saga"]
SYNCHRONOUS = ["cocoa", "admm", "pgd", "apg", "lbfgs"]
LARGE_SETS = ["dictionary", "spam", "fashion"]
ASYNCHRONOUS = ["async-sdca", "accel-saga"]
TOLERANCE = 1e-6
FAST_NETWORK = ("--latency", 1e-6, "--bandwidth", 1e10, "--message-seconds", 1e-6)  # Like shared memory.
TWO_RANKS = ("--simulate", 2, "--servers", 2, "--shared-machines")
WORK_PER_SECOND = 7e8  # The virtual clock's default.


@dataclass
class Bench:
    """Runs logistic regression on a set by name, and keeps count of the optima missed."""

    program: Path
    data: Path
    large: Path
    missed: int = 0

    def file(self, name: str) -> Path:
        return self.large / f"{name}.svm" if name in (*LARGE_SETS, "clicks") else self.data / "sets" / name

    def solve(
        self, name: str, solver: str, *options: object, l2: float = 1e-4, ranks: int | None = None,
        launcher: list[object] | None = None,
    ) -> tuple[Run, str]:
        """Also returns the objective's relative error, or the gap if no optimum is known, marked if too large."""
        done = run(
            self.program, self.file(name), "--solver", solver, "--l2", l2, "--tol", TOLERANCE, *options,
            ranks=ranks, launcher=launcher or (),
        )
        optimum = self.optimum(name, l2)
        error = done.report["gap"] if optimum is None else done.report["primal"] / optimum - 1
        if done.status == 0 and abs(error) <= 1.05 * TOLERANCE:  # The optima are good to about 1e-8.
            return done, f"{error:.0e}"
        self.missed += 1
        return done, f"{error:.0e} MISSED ({done.report['status']})"

    def optimum(self, name: str, l2: float) -> float | None:
        with open(self.data / "optima.tsv") as file:
            return next((
                float(row["optimum"])
                for row in csv.DictReader(file, delimiter="\t")
                if (row["set"], row["loss"], float(row["l2"]), float(row["l1"]), row["intercept"])
                == (name, "logistic", l2, 0, "no")
            ), None)

    def spend(self, name: str, solver: str, passes: int, *options: object, l2: float, ranks: int | None = None) -> Run:
        limits = ("--tol", 0, "--max-passes", passes)
        return run(self.program, self.file(name), "--solver", solver, "--l2", l2, *limits, *options, ranks=ranks)


def pass_milliseconds(done: Run) -> float:
    """From the second check to the last, which leaves set-up out."""
    first, last = done.report["history"][1], done.report["history"][-1]
    return float(1e3 * (last["seconds"] - first["seconds"]) / (last["passes"] - first["passes"]))


def optima(bench: Bench, arguments: argparse.Namespace) -> None:
    """Every solver on 1, 2, 3 and 6 ranks."""
    def cell(name: str, solver: str, ranks: int) -> str:
        done, error = bench.solve(name, solver, "--threads", 1, "--max-seconds", 60, ranks=ranks)
        return f"{done.report['passes']:.0f} passes, error {error}"

    counts = (1, 2, 3, 6)
    print_table(["Set", "Solver", *(f"{ranks} ranks" for ranks in counts)], (
        [name, solver, *(cell(name, solver, ranks) for ranks in counts)]
        for name in arguments.sets or ["reuters.train", "a9a"]
        for solver in arguments.solvers or ["auto", *DSCOVR, "sdca", "async-sdca", *SYNCHRONOUS, "newton"]
        if (name, solver) != ("reuters.train", "newton")  # It has too many columns.
    ))


def network(bench: Bench, arguments: argparse.Namespace) -> None:
    """Three ranks in separate network namespaces, over TCP. Needs root."""
    def rows() -> Rows:
        for name in arguments.sets or ["reuters.train"]:
            for solver in arguments.solvers or ["async-sdca", "accel-saga", "lbfgs"]:
                with separate_hosts(3) as hosts:
                    done, error = bench.solve(name, solver, launcher=hosts.launcher)
                    sent, received = (", ".join(f"{n / 1e6:.1f}" for n in side) for side in zip(*hosts.traffic()))
                yield [name, solver, round(done.report["passes"]), error, done.report["bytes"] / 1e6, sent, received]

    print_table(["Set", "Solver", "Passes", "Error", "MB in the report", "MB sent by each", "MB received"], rows())


def shape(bench: Bench, arguments: argparse.Namespace) -> None:
    """The paper's 20 workers, 10 servers and scheduler, as 31 ranks."""
    def rows() -> Rows:
        for name in arguments.sets or ["dictionary"]:
            for solver in arguments.solvers or ["accel-saga", "accel-svrg"]:
                done, error = bench.solve(name, solver, "--servers", 10, ranks=31)
                report = done.report
                yield [
                    name, solver, report["workers"], "x".join(map(str, report["blocks"])), round(report["passes"]),
                    error, report["vectors_sync"], report["vectors_async"], report["solve_seconds"],
                ]

    print_table(
        ["Set", "Solver", "Workers", "Grid", "Passes", "Error", "Vectors, sync", "Vectors, async", "Seconds"], rows()
    )


def speed(bench: Bench, arguments: argparse.Namespace) -> None:
    """Milliseconds a pass with two workers against one, all on the default grid for two."""
    def rows() -> Rows:
        for name in arguments.sets or LARGE_SETS:
            for solver in arguments.solvers or ["accel-saga"]:
                blocks = bench.spend(name, solver, 5, "--threads", 2, l2=1e-6).report.get("blocks")
                grid = ["--blocks", "x".join(map(str, blocks))] if blocks else []

                def measure(layout: tuple[int, int | None]) -> float:
                    count, size = layout
                    done = bench.spend(name, solver, 40, "--threads", count, *grid, l2=1e-6, ranks=size)
                    return pass_milliseconds(done)

                layouts: list[tuple[int, int | None]] = [(1, None), (2, None), (1, 2)]
                one, threads, ranks = interleaved_medians(layouts, measure, arguments.repeats).values()
                yield [name, solver, "".join(grid[1:]), one, threads, one / threads, ranks, one / ranks]

    print_table(["Set", "Solver", "Grid", "1 worker", "2 threads", "Speed-up", "2 ranks", "Speed-up"], rows())


def timed(bench: Bench, case: tuple[str, str], *options: object, launcher: Sequence[object] = ()) -> float:
    """The seconds for a gap of 1e-6 or 30 passes, with set-up."""
    name, solver = case
    limits = ("--l2", 1e-4, "--tol", TOLERANCE, "--max-passes", 30, "--threads", 1)
    done = run(bench.program, bench.file(name), "--solver", solver, *limits, *options, launcher=launcher)
    return float(done.report["history"][-1]["seconds"])


def clock_cases(arguments: argparse.Namespace) -> list[tuple[str, str]]:
    solvers = arguments.solvers or [*ASYNCHRONOUS, "cocoa", "lbfgs"]
    return [(name, solver) for name in arguments.sets or LARGE_SETS for solver in solvers]


def print_errors(header: list[str], rows: list[tuple[list[object], float, float]]) -> None:
    """Each row has its names, and the real and the simulated seconds."""
    print_table([*header, "Real s", "Simulated s", "Error"], (
        [*names, real, played, f"{played / real - 1:+.0%}"] for names, real, played in rows
    ))
    print(f"\nMedian error: {statistics.median(abs(played / real - 1) for _, real, played in rows):.0%}")


def clock(bench: Bench, arguments: argparse.Namespace) -> None:
    """The virtual clock against two real ranks on shared memory."""
    cases = clock_cases(arguments)
    real = interleaved_medians(cases, lambda case: timed(bench, case, launcher=["mpirun", "-n", 2]), arguments.repeats)
    played = {case: timed(bench, case, *TWO_RANKS, *FAST_NETWORK) for case in cases}
    print_errors(["Set", "Solver"], [([*case], real[case], played[case]) for case in cases])
    # On this network, simulated time is nearly inverse to the rate.
    rate = WORK_PER_SECOND * statistics.geometric_mean(played[case] / real[case] for case in cases)
    print(f"The best fit is --work-per-second {rate:.2g}")


def delay(bench: Bench, arguments: argparse.Namespace) -> None:
    """The virtual clock against two ranks in network namespaces, 0.2 and 2 ms apart. Needs root."""
    cases = clock_cases(arguments)
    rows: list[tuple[list[object], float, float]] = []
    for milliseconds in (0.2, 2):
        with separate_hosts(2, milliseconds) as hosts:
            # The clock gets the costs that the program itself measures on this link.
            reports = [
                run(bench.program, bench.file("reuters.train"), "--solver", "lbfgs", launcher=hosts.launcher).report
                for _ in range(3)
            ]
            link = [
                f"--{name}={statistics.median(report[name] for report in reports):.3g}"
                for name in ("latency", "bandwidth")
            ]
            print(f"With {milliseconds} ms the link has", *link)
            real = interleaved_medians(
                cases, lambda case: timed(bench, case, launcher=hosts.launcher), arguments.repeats
            )
        rows += [([milliseconds, *case], real[case], timed(bench, case, *TWO_RANKS, *link)) for case in cases]
    print_errors(["Delay, ms", "Set", "Solver"], rows)


def stragglers(bench: Bench, arguments: argparse.Namespace) -> None:
    """Simulated time with 20 workers: all steady, each 5 times slower a tenth of the time, or one always so.

    A synchronous method takes the same steps whatever the speeds, so its first 40 passes show its loss.
    """
    def play(name: str, solver: str, l2: float, *options: object) -> Run:
        options += ("--simulate", 20, *(FAST_NETWORK if arguments.fast_network else ()))
        if solver in (*DSCOVR, *ASYNCHRONOUS):
            return bench.solve(name, solver, *options, l2=l2)[0]
        limits = ("--tol", TOLERANCE, "--max-passes", 40)
        return run(bench.program, bench.file(name), "--solver", solver, "--l2", l2, *limits, *options)

    def measure(name: str, solver: str, l2: float, *slowness: object) -> tuple[float, float]:
        runs = [play(name, solver, l2, "--seed", seed + 1, *slowness) for seed in range(arguments.repeats)]
        return (
            statistics.mean(done.report["simulated_seconds"] for done in runs),
            statistics.mean(done.report["passes"] for done in runs),
        )

    def rows() -> Rows:
        for name in arguments.sets or ["dictionary"]:
            for solver in arguments.solvers or [*ASYNCHRONOUS, "lbfgs", "cocoa"]:
                for l2 in arguments.l2 or ([1e-4, 1e-6] if solver in ASYNCHRONOUS else [1e-4]):
                    steady, passes = measure(name, solver, l2)
                    row: list[object] = [name, solver, l2, f"{steady:.3f} s, {passes:.0f} passes"]
                    for slowness in (("--slow-fraction", 0.1), ("--speeds", 0.2)):
                        seconds, passes = measure(name, solver, l2, *slowness)
                        row += [f"{seconds:.3f} s, {passes:.0f} passes", f"{1 - steady / seconds:.0%}"]
                    yield row

    print("All times are simulated.\n")
    print_table(["Set", "Solver", "l2", "Steady", "Slow spells", "Speed lost", "One slow worker", "Speed lost"], rows())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for measurement in (optima, network, shape, speed, clock, delay, stragglers):
        command = commands.add_parser(measurement.__name__, help=str(measurement.__doc__).splitlines()[0])
        command.set_defaults(measurement=measurement)
        command.add_argument("program", type=Path)
        command.add_argument("data", type=Path, help="the folder of optima.tsv and sets/")
        command.add_argument("large", type=Path, help="the folder that make_benchmarks.py filled")
        command.add_argument("--sets", nargs="+")
        command.add_argument("--solvers", nargs="+")
        if measurement in (speed, clock, delay, stragglers):
            command.add_argument("--repeats", type=int, default=1)
        if measurement is stragglers:
            command.add_argument("--l2", nargs="+", type=float)
            command.add_argument("--fast-network", action="store_true", help="so that work sets the pace")
    arguments = parser.parse_args()
    bench = Bench(arguments.program.resolve(), arguments.data.resolve(), arguments.large.resolve())
    arguments.measurement(bench, arguments)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
