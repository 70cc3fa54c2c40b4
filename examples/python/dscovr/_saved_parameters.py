"""An estimator's parameters on their way into a model file, and back."""

import json
import math
from typing import Any

import numpy as np

CHOSEN = ("alpha_", "C_", "l1_ratio_")
"""What a cross-validation has chosen."""


def plain(value: Any) -> Any:
    """The value in JSON's types, or else a `TypeError`. A dictionary's keys may be labels, so it becomes pairs."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, dict):
        return {"pairs": [[plain(key), plain(entry)] for key, entry in value.items()]}
    if isinstance(value, (list, tuple)):
        return [plain(entry) for entry in value]
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    raise TypeError(f"a model file holds no {type(value).__name__}")


def as_text(values: dict[str, Any]) -> str:
    """Objects, such as a splitter or a scorer, are left out, since loading a model must run no code."""
    kept = {}
    for name, value in values.items():
        try:
            kept[name] = plain(value)
        except TypeError:
            continue
    return json.dumps(kept)


def from_text(text: str) -> dict[str, Any]:
    values: dict[str, Any] = json.loads(
        text, object_hook=lambda fields: dict(fields["pairs"]) if list(fields) == ["pairs"] else fields
    )
    return values


def describe(estimator: Any, kind: type) -> dict[str, str]:
    """The metadata of an estimator of this class or a subclass. Defaults differ between releases, and are left out."""
    given = {name: getattr(estimator, name, default) for name, default in kind().get_params().items()
             if repr(getattr(estimator, name, default)) != repr(default)}
    chosen = {name: vars(estimator)[name] for name in CHOSEN if name in vars(estimator)}
    return {"estimator": kind.__name__, "parameters": as_text(given), **({"chosen": as_text(chosen)} if chosen else {})}


def of_objective(estimator: Any, loss: str, made: dict[str, Any]) -> dict[str, Any]:
    """The parameters that give the objective of a training by the program or the library."""
    known, l1, strength = estimator.get_params(), made["l1"], made["l1"] + made["l2"]
    alpha, share = strength * made["rows"], l1 / strength if l1 else 0.0
    cost = 1 / alpha if alpha else math.inf
    if loss in ("logistic", "softmax"):
        # Releases of scikit-learn before 1.8 need the penalty's name, and those from 1.10 on take alpha.
        names_penalty = known.get("penalty") == "l2" and l1
        return {**({"alpha": alpha} if "alpha" in known else {"C": cost}), **({"l1_ratio": share} if l1 else {}),
                **({"penalty": "elasticnet"} if names_penalty else {})}
    if loss in ("hinge", "squared-hinge"):
        return {"C": cost, "penalty": "l1" if share == 1 else "l2"}
    if loss == "squared" and not l1:
        return {"alpha": alpha}
    has_alpha = loss in ("squared", "poisson", "gamma", "tweedie", "quantile")
    return {"alpha": strength, "l1_ratio": share} if has_alpha else {}


def restore(estimator: Any, stored: dict[str, Any]) -> None:
    """Gives an estimator the parameters that a model file records, as far as this release of scikit-learn has them."""
    metadata, made, known = stored["metadata"], stored["provenance"], estimator.get_params()
    values = from_text(metadata.get("parameters", "{}"))
    is_foreign = "parameters" not in metadata or not values.keys() <= known.keys()
    if is_foreign and made:
        is_plain = None not in (made["l1"], made["l2"]) and not (
            made["grouped"] or made["has_penalty_factors"] or stored["has_scales"])
        values = {**(of_objective(estimator, stored["loss"], made) if is_plain else {}), **values}
        if made["has_intercept"] is not None:
            values["fit_intercept"] = made["has_intercept"]
    estimator.set_params(**{name: value for name, value in values.items() if name in known})
    for name, value in from_text(metadata.get("chosen", "{}")).items():
        if name in CHOSEN:
            setattr(estimator, name, np.array(value) if isinstance(value, list) else value)
