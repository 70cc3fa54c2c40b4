"""What scikit-learn's parameters mean, in each of its releases. The estimators inherit those of the installed one."""

import inspect
import numbers
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sklearn

RELEASE = tuple(int(part) for part in sklearn.__version__.split(".")[:2])
COMMON = "fit_intercept tol max_iter random_state verbose n_jobs solver warm_start positive copy_X"
LOGISTIC = "penalty dual intercept_scaling class_weight multi_class"
UNDERSTOOD = {
    "LogisticRegression": f"{LOGISTIC} C alpha l1_ratio",
    "LogisticRegressionCV": f"{LOGISTIC} Cs alphas l1_ratios cv scoring refit use_legacy_attributes",
    "LinearSVC": f"{LOGISTIC} C loss",
    "LinearSVR": "C loss epsilon dual intercept_scaling",
    "LinearRegression": "",
    "Ridge": "alpha",
    "RidgeClassifier": "alpha class_weight",
    "RidgeCV": "alphas scoring cv gcv_mode store_cv_results store_cv_values alpha_per_target",
    "MultiTaskLasso": "alpha selection",
    "MultiTaskElasticNet": "alpha l1_ratio selection",
    "ElasticNetCV": "l1_ratio eps alphas n_alphas cv precompute selection",
    "GammaRegressor": "alpha l1_ratio",
    "TweedieRegressor": "power link alpha l1_ratio",
    "Lasso": "alpha precompute selection",
    "ElasticNet": "alpha l1_ratio precompute selection",
    "LassoCV": "eps alphas n_alphas cv precompute selection",
    "PoissonRegressor": "alpha l1_ratio",
    "QuantileRegressor": "quantile alpha solver_options",
}
"""The parameters that a fit obeys, or that cannot change its model, beside the common ones."""


@cache
def defaults_in(base: type) -> dict[str, Any]:
    return {name: one.default for name, one in inspect.signature(base).parameters.items()}


def base_of(estimator: Any) -> type:
    """The estimator of scikit-learn's that this one derives from, past any mixins of a user's subclass."""
    return next(kind for kind in type(estimator).__mro__
                if kind.__module__.startswith("sklearn.") and kind.__name__ in UNDERSTOOD)


def parameters_of(estimator: Any) -> dict[str, Any]:
    """Those of its base. `get_params` would miss the ones that a subclass fixes, and add the subclass's own."""
    return {name: getattr(estimator, name, default) for name, default in defaults_in(base_of(estimator)).items()}


def is_set(estimator: Any, name: str) -> bool:
    defaults = defaults_in(base_of(estimator))
    return name in defaults and not np.array_equal(getattr(estimator, name, defaults[name]), defaults[name])


def check_parameters(estimator: Any) -> None:
    """Also refuses a parameter that a later release has added, since ignoring it could give another model."""
    estimator._validate_params()
    base = base_of(estimator)
    understood = f"{COMMON} {UNDERSTOOD[base.__name__]}".split()
    for name in defaults_in(base):
        if name not in understood and is_set(estimator, name):
            raise ValueError(f"dscovr does not know the parameter '{name}' of scikit-learn {sklearn.__version__}: "
                             "leave it at its default")


def give_scikit_learns_warnings(estimator: Any) -> None:
    """Its fit warns of deprecated and of conflicting parameters, which we inherit, before it refuses to go without
    data. What it says of its solvers' limits is an error, and so is dropped with that refusal."""
    base: Any = base_of(estimator)
    with suppress(ValueError, TypeError):
        base.fit(copy(estimator), None, None)


def given(value: Any) -> Any:
    """scikit-learn marks a default that is about to change by a word."""
    return None if isinstance(value, str) and value in ("warn", "deprecated") else value


