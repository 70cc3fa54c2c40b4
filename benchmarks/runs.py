"""What the benchmark scripts share: running the program, writing data, and printing tables."""

import json
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

Case = TypeVar("Case")

# Keeps Open MPI on this machine, and lets it run as root and with more ranks than cores.
MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


@dataclass(frozen=True)
class Run:
    """The outcome of a command."""

    status: int
    seconds: float
    """Wall time, with the launcher's."""
    peak_megabytes: float
    """The resident memory of the largest rank, or 0 without GNU time."""
    output: str
    report: dict[str, Any]
    model: dict[str, Any]
    """Empty unless it was asked for."""


def execute(words: Sequence[object], environment: Mapping[str, str] | None = None) -> tuple[int, float, str]:
    """Run any command. Return its exit status, its wall time, and all that it printed."""
    started = time.perf_counter()
    result = subprocess.run(
        [str(word) for word in words],
        env={**os.environ, **MPI_ENVIRONMENT, **(environment or {})},
        stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False,
    )
    return result.returncode, time.perf_counter() - started, result.stdout


@cache
def without_intercept(program: Path | str) -> list[str]:
    """The flag for that. Older releases, which compare_releases.py runs, lack it and fit none unless asked."""
    return ["--no-intercept"] if "--no-intercept" in execute([program, "train", "--help"])[2] else []


def run(
    program: Path | str, data: Path | str, *options: object, command: str = "train", ranks: int | None = None,
    launcher: Sequence[object] = (), keep_model: bool = False,
) -> Run:
    """Run `train`, `cv` or `path`, under `mpirun -n ranks` or another launcher if one is given.

    There is an intercept only if the options have `--intercept`, as in the paper and in LIBLINEAR.
    A run that writes no report raises RuntimeError. One that only misses its tolerance has status 3.
    """
    with tempfile.TemporaryDirectory(prefix="dscovr-") as name:
        model, report, peaks = (Path(name) / file for file in ("model", "report", "peaks"))
        # A child of this script would report the script's own memory as its peak.
        meter = ["time", "--quiet", "--format=%M", "--append", f"--output={peaks}"] if shutil.which("time") else []
        words = [
            *(["mpirun", "-n", ranks] if ranks else launcher), *meter, program, command, data,
            *([] if command == "path" else [model]), "--report", report,
            *([] if "--intercept" in options else without_intercept(program)), *options,
        ]
        status, seconds, output = execute(words)
        if not report.exists():
            raise RuntimeError(f"{' '.join(map(str, words))} ended with status {status}:\n{output}")
        kilobytes = max(map(int, peaks.read_text().split()), default=0) if peaks.exists() else 0
        return Run(
            status, seconds, kilobytes / 1024, output, json.loads(report.read_text()),
            json.loads(model.read_text()) if keep_model else {},
        )


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Write a file that gets its name only once it is complete, so that a later run may trust it."""
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        yield file
    unfinished.rename(path)


def interleaved_medians(cases: Sequence[Case], measure: Callable[[Case], float], rounds: int) -> dict[Case, float]:
    """Each case's median. The cases take turns, so that a slow spell of the machine falls on all alike."""
    measured = [[measure(case) for case in cases] for _ in range(rounds)]
    return {case: float(statistics.median(values)) for case, values in zip(cases, zip(*measured))}


def table_row(cells: Iterable[object]) -> str:
    """One line of a Markdown table. Floats get three significant digits."""
    def text(cell: object) -> str:
        if not isinstance(cell, float):
            return str(cell)
        return f"{cell:.0f}" if 100 <= abs(cell) < 1e6 else f"{cell:.3g}"

    return "| " + " | ".join(map(text, cells)) + " |"


def table(header: Sequence[str], rows: Iterable[Iterable[object]] = ()) -> str:
    """A Markdown table."""
    return "\n".join([table_row(header), "|" + "---|" * len(header), *map(table_row, rows)])


def print_table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Print each row as soon as it is known."""
    print(table(header), flush=True)
    for row in rows:
        print(table_row(row), flush=True)
