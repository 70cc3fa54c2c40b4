#!/usr/bin/env python3
"""Time the installed Python package: its fits beside the program's solves, and its reader beside scikit-learn's.

    python_package.py PROGRAM SETS

The two sides take turns, and each has its best run. Both hold the same floats, in sparse rows. The program's reader
drops the empty columns before the solve, so the fit is timed without them, then also with 64-bit indices, and on
the matrix as it was read.
"""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import dscovr
import numpy as np
from runs import print_table, run
from sklearn import datasets, linear_model

SETS = ("dictionary", "spam")
TARGETS = 800
L1_SHARE = 0.01
"""Of the least strength that zeroes every weight, as in the race."""


def seconds_of(call: Callable[..., object], *arguments: object, **options: object) -> float:
    started = time.perf_counter()
    call(*arguments, **options)
    return time.perf_counter() - started


def fits(program: Path, sets: Path, repeats: int) -> Iterator[Sequence[object]]:
    for name in SETS:
        file = sets / f"{name}.svm"
        x, y = dscovr.load_svmlight_file(file, dtype=np.float32)
        narrow = x[:, np.unique(x.indices)]
        long_indices = narrow.copy()
        long_indices.indices, long_indices.indptr = narrow.indices.astype(np.int64), narrow.indptr.astype(np.int64)
        l1 = L1_SHARE * float(np.abs(narrow.T @ (y - y.mean())).max()) / len(y)
        problems: list[tuple[Any, list[object]]] = [
            (dscovr.LogisticRegression(), []),
            (dscovr.LinearSVC(), ["--loss", "squared-hinge"]),
            (dscovr.Lasso(alpha=l1), ["--loss", "squared", "--l1", l1]),
        ]
        for estimator, options in problems:
            words = [*options, "--intercept", "--precision", "float", "--format", "binary"]
            theirs, *ours = np.min([
                [run(program, file, *words).report["solve_seconds"],
                 *(seconds_of(estimator.fit, form, y) for form in (narrow, long_indices, x))]
                for _ in range(repeats)
            ], axis=0)
            yield name, type(estimator).__name__, theirs, *(seconds / theirs for seconds in ours)


def reads(sets: Path) -> Iterator[Sequence[object]]:
    for name in SETS:
        ours, theirs = (
            min(seconds_of(module.load_svmlight_file, sets / f"{name}.svm") for _ in range(4))
            for module in (dscovr, datasets)
        )
        yield name, ours, theirs, theirs / ours


def many_targets(repeats: int) -> Iterator[Sequence[object]]:
    random = np.random.default_rng(0)
    for rows, columns in ((1000, 100), (10_000, 500), (500, 5000)):
        x = random.normal(size=(rows, columns))
        y = x @ random.normal(size=(columns, TARGETS)) + random.normal(size=(rows, TARGETS))
        ours, theirs = np.min([[seconds_of(module.Ridge().fit, x, y) for module in (dscovr, linear_model)]
                               for _ in range(repeats)], axis=0)
        yield rows, columns, ours, theirs, theirs / ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", type=Path)
    parser.add_argument("sets", type=Path)
    parser.add_argument("--repeats", type=int, default=11)
    given = parser.parse_args()
    print_table(["Set", "Estimator", "The program's solve, s", "`fit` over that", "64-bit indices", "Empty columns"],
                fits(given.program, given.sets, given.repeats))
    print_table(["Set", "Our reader, s", "scikit-learn's, s", "Ratio"], reads(given.sets))
    print_table(["Rows", "Columns", f"`Ridge` on {TARGETS} targets, s", "scikit-learn's, s", "Ratio"],
                many_targets(given.repeats))


if __name__ == "__main__":
    main()
