"""A generated log in Criteo's shape, as LIBSVM text: 13 binned counts and 26 hashed categories in each row."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from runs import whole_file
from table_race.jobs import CRITEO_GAPS, CRITEO_LEVELS, ROWS_AT_ONCE

BINS = 64
BUCKETS = 2**17
"""Each category is hashed into at most so many columns, which gives a million in all, as in LIBSVM's copy."""
TURNOVER = 0.5
"""This share of a large category's levels is replaced from the log's start to its end."""


def log_part(times: NDArray[Any], random: np.random.Generator) -> pl.DataFrame:
    """The rows at these times, which run from 0 to 1. Levels follow Zipf's law, and the rate of clicks drifts."""
    rows = len(times)
    columns, scores, first = {}, -1.2 + 0.3 * np.sin(6 * np.pi * times), 1
    for number, gaps in enumerate(CRITEO_GAPS, 1):
        logs = random.normal(0, 1.5, rows)
        is_known = random.random(rows) >= gaps
        scores += is_known * logs * 0.1 * (-1) ** number
        columns[f"I{number}"] = first + is_known * np.clip(4 * logs + BINS / 2, 1, BINS - 1).astype(np.uint64)
        first += BINS
    for number, levels in enumerate(CRITEO_LEVELS, 1):
        ranks = ((levels + 1) ** random.random(rows)).astype(np.uint64)
        is_replaced = (levels > 1000) & (ranks * 0.618034 % 1 < TURNOVER * times)
        codes = (ranks + is_replaced * np.uint64(levels) + np.uint64(number << 25)) * np.uint64(2654435761) % 2**32
        scores += (codes / 2**32 - 0.5) * 0.6
        columns[f"C{number}"] = first + codes % min(2 * levels, BUCKETS)
        first += min(2 * levels, BUCKETS)
    return pl.DataFrame({"label": np.where(scores + random.logistic(size=rows) > 0, 1, -1), **columns})


def click_log(folder: Path, rows: int, order: str = "shuffled", seed: int = 1) -> Path:
    """Write the log unless it is there. The `order` is "shuffled", "time" or "label"."""
    path = folder / f"log-{rows}-{order}-{seed}.svm"
    if path.exists():
        return path
    with whole_file(path) as file:
        for labels in ([-1], [1]) if order == "label" else ([-1, 1],):
            random = np.random.default_rng(seed)
            for first in range(0, rows, ROWS_AT_ONCE):
                numbers = np.arange(first, min(rows, first + ROWS_AT_ONCE))
                part = log_part(numbers / rows if order == "time" else random.random(len(numbers)), random)
                entries = pl.exclude("label").cast(pl.String) + ":1"
                part.filter(pl.col("label").is_in(labels)).with_columns(entries).write_csv(
                    file, include_header=False, separator=" ")
    return path
