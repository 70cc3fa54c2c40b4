#!/usr/bin/python3
"""Rerun the experiments of the DSCOVR paper under the virtual clock, and draw their figures.

    paper_experiments.py PROGRAM OUT_DIR --rcv1 dictionary.svm --webspam spam.svm

The two sets are those of make_benchmarks.py, or the paper's own as uncompressed LIBSVM text. Each run's report is
kept in OUT_DIR/runs, and a run whose report exists is skipped, so the command resumes. OUT_DIR gets the figures and
tables.md.
"""

import argparse
import json
import math
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from runs import run, table

Report = dict[str, Any]

VARIANTS = ("accel-saga", "accel-svrg", "saga", "svrg")
BASELINES = ("apg", "lbfgs", "cocoa", "admm", "pgd", "sc-apg")
BATCH_METHODS = ("pgd", "apg", "lbfgs")
LARGE_SHAPE = ("--rows", 1_000_000, "--columns", 200_000, "--words", 270)
TOLERANCE = 1e-6
PAPERS_PENALTIES = {"1e-4": "1e-5", "1e-6": "1e-6"}  # It gives ADMM's on rcv1, for each l2.


@dataclass(frozen=True)
class Setting:
    """One of the paper's figures."""

    data: str
    l2: str
    passes: int
    """The limit for each run."""
    loss: str = "logistic"
    workers: int = 20
    servers: int = 10
    column_blocks: int = 50
    average_start: bool = True
    sorted_rows: bool = False

    @property
    def name(self) -> str:
        return f"{self.data}-{self.l2}" + ("-sorted" if self.sorted_rows else "")


@dataclass(frozen=True)
class Method:
    solver: str
    steps: str = ""
    """For DSCOVR: auto, or ETA_P,ETA_D."""
    penalty: str = ""
    """For ADMM, if it is not to adapt."""

    @property
    def name(self) -> str:
        return f"{self.solver} {self.steps}{self.penalty}".strip()


def with_paper_steps(solver: str) -> Method:
    return Method(solver, "10,40" if solver.startswith("accel") else "20,20")


AUTOMATIC = [Method(solver, "auto") for solver in VARIANTS]
PAPER = [with_paper_steps(solver) for solver in VARIANTS]
OTHERS = [Method(solver) for solver in BASELINES]
SENSITIVITY = [
    Method("accel-saga", steps) for steps in ("10,40", "3,40", "30,40", "10,13", "10,120", "auto")
]

RCV1 = Setting("rcv1", "1e-4", 200, loss="smoothed-hinge", column_blocks=37, average_start=False)
WEBSPAM = Setting("webspam", "1e-4", 150)
RCV1_WEAK = replace(RCV1, l2="1e-6", passes=800)
WEBSPAM_WEAK = replace(WEBSPAM, l2="1e-6", passes=400)
SETTINGS = (
    RCV1, RCV1_WEAK, WEBSPAM, WEBSPAM_WEAK, replace(WEBSPAM, sorted_rows=True), replace(WEBSPAM_WEAK, sorted_rows=True),
)
LARGE = Setting("large", "1e-6", 150, workers=100, servers=20, column_blocks=150)


def sort_by_label(source: Path, target: Path) -> None:
    with target.open("wb") as out:
        for positive in (False, True):
            with source.open("rb") as lines:
                rows = (line.rstrip() + b"\n" for line in lines if line.strip())
                out.writelines(row for row in rows if (float(row.split(None, 1)[0]) > 0) == positive)


