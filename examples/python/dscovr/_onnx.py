"""Makes the estimators known to skl2onnx, which finds its converters by a model's exact class."""

import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from ._linear import LinearClassifier, LinearRegressor
from ._loaded import ESTIMATORS
from ._parameters import base_of

PACKAGE = "skl2onnx"


def register() -> None:
    """The replacements for scikit-learn's estimators have its attributes, so its converters serve them."""
    from skl2onnx import update_registered_converter
    from skl2onnx._parse import sklearn_parsers_map
    from skl2onnx._supported_operators import sklearn_operator_name_map

    from ._onnx_graph import convert, parse_classifier, shape_classifier, shape_regressor

    for kind in ESTIMATORS.values():
        for table in (sklearn_operator_name_map, sklearn_parsers_map):
            if (entry := table.get(base_of(kind()))) is not None:
                table[kind] = entry
    update_registered_converter(LinearRegressor, "DscovrLinearRegressor", shape_regressor, convert)
    update_registered_converter(
        LinearClassifier, "DscovrLinearClassifier", shape_classifier, convert, parser=parse_classifier,
        options={"zipmap": [True, False, "columns"], "nocl": [False], "output_class_labels": [True, False]},
    )


class AfterImport(MetaPathFinder):
    """Importing skl2onnx takes longer than many a fit, so this waits until the user's program does."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != PACKAGE:
            return None
        place = sys.meta_path.index(self)
        del sys.meta_path[place]
        try:
            spec = find_spec(name)
        finally:  # A program may look for the package before it imports it.
            sys.meta_path.insert(place, self)
        loader: Any = spec.loader if spec else None
        if loader is not None:
            execute = loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                register()

            loader.exec_module = execute_and_register
        return spec


def register_when_imported() -> None:
    if PACKAGE in sys.modules:
        register()
    else:
        sys.meta_path.insert(0, AfterImport())
