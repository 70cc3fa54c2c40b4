#!/usr/bin/python3
"""Measure training from disk, for the tables of docs/scaling.md. Each run has the program's default options.

SETS is the folder that make_benchmarks.py filled, and gets 12 GB of larger sets. It needs GNU time, and:
pip install polars vowpalwabbit
"""

import argparse
import os
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from operator import attrgetter
from pathlib import Path

from click_log import click_log
from runs import Run, execute, print_table, run, whole_file
from table_race.jobs import clicks

Rows = Iterator[list[object]]
LARGE_LOG = 13_000_000
"""So many rows have 507 million non-zeros."""


def repeated(file: Path, copies: int) -> Path:
    longer = file.with_stem(f"{file.stem}-x{copies}")
    if not longer.exists():
        with whole_file(longer) as out:
            out.writelines([file.read_bytes()] * copies)
    return longer


def train(given: argparse.Namespace, file: Path, *options: object, launcher: Sequence[str] = ()) -> Run:
    label = ("--label", "Label") if file.suffix == ".csv" else ()
    done = run(given.program, file, "--intercept", "--format", "binary", *label, *options, launcher=launcher)
    if done.status != 0 or done.report["on_disk"] != ("--memory" in options or bool(launcher)):
        raise RuntimeError(f"{file} did not converge, or not where it should:\n{done.output}")
    return done


@contextmanager
def control_group(parent: Path, megabytes: int) -> Iterator[list[str]]:
    """Gives a launcher that starts a command in a new control group, whose limit covers the page cache too."""
    group = Path(tempfile.mkdtemp(prefix="dscovr-", dir=parent))
    try:
        limit = next(file for name in ("memory.max", "memory.limit_in_bytes") if (file := group / name).exists())
        limit.write_text(f"{megabytes}M")
        yield ["sh", "-c", f'echo $$ > {group}/cgroup.procs && exec "$@"', "sh"]
    finally:
        group.rmdir()


