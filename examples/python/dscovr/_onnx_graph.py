"""The ONNX graph of a `LinearClassifier` or a `LinearRegressor`. It computes in doubles, as the library does."""

from typing import Any

import numpy as np
from onnx import TensorProto, helper
from skl2onnx._parse import _parse_sklearn_classifier, _parse_sklearn_simple_model
from skl2onnx.common.data_types import (
    DoubleTensorType, FloatTensorType, Int64TensorType, StringTensorType, guess_proto_type,
)

from ._frames import position_names
from ._types import LINKS

NUMBERS, CATEGORIES = 0, 3
"""These are the library's kinds of column that a graph can encode."""
LEAST_ML_OPSET = 2


class Graph:
    """Each call adds a node, and returns the name of its output. An input is such a name, or a constant."""

    def __init__(self, scope: Any, container: Any) -> None:
        self.scope, self.container = scope, container

    def __call__(self, operator: str, *inputs: Any, output: str | None = None, **attributes: Any) -> str:
        output = output or self.scope.get_unique_variable_name(operator)
        names = [given if isinstance(given, str) else self._constant(np.asarray(given)) for given in inputs]
        self.container.add_node(operator, names, [output], name=self.scope.get_unique_operator_name(operator),
                                **{"op_version": self.container.target_opset, **attributes})
        return output

    def _constant(self, values: Any) -> str:
        name = str(self.scope.get_unique_variable_name("constant"))
        kind = TensorProto.STRING if values.dtype.kind in "OU" else helper.np_dtype_to_tensor_dtype(values.dtype)
        flat = [str(value).encode() for value in values.flat] if kind == TensorProto.STRING else values.ravel().tolist()
        self.container.add_initializer(name, kind, list(values.shape), flat)
        return name


def check_convertible(model: dict[str, Any]) -> None:
    encoding = model.get("encoding", {"columns": [], "crosses": []})
    lacking = [repr(column["name"]) for column in encoding["columns"]
               if column["kind"] not in (NUMBERS, CATEGORIES) or column["edges"] is not None]
    lacking += [name for name, present in (
        ("crosses", encoding["crosses"]), ("offsets", model["has_offsets"]),
        ("normalised rows", model["normalize_rows"]), ("several labels in a row", model.get("multilabel")),
    ) if present]
    if lacking:
        raise NotImplementedError(f"only numbers and categories convert, but the model has {', '.join(lacking)}")


def cells_by_name(graph: Graph, estimator: Any, inputs: Any) -> dict[str, tuple[str, bool]]:
    """Each column as a tensor of one column, and whether it holds text. There is an input for each, or one for all."""
    def is_text(given: Any) -> bool:
        return isinstance(given.type, StringTensorType)

    if len(inputs) > 1:
        return {given.raw_name: (given.full_name, is_text(given)) for given in inputs}
    names = getattr(estimator, "feature_names_in_", position_names(estimator.n_features_in_))
    return {name: (graph("Gather", inputs[0].full_name, [at], axis=1), is_text(inputs[0]))
            for at, name in enumerate(names)}


def level_codes(graph: Graph, cell: str, is_text: bool, levels: list[str]) -> str:
    """The position of each cell's level. An unseen one comes after them all, and a gap is the empty level."""
    if is_text:
        return graph("LabelEncoder", cell, op_domain="ai.onnx.ml", op_version=LEAST_ML_OPSET, keys_strings=levels,
                     values_int64s=list(range(len(levels))), default_int64=len(levels))
    number = graph("Cast", cell, to=TensorProto.DOUBLE)
    keys = np.array([float({"": "nan", "false": "0", "true": "1"}.get(level, level)) for level in levels])
    gaps = graph("And", graph("IsNaN", number), np.isnan(keys))
    matches = graph("Cast", graph("Or", graph("Equal", number, keys), gaps), to=TensorProto.FLOAT)
    # A half outweighs no match, and only that.
    padded = graph("Pad", matches, [0, 0, 0, 1], np.float32(0.5))
    return graph("ArgMax", padded, axis=1)


def table_scores(graph: Graph, estimator: Any, inputs: Any) -> str:
    weights = dict(zip(estimator.terms_, np.atleast_2d(estimator.coef_).T))
    zero = np.zeros(np.size(estimator.intercept_))
    cells, parts = cells_by_name(graph, estimator, inputs), []
    for column in estimator._model["encoding"]["columns"]:
        name = column["name"]
        if name not in cells:
            raise ValueError(f"the model needs the column {name!r}, but the inputs are {', '.join(cells)}")
        (cell, is_text), of_gap = cells[name], weights.get(f"{name} is missing", zero)
        if column["kind"] == NUMBERS:
            number, weight = graph("Cast", cell, to=TensorProto.DOUBLE), weights.get(name, zero)
            gap = weight * column["mean"] + of_gap
            parts.append(graph("Where", graph("IsNaN", number), gap, graph("Mul", number, weight)))
            continue
        levels = {term.removeprefix(f"{name} = "): weight for term, weight in weights.items()
                  if term.startswith(f"{name} = ")} | {"": of_gap}
        codes = graph("Reshape", level_codes(graph, cell, is_text, list(levels)), [-1])
        parts.append(graph("Gather", np.array([*levels.values(), zero]), codes))
    return graph("Sum", *parts)


def shape_regressor(operator: Any) -> None:
    given = operator.inputs[0]
    kind = DoubleTensorType if isinstance(given.type, DoubleTensorType) else FloatTensorType
    operator.outputs[0].type = kind([given.get_first_dimension(), 1])


def parse_classifier(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    """ONNX's ZipMap, which skl2onnx adds by default, takes no doubles. Those stay a matrix."""
    parse = _parse_sklearn_simple_model if isinstance(inputs[0].type, DoubleTensorType) else _parse_sklearn_classifier
    return parse(scope, model, inputs, custom_parsers=custom_parsers)


def shape_classifier(operator: Any) -> None:
    rows, classes = operator.inputs[0].get_first_dimension(), operator.raw_operator.classes_
    operator.outputs[0].set_type((StringTensorType if classes.dtype.kind in "OU" else Int64TensorType)([rows]))
    operator.outputs[1].type.shape = [rows, len(classes)]


def convert(scope: Any, operator: Any, container: Any) -> None:
    estimator, graph, inputs = operator.raw_operator, Graph(scope, container), operator.inputs
    model = estimator._model
    check_convertible(model)
    if "encoding" in model:
        scores = table_scores(graph, estimator, inputs)
    else:
        rows = graph("Cast", inputs[0].full_name, to=TensorProto.DOUBLE)
        scores = graph("MatMul", rows, np.atleast_2d(estimator.coef_).T)
    values = scores = graph("Add", scores, np.array(model["intercepts"], float))
    link = LINKS[model["link"]]
    if model["labels"]:
        if len(model["intercepts"]) == 1:
            values = scores = graph("Mul", scores, [-1.0, 1.0])
        classes = estimator.classes_
        graph("Gather", classes if classes.dtype.kind in "OU" else classes.astype(np.int64),
              graph("ArgMax", scores, axis=1, keepdims=0), output=operator.outputs[0].full_name)
        if link == "logit":
            sigmoids = graph("Reciprocal", graph("Add", graph("Exp", graph("Neg", scores)), 1.0))
            values = graph("Div", sigmoids, graph("MatMul", sigmoids, np.ones((len(classes), 1))))
        elif link == "softmax":
            values = graph("Softmax", scores, axis=1)
    elif link == "log":
        values = graph("Exp", scores)
    last = operator.outputs[-1]
    graph("Cast", values, to=guess_proto_type(last.type), output=last.full_name)