@dataclass(frozen=True)
class Strengths:
    """One factor of the penalty beside the sum of the rows' losses, or a list of them. They are given as alpha since
    release 1.10, or as the cost C = 1 / alpha, and those that were given keep their exact values."""

    values: Any
    are_costs: bool

    @property
    def alphas(self) -> Any:
        return self._inverses() if self.are_costs else self.values

    @property
    def costs(self) -> Any:
        return self.values if self.are_costs else self._inverses()

    def as_parameters(self) -> list[dict[str, float]]:
        """Of a `LogisticRegression`, for each in a list."""
        return [{"C" if self.are_costs else "alpha": value} for value in self.values]

    def mean_of(self, places: list[int]) -> "Strengths":
        return Strengths(float(self.values[places].mean()), self.are_costs)

    def _inverses(self) -> Any:
        with np.errstate(divide="ignore"):
            return np.divide(1.0, self.values)


def strengths_of(estimator: Any, cost: str, alpha: str) -> Strengths:
    """From whichever of the two parameters is in use."""
    if given(getattr(estimator, cost, None)) is None:
        return Strengths(getattr(estimator, alpha), False)
    if is_set(estimator, alpha):
        raise ValueError(f"set either '{alpha}' or '{cost}', but not both")
    return Strengths(getattr(estimator, cost), True)


def logistic_alpha(estimator: Any) -> float:
    return 0 if getattr(estimator, "penalty", "") is None else float(strengths_of(estimator, "C", "alpha").alphas)


def logistic_grid(estimator: Any) -> Strengths:
    wanted = strengths_of(estimator, "Cs", "alphas")
    if isinstance(wanted.values, numbers.Integral):
        ends = (-4, 4) if wanted.are_costs else (4, -4)
        return Strengths(np.logspace(*ends, int(wanted.values)), wanted.are_costs)
    grid = Strengths(np.array(wanted.values, float), wanted.are_costs)
    if grid.values.ndim != 1 or not grid.values.size or not np.all(grid.costs > 0):
        raise ValueError(f"{'Cs' if grid.are_costs else 'alphas'} must list positive numbers, but is {wanted.values}")
    return grid


def l1_share(estimator: Any, l1_ratio: float | None) -> float:
    """Releases before 1.8 go by `penalty`, and later ones by the ratio unless that is given."""
    penalty = getattr(estimator, "penalty", "deprecated")
    if penalty == "elasticnet" and l1_ratio is None:
        raise ValueError("l1_ratio must be specified when penalty is elasticnet")
    return {"l2": 0.0, "l1": 1.0}.get(penalty or "l2", float(l1_ratio or 0))


def l1_ratios_of(estimator: Any) -> Any:
    """The ratios that cross-validation compares. A None stands for that of `penalty`."""
    ratios, penalty = given(estimator.l1_ratios), getattr(estimator, "penalty", None)
    if penalty != "elasticnet" and (ratios is None or RELEASE < (1, 8)):
        return np.array([None])
    listed = np.array(ratios, float)
    if listed.ndim != 1 or not listed.size or not np.all((listed >= 0) & (listed <= 1)):
        raise ValueError(f"l1_ratios must list numbers from 0 to 1, but is {ratios}")
    return listed


def logistic_loss(estimator: Any, classes: int) -> str:
    """Releases before 1.8 have other schemes than softmax, which their `predict_proba` applies to our weights."""
    scheme = getattr(estimator, "multi_class", None)
    if classes == 2 and scheme == "multinomial":
        raise ValueError("with two classes, leave multi_class at its default")
    is_against_rest = scheme == "ovr" or (scheme in ("auto", "deprecated") and estimator.solver == "liblinear")
    if classes > 2 and is_against_rest and (estimator.class_weight is not None or hasattr(estimator, "cv")):
        raise ValueError("with class weights or cross-validation, many classes mean softmax: leave multi_class and "
                         "solver at their defaults, or wrap the estimator in a OneVsRestClassifier")
    return "logistic" if classes == 2 or is_against_rest else "softmax"