def evict(file: Path) -> None:
    os.sync()
    with file.open("rb") as opened:
        os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def times(given: argparse.Namespace) -> None:
    """Median seconds from the file to the model, in memory and with a tenth of that peak. The runs take turns.

    With --cgroup, the file is also read from a cold page cache, and the capped run's cache is within its cap.
    """
    def rows() -> Rows:
        files = [click_log(given.sets, LARGE_LOG), repeated(given.sets / "dictionary.svm", 20),
                 repeated(given.sets / "fashion.svm", 8), clicks(given.sets, 4_000_000, 0.003).path]
        for file in (file for file in files if file.name.startswith(tuple(given.only))):
            pairs = []
            for _ in range(given.repeats):
                memory = train(given, file)
                cap = round(memory.peak_megabytes / 10)
                pairs.append((memory, train(given, file, "--memory", f"{cap}M")))
            memory, disk = (sorted(runs, key=attrgetter("seconds"))[given.repeats // 2] for runs in zip(*pairs))
            found: list[object] = [file.name, cap, disk.peak_megabytes, memory.seconds, disk.seconds,
                                   disk.seconds / memory.seconds]
            if given.cgroup:
                evict(file)
                memory = train(given, file)
                evict(file)
                with control_group(given.cgroup, cap) as launcher:
                    disk = train(given, file, launcher=launcher)
                found += [memory.seconds, disk.seconds, disk.seconds / memory.seconds]
            yield found

    print_table(["Set", "Cap", "Peak", "In memory", "On disk", "Ratio", "Cold, in memory", "On disk", "Ratio"], rows())


def passes(given: argparse.Namespace) -> None:
    """Passes on a log of 4 million rows in three orders, in memory and on disk."""
    def rows() -> Rows:
        for order in ("shuffled", "label", "time"):
            file = click_log(given.sets, 4_000_000, order)
            memory, disk = (train(given, file, *cap).report["passes"] for cap in ((), ("--memory", "256M")))
            yield [order, memory, disk, disk / memory]

    print_table(["Order", "In memory", "On disk", "Ratio"], rows())


def sizes(given: argparse.Namespace) -> None:
    """The bytes of a cache for each non-zero, and the seconds for reading the file and for opening the cache."""
    def rows() -> Rows:
        for file in (click_log(given.sets, 4_000_000), given.sets / "clicks.svm", given.sets / "dictionary.svm"):
            with tempfile.TemporaryDirectory(dir=given.sets) as folder:
                first, second = (train(given, file, "--cache", folder, "--tol", 1) for _ in range(2))
                [cache] = Path(folder).iterdir()
                nonzeros = int(re.findall(r"(\d+) non-zeros", first.output)[0])
                seconds = [done.report["read_seconds"] for done in (first, second)]
                yield [file.name, cache.stat().st_size / nonzeros, *seconds]

    print_table(["Set", "Bytes", "First run", "Second run"], rows())


def in_wabbits_format(file: Path) -> Path:
    converted = file.with_suffix(".vw")
    if not converted.exists():
        with file.open("rb") as lines, whole_file(converted) as out:
            out.writelines(line.replace(b":1", b"").replace(b" ", b" | ", 1) for line in lines)
    return converted


def wabbit(given: argparse.Namespace) -> None:
    """Seconds and held-out log loss on the large log, from the file and from each trainer's cache."""
    def vw(*words: object) -> tuple[float, str]:
        status, seconds, output = execute([sys.executable, "-m", "vowpalwabbit", "--loss_function", "logistic", *words])
        if status != 0:
            raise RuntimeError(output)
        return seconds, output

    def rows() -> Rows:
        data, held_out = click_log(given.sets, LARGE_LOG), click_log(given.sets, 500_000, seed=2)
        with tempfile.TemporaryDirectory(dir=given.sets) as name:
            model, cache = Path(name, "model"), Path(name, "cache")
            learn = ("-d", in_wabbits_format(data), "--cache_file", cache, "-b", 21, "--holdout_off", "-f", model)
            yield ["Vowpal Wabbit", "the first pass, which makes its cache", vw(*learn)[0], ""]
            for rate, count in product(given.rates, given.passes):
                seconds = vw(*learn, "-l", rate, "--passes", count)[0]
                output = vw("-t", "-i", model, "-d", in_wabbits_format(held_out))[1]
                yield ["Vowpal Wabbit", f"rate {rate}, {count} passes, from its cache", seconds,
                       re.findall(r"average loss = (\S+)", output)[0]]
            cache.unlink()
            for options in given.settings:
                for source in (("--cache", cache), ("--cache", cache), ()):
                    _, seconds, output = execute([given.program, "train", data, model, "--format", "binary", "--force",
                                                  "--memory", "512M", *source, *options.split()])
                    origin = "its cache" if "taken from" in output else "the file" + ", making a cache" * bool(source)
                    output = execute([given.program, "predict", held_out, model, os.devnull])[2]
                    yield ["dscovr", f"{options or 'the defaults'}, from {origin}", seconds,
                           re.findall(r"log loss +(\S+)", output)[0]]

    print_table(["Trainer", "Settings", "Seconds", "Held-out log loss"], rows())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for measurement in (times, passes, sizes, wabbit):
        command = commands.add_parser(measurement.__name__, help=measurement.__doc__)
        command.set_defaults(measurement=measurement)
        command.add_argument("program", type=Path)
        command.add_argument("sets", type=Path)
        command.add_argument("--repeats", type=int, default=3)
        command.add_argument("--only", nargs="+", default=[""], help="the starts of the names of the sets to time")
        command.add_argument("--cgroup", type=Path, help="a control group for memory, within which it may make one")
        command.add_argument("--rates", nargs="+", default=[0.05, 0.1, 0.2, 0.5], help="Vowpal Wabbit's")
        command.add_argument("--passes", nargs="+", default=[1, 2, 3], help="Vowpal Wabbit's")
        command.add_argument("--settings", nargs="+", default=[""], help="each is a line of dscovr's options to try")
    given = parser.parse_args()
    given.measurement(given)


if __name__ == "__main__":
    main()
