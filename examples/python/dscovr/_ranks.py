"""The processes that share a fit: one, or those of an mpi4py communicator."""

import hashlib
import importlib
import numbers
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any

import numpy as np

MANY_THREADS = 1024
OWN_PARAMETERS = frozenset({"n_jobs", "verbose", "copy_X", "precompute", "cv", "random_state"})
"""These may differ between ranks. Each splits its own rows into folds, and all take the first one's seed."""
LONGEST_SHOWN = 80


def optional_module(name: str, purpose: str, needs: str) -> Any:
    """An extension module that is built only where its libraries are found."""
    try:
        return importlib.import_module(f"{__package__}.{name}")
    except ImportError as error:
        raise ImportError(f"dscovr was built without {purpose}. Install {needs}, and then install dscovr again, with "
                          "pip's --no-cache-dir.") from error


def most_threads(n_jobs: int | None = None) -> int:
    """joblib sets OMP_NUM_THREADS in its workers, so that they do not crowd each other."""
    setting = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    bounds = [int(setting) if setting.isdecimal() else 0, n_jobs or 0]
    return min([bound for bound in bounds if bound > 0], default=MANY_THREADS)


def comparable(value: Any) -> str:
    """Text that is the same in two processes just if the value is. A repr may hold an address, or skip entries."""
    if isinstance(value, (bool, np.bool_)):
        return str(bool(value))
    if isinstance(value, numbers.Real):
        return repr(float(value) + 0.0).removesuffix(".0")
    if value is None or isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(sorted(f"{comparable(key)}: {comparable(item)}" for key, item in value.items())) + "}"
    if np.ndim(value) > 0:
        text = ", ".join(map(comparable, value))
        return f"[{text}]" if len(text) <= LONGEST_SHOWN else \
            f"{len(value)} values with the checksum {hashlib.sha256(text.encode()).hexdigest()[:16]}"
    if hasattr(value, "_score_func"):  # It is a scorer of scikit-learn's.
        return f"{comparable(value._score_func)} with {comparable({'sign': value._sign, **value._kwargs})}"
    return str(getattr(value, "__qualname__", type(value).__qualname__))


def column_names(table: Any) -> list[str] | None:
    """Those of a data frame, even if they are numbers, or of an Arrow table."""
    names = getattr(table, "column_names" if hasattr(table, "num_rows") else "columns", None)
    return None if names is None else [str(name) for name in names]


class Ranks:
    """All its calls are collective."""

    def __init__(self, comm: Any) -> None:
        if comm is not None and not hasattr(comm, "py2f"):
            raise ValueError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        self.comm = comm
        self.are_several = comm is not None
        self.leads = comm is None or comm.Get_rank() == 0

    def gather(self, own: Any) -> list[Any]:
        return list(self.comm.allgather(own)) if self.are_several else [own]

    def total(self, own: Any) -> Any:
        return sum(self.gather(own))

    def require_same(self, settings: Mapping[str, Any]) -> None:
        """Raises a ValueError on every rank, with the names of the settings that differ."""
        first, *others = self.gather({name: comparable(value) for name, value in settings.items()})
        for rank, other in enumerate(others, 1):
            faults = [f"{name}: {first.get(name)} on rank 0, but {other.get(name)} on rank {rank}"
                      for name in {**first, **other} if first.get(name) != other.get(name)]
            if faults:
                raise ValueError("the ranks disagree on " + "; and on ".join(faults))

    def require_same_columns(self, name: str, table: Any) -> None:
        """A rank whose table has no names is taken to have the others' order."""
        named = [(rank, names) for rank, names in enumerate(self.gather(column_names(table))) if names is not None]
        for rank, names in named[1:]:
            for place, (wanted, found) in enumerate(zip_longest(named[0][1], names)):
                if wanted != found:
                    raise ValueError(f"the ranks disagree on the columns of {name}, or on their order: column {place} "
                                     f"is {wanted!r} on rank {named[0][0]}, but {found!r} on rank {rank}")

    def require_same_fit(self, estimator: Any, x: Any, y: Any) -> None:
        """Compares what `fit` was given, once each rank has checked its own."""
        if not self.are_several:
            return
        parameters = {name: value for name, value in estimator.get_params().items() if name not in OWN_PARAMETERS}
        self.require_same({"the estimator": type(estimator).__name__})
        self.require_same_columns("X", x)
        self.require_same_columns("y", y)
        self.require_same({**parameters, "the number of columns of X": estimator.n_features_in_,
                           "the number of targets": np.prod(np.asarray(y).shape[1:])})

    def connect(self) -> object:
        if not self.are_several:
            return None
        module = optional_module("_mpi", "MPI", "MPI and Boost.MPI (on Debian, libboost-mpi-dev)")
        return module.connect(self.comm.py2f())

    @contextmanager
    def together(self) -> Iterator[None]:
        """Around steps that a rank takes alone. If they fail on one, they fail on all, so that none is left waiting."""
        try:
            yield
        except Exception as error:
            self.gather(str(error) or type(error).__name__)
            raise
        for rank, fault in enumerate(self.gather("")):
            if fault:
                raise ValueError(f"on rank {rank}: {fault}")
