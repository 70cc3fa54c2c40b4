#!/usr/bin/python3
"""Compare the pick of `dscovr blocks` with a full run on every grid of its table. It needs an idle machine.

    check_blocks.py PROGRAM DATA... [--options='--l2 1e-4 --threads 1']

It fails unless each pick is within 25% of the best grid, at under a fifth of the full runs' total time. A full run is
cut short at twice the best time so far, which can only make that total too small. The least of many noisy
times is too low, so the pick and the three fastest grids are then timed three more times, in turn.
"""

import argparse
import json
import math
import shlex
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from runs import execute, interleaved_medians, run, table

Grid = tuple[int, int]


def name(grid: Grid) -> str:
    return f"{grid[0]}x{grid[1]}"


def search(program: str, data: Path, options: Sequence[str]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="dscovr-") as folder:
        file = Path(folder) / "report"
        status, _, output = execute([program, "blocks", data, "--report", file, "--no-intercept", *options])
        if status != 0:
            raise RuntimeError(output)
        report: dict[str, Any] = json.loads(file.read_text())
        return report


def seconds(report: dict[str, Any]) -> float:
    return float(report["simulated_seconds" if report["simulated"] else "solve_seconds"])


def check(program: str, data: Path, options: Sequence[str]) -> tuple[bool, tuple[object, ...]]:
    found = search(program, data, options)
    times: dict[Grid, float] = {}
    rows = []
    total = 0.0
    for cost in sorted(found["grids"], key=lambda cost: (cost["blocks"] != found["blocks"], cost["seconds"] or 0)):
        grid = (cost["blocks"][0], cost["blocks"][1])
        limit = ["--max-seconds", 2 * min(times.values())] if times else []
        full = run(program, data, "--blocks", name(grid), *limit, *options)
        total += seconds(full.report)
        times[grid] = seconds(full.report) if full.status == 0 else math.inf
        rows.append((name(grid), cost["passes"], full.report["passes"], cost["seconds"], seconds(full.report),
                     full.report["status"]))
    header = ("Grid", "Passes expected", "Passes", "Seconds expected", "Seconds", "Status")
    print(f"{data.stem}\n\n{table(header, rows)}\n", flush=True)

    pick = next(iter(times))
    finalists = {pick, *sorted(times, key=times.__getitem__)[:3]}
    times = interleaved_medians(
        list(finalists), lambda grid: seconds(run(program, data, "--blocks", name(grid), *options).report), rounds=3
    )
    best = min(times, key=times.__getitem__)
    excess, share = times[pick] / times[best] - 1, seconds(found) / total
    return excess <= 0.2 and share < 0.2, (
        data.stem, name(pick), times[pick], name(best), times[best], f"{excess:.0%}", seconds(found), total,
        f"{share:.0%}",
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--options", type=shlex.split, default="--l2 1e-4 --threads 1", help="for blocks and train")
    arguments = parser.parse_args()
    outcomes = [check(arguments.program, data, arguments.options) for data in arguments.data]
    header = ("Set", "Pick", "Its seconds", "Best", "Its seconds", "Excess", "Search", "Full runs", "Share")
    print(table(header, [row for _, row in outcomes]))
    return 0 if all(met for met, _ in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
