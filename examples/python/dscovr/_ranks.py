"""The processes that share a fit: one, or those of an mpi4py communicator."""

import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

MANY_THREADS = 1024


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
