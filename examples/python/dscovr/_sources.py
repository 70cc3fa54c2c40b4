"""X as files, and the limit on memory under which it is read and trained on."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import pyarrow as pa

from ._frames import tables
from ._ranks import optional_module

ROWS_IN_BATCH = 16384
SIZE = re.compile(r"(\d+\.?\d*|\.\d+) ?(?:([kmgt])i?)?b?")


def bytes_in(size: Any) -> float:
    """A size is a number of bytes, or is written as for the program's --memory."""
    found = SIZE.fullmatch(size.strip().lower()) if isinstance(size, str) else None
    if found:
        return float(found[1]) * 1024.0 ** " kmgt".index(found[2] or " ")
    if not isinstance(size, Real) or not float(size) > 0:
        raise ValueError(f"memory must be a number of bytes, or a size such as '200M' or '8G', and not {size!r}")
    return float(size)


@contextmanager
def limited_memory(size: Any) -> Iterator[None]:
    limit = tables().MemoryLimit()
    if size is not None:
        limit.begin(bytes_in(size))
    try:
        yield
    finally:
        limit.end()


def paths_in(x: Any) -> list[Path]:
    """The files that X names, or none if it is data."""
    given = x if isinstance(x, (list, tuple)) else [x]
    if not all(isinstance(path, (str, os.PathLike)) for path in given):
        return []
    return [Path(path) for path in given] if given is not x or all(map(os.path.exists, given)) else []


def cache_folder(cache: Any) -> str:
    if cache is None:
        return ""
    os.makedirs(cache, mode=0o700, exist_ok=True)
    return str(os.fspath(cache))


def read_libsvm(paths: list[Path], base: int | None, doubles: bool, threads: int, cache: str = "",
                allow_label_sets: bool = False) -> Any:
    optional_module("_io", "its reader", "the libraries that load_svmlight_file names")
    for path in paths:
        path.stat()  # A missing file is a FileNotFoundError.
    return tables().read_files(paths, base, doubles, threads, cache, allow_label_sets)


def csv_batches(path: Path) -> Any:
    """Every cell is read as text, so that its column's type follows from all rows, as in the program."""
    from pyarrow import csv

    reading = csv.ReadOptions(use_threads=False)
    parsing = csv.ParseOptions(delimiter="\t" if ".tsv" in path.suffixes else ",", newlines_in_values=True)
    with csv.open_csv(path, reading, parsing) as start:
        texts = csv.ConvertOptions(column_types=dict.fromkeys(start.schema.names, pa.string()))
    return csv.open_csv(path, reading, parsing, texts, pa.system_memory_pool())


def parquet_batches(path: Path) -> Any:
    from pyarrow import parquet

    file = parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False)
    return pa.RecordBatchReader.from_batches(file.schema_arrow, file.iter_batches(ROWS_IN_BATCH, use_threads=False))


def read_table(paths: list[Path], folder: str = "") -> Any:
    table = tables().Table(folder)
    for path in paths:
        is_parquet = path.suffix == ".parquet"
        batches = parquet_batches(path) if is_parquet else csv_batches(path)
        table.append(batches.__arrow_c_stream__(), str(path), False, not is_parquet)
    return table
