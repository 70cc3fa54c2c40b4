from collections.abc import Callable
from typing import Any

from ._solving import Settings
from ._types import Array, Model

class Matrix: ...

def view_dense(x: Any) -> Matrix: ...
def view_sparse(starts: Any, indices: Any, values: Any, width: int) -> Matrix: ...
def train(
    x: Matrix, labels: Array, weights: Array | None, settings: Settings, start: Model | None, ranks: object,
    show: Callable[[float, float, float, int], None] | None,
) -> list[tuple[Model, float]]: ...