class Laboratory:
    """Makes the runs that are missing, and the files that they need."""

    def __init__(self, arguments: argparse.Namespace, scratch: Path) -> None:
        self.program: str = arguments.program
        self.out: Path = arguments.out
        self.length: float = arguments.length
        self.files: dict[str, Path] = {"rcv1": arguments.rcv1, "webspam": arguments.webspam}
        self.scratch = scratch
        self.deadline: float = time.monotonic() + 60 * arguments.minutes

    def data(self, setting: Setting) -> Path:
        made = self.scratch / (setting.data + ".svm")
        if setting.data == LARGE.data:
            if not made.exists():
                subprocess.run([self.program, "generate", made, *map(str, LARGE_SHAPE)], check=True)
        elif not setting.sorted_rows:
            return self.files[setting.data]
        elif not made.exists():
            sort_by_label(self.files[setting.data], made)
        return made

    def options(self, setting: Setting, method: Method) -> Iterator[object]:
        yield from ("--loss", setting.loss, "--l2", setting.l2, "--solver", method.solver.removeprefix("sc-"))
        if method.solver == "sc-apg":
            yield "--strongly-convex"
        yield from ("--simulate", setting.workers, "--servers", setting.servers, "--threads", 1)
        yield from ("--tol", TOLERANCE, "--max-passes", setting.passes * self.length, "--quiet")
        if method.steps:
            yield from ("--blocks", f"{setting.workers}x{setting.column_blocks}", "--steps", method.steps)
        if method.penalty:
            yield from ("--admm-penalty", method.penalty)
        if method.steps and setting.loss == "logistic":
            yield from ("--dual-step", "conjugate-free")
        if setting.average_start:
            yield "--average-start"
        if setting.sorted_rows:
            yield "--no-shuffle"

    def reports(self, setting: Setting, methods: Sequence[Method]) -> dict[str, Report]:
        """By the method's name. A run is left out if the time for making it is up."""
        found = {}
        for method in methods:
            path = self.out / "runs" / setting.name / (method.name.replace(" ", "_") + ".json")
            if not path.exists() and time.monotonic() < self.deadline:
                outcome = run(self.program, self.data(setting), *self.options(setting, method))
                print(f"{setting.name}, {method.name}: {outcome.report['status']}", flush=True)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps({**outcome.report, "peak_megabytes": outcome.peak_megabytes}))
            if path.exists():
                found[method.name] = json.loads(path.read_text())
        return found

    def draw(self, name: str, reports: dict[str, Report]) -> None:
        """`dscovr plot` names a curve by its file, and adds the solver if the report has one."""
        files = [self.scratch / f"{method}.json" for method in reports]
        for file, report in zip(files, reports.values()):
            file.write_text(json.dumps({"simulated": True, "history": thinned(report["history"])}))
        if files:
            subprocess.run([self.program, "plot", *files, self.out / f"{name}.svg"], check=True)

    def compare(self, name: str, setting: Setting, methods: Sequence[Method]) -> str:
        """Draw the runs, and return their table."""
        reports = self.reports(setting, methods)
        if not reports:
            return f"## {name}\n\nNot run.\n"
        self.draw(name, reports)
        bound = max(*(report["dual"] for report in reports.values()), 1e-300)
        header = (
            "Method", "Status", "Passes", "As the paper counts", "Gap", "Error", "Error by pass 20", "Passes to 1e-4",
            "Simulated s to 1e-4", "Simulated s", "Synchronous", "Asynchronous", "MB sent",
        )
        rows = [(method, *summary(report, bound)) for method, report in reports.items()]
        slack = min(report["primal"] for report in reports.values()) / bound - 1
        return f"## {name}\n\nErrors are too high by at most {slack:.1e}.\n\n{table(header, rows)}\n"


def thinned(history: list[Report], most: int = 40) -> list[Report]:
    return history[: -1 : math.ceil(len(history) / most)] + history[-1:]


def papers_passes(report: Report) -> int:
    """The paper counts a product with X and one with its transpose as two passes, unless one visit makes both."""
    if report["solver"] in BATCH_METHODS:
        return round(2 * float(report["passes"]))
    snapshots = len(report["history"]) if report["solver"].endswith("svrg") else 0
    return round(float(report["passes"]) + snapshots)


def summary(report: Report, bound: float) -> tuple[object, ...]:
    """The error is the paper's P(w) - P(w*), but relative, and with the best dual bound of any run for P(w*)."""
    def error(record: Report) -> float:
        return float(record["primal"] / bound - 1)

    early = [record for record in report["history"] if record["passes"] <= 20]
    close = next((record for record in report["history"] if error(record) <= 1e-4), None)
    return (
        report["status"], round(report["passes"]), papers_passes(report),
        f"{report['gap']:.1e}", f"{error(report):.1e}",
        f"{error(early[-1]):.1e}" if early else "-", round(close["passes"]) if close else "-",
        close["seconds"] if close else "-", report["history"][-1]["seconds"], round(report["vectors_sync"]),
        round(report["vectors_async"]), report["bytes"] / 1e6,
    )


def experiments(laboratory: Laboratory, large: bool) -> Iterator[str]:
    for setting in SETTINGS:
        tuned = [Method("admm", penalty=PAPERS_PENALTIES[setting.l2])] if setting.data == RCV1.data else []
        yield laboratory.compare(setting.name, setting, AUTOMATIC + OTHERS + tuned + PAPER)
    yield laboratory.compare("steps", RCV1, SENSITIVITY)
    laboratory.draw("gap", laboratory.reports(RCV1_WEAK, [Method("async-sdca"), AUTOMATIC[0], *OTHERS]))
    if large:
        yield laboratory.compare(LARGE.name, LARGE, [*AUTOMATIC[:2], PAPER[0], *OTHERS])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("out", type=Path)
    parser.add_argument("--rcv1", type=Path, required=True, help="rcv1, or dictionary.svm in its place")
    parser.add_argument("--webspam", type=Path, required=True, help="webspam, or spam.svm in its place")
    parser.add_argument("--length", type=float, default=1, help="a factor on every limit on passes")
    parser.add_argument("--minutes", type=float, default=math.inf, help="start no run after this time")
    parser.add_argument("--no-large", action="store_true", help="skip the problem that needs 4 GB of disk")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=arguments.out) as scratch, (arguments.out / "tables.md").open("w") as tables:
        for section in experiments(Laboratory(arguments, Path(scratch)), not arguments.no_large):
            print(section, file=tables, flush=True)


if __name__ == "__main__":
    main()
