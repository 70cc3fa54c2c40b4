"""Each way in which another trainer can take a problem."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import adelie
import celer
import cyanure.estimators
import glum
import numpy as np
import skglm
import snapml
from liblinear import liblinearutil
from sklearn import linear_model, svm

from .problems import POWERS, QUANTILE, Problem, Solution

THREADS = 2
MANY = 10**6  # iterations, so that only the tolerance ends a run
FEW_COLUMNS = 5000  # for the solvers that form a Hessian
GLM_LOSSES = ("squared", "logistic", "softmax", "poisson")

Fit = Callable[[float], tuple[float, list[Solution]]]
"""From a tolerance to the seconds, and a solution for each strength."""


@dataclass(frozen=True)
class Entrant:
    name: str
    prepare: Callable[[Problem], Fit]
    """Lays the data out, which is not timed."""
    loosest: float = 0.1
    compiles: bool = False
    """Its first run takes long."""


def timed(solve: Callable[[float], list[Solution]]) -> Fit:
    def fit(tolerance: float) -> tuple[float, list[Solution]]:
        started = time.perf_counter()
        solutions = solve(tolerance)
        return time.perf_counter() - started, solutions

    return fit


def intercept_of(model: Any) -> Any:
    """Snap ML gives the weight of its constant column."""
    return np.array(model.intercept_) * (model.intercept_scaling if "snapml" in type(model).__module__ else 1)


def estimator(name: str, layout: str, make: Callable[..., Any], strength_as: Callable[[float, int], dict[str, float]],
              loosest: float = 0.1, tolerance_as: str = "tol") -> Entrant:
    """For whatever has scikit-learn's interface. `strength_as` is also given the number of rows."""
    def prepare(problem: Problem) -> Fit:
        x, y, strengths = getattr(problem.data, layout), problem.data.y, problem.strengths
        if name.startswith("glum") and problem.loss == "logistic":
            y = (y > 0).astype(float)
        if problem.loss == "softmax":
            y = problem.data.classes

        def solve(tolerance: float) -> list[Solution]:
            model, solutions = make(fit_intercept=problem.intercept, **{tolerance_as: tolerance}), []
            if len(strengths) > 1 and hasattr(model, "warm_start"):
                model.warm_start = True
            for strength in strengths:
                vars(model).update(strength_as(strength, len(y)))
                model.fit(x, y)
                weights = np.array(model.coef_).T if name.startswith("Cyanure") else np.array(model.coef_)
                solutions.append((weights, intercept_of(model) if problem.intercept else 0.0))
            return solutions

        return timed(solve)

    return Entrant(f"{name}{', dense' if 'dense' in layout else ''}", prepare, loosest, name.startswith("skglm"))


def as_cost(strength: float, rows: int) -> dict[str, float]:
    return {"C": 1 / (strength * rows)}


def as_alpha(strength: float, _rows: int) -> dict[str, float]:
    return {"alpha": strength}


def quantile_regressor(solver: str, fit_intercept: bool, tol: float) -> Any:
    return linear_model.QuantileRegressor(quantile=QUANTILE, fit_intercept=fit_intercept, solver=solver,
                                          solver_options={"dual_feasibility_tolerance": tol})


def scikit_learn(problem: Problem) -> Iterator[Entrant]:
    narrow, is_l1 = problem.data.rows.shape[1] <= FEW_COLUMNS, problem.penalty == "l1"
    for layout in problem.data.layouts(by_columns=is_l1 and problem.loss == "squared"):
        if problem.loss in POWERS:
            # Its own classes for the powers 1 and 2 have quicker losses.
            regressor = {"poisson": linear_model.PoissonRegressor, "gamma": linear_model.GammaRegressor}.get(
                problem.loss, partial(linear_model.TweedieRegressor, power=POWERS["tweedie"]))
            for solver in [*["newton-cholesky"] * narrow, "lbfgs"]:
                make = partial(regressor, solver=solver, max_iter=MANY)
                yield estimator(f"scikit-learn {solver}", layout, make, as_alpha, 1e-3)
        elif problem.loss == "quantile":
            for solver in ("highs-ipm", "highs"):
                yield estimator(f"scikit-learn {solver}", layout, partial(quantile_regressor, solver), as_alpha, 1e-4)
        elif problem.loss in ("logistic", "softmax"):
            for solver in ["saga"] if is_l1 else [*["newton-cholesky"] * narrow, "newton-cg", "lbfgs", "sag"]:
                make = partial(linear_model.LogisticRegression, solver=solver, l1_ratio=float(is_l1), max_iter=MANY)
                yield estimator(f"scikit-learn {solver}", layout, make, as_cost, 1e-3)
        elif problem.loss == "squared" and is_l1:
            for gram in [False, *[True] * (narrow and "dense" in layout)]:
                make = partial(linear_model.Lasso, precompute=gram, max_iter=MANY)
                yield estimator(f"scikit-learn Lasso{' with Gram' * gram}", layout, make, as_alpha)
        elif problem.loss == "squared":
            for solver in [*["cholesky"] * ("dense" in layout), "sparse_cg", "lsqr"]:
                yield estimator(f"scikit-learn {solver}", layout, partial(linear_model.Ridge, solver=solver),
                                lambda strength, rows: {"alpha": strength * rows}, 1e-2)
        else:
            for dual in [True, *[False] * (problem.loss != "hinge")]:
                make = partial(svm.LinearSVC, loss=problem.loss.replace("-", "_"), dual=dual, max_iter=MANY)
                yield estimator(f"scikit-learn LinearSVC {'dual' if dual else 'primal'}", layout, make, as_cost, 1)


def liblinear(problem: Problem) -> Iterator[Entrant]:
    """Without -m, the multi-core edition runs LIBLINEAR's own code. Its dual solvers penalise the intercept, less so
    the larger -B is."""
    def prepare(options: str, bias: float, given: Problem) -> Fit:
        rows, columns = given.data.rows.shape
        held = liblinearutil.problem(given.data.y, given.data.rows, bias)

        def fit(tolerance: float) -> tuple[float, list[Solution]]:
            seconds, solutions = 0.0, []
            for strength in given.strengths:
                cost = (0.5 if given.loss == "squared" else 1) / (strength * rows)
                settings = liblinearutil.parameter(f"{options} -q -p 0 -c {cost} -e {tolerance} -B {bias}")
                started = time.perf_counter()
                model = liblinearutil.train(held, settings)
                seconds += time.perf_counter() - started
                sign = 1 if given.loss == "squared" else model.get_labels()[0]
                weights = sign * np.array(model.w[:columns + (bias > 0)])
                solutions.append((weights[:columns], weights[-1] * max(bias, 0)))
            return seconds, solutions

        return fit

    solvers = {
        ("logistic", "l2"): (7, 0), ("logistic", "l1"): (6,), ("squared", "l2"): (12, 11), ("hinge", "l2"): (3,),
        ("squared-hinge", "l2"): (1, 2),
    }
    for solver in solvers.get((problem.loss, problem.penalty), ()):
        is_dual = solver in (1, 3, 7, 12)
        for threads in [*[f" -m {THREADS}"] * (solver not in (7, 12)), ""]:
            for bias in ([1, 4] if is_dual else [1]) if problem.intercept else [-1]:
                options = f"-s {solver}{threads}{' -R' if problem.intercept and not is_dual else ''}"
                name = f"LIBLINEAR {options}{f' -B {bias}' if bias > 1 else ''}"
                yield Entrant(name, partial(prepare, options, bias), 10 if is_dual else 0.01)


def cyanure_solvers(problem: Problem) -> Iterator[Entrant]:
    """It stops at a duality gap, which it is allowed to check after every other epoch."""
    if problem.loss in ("hinge", "poisson", "quantile"):
        return
    loss = problem.loss.replace("squared-", "sq").replace("softmax", "multiclass-logistic")
    halved = 0.5 if problem.loss == "squared-hinge" else 1  # Its squared hinge has a factor of 1/2.
    for layout in problem.data.layouts(by_columns=False):
        for solver in ("miso", "qning-miso", "catalyst-miso", "qning-svrg", "qning-ista"):
            make = partial(
                cyanure.estimators.Regression if problem.loss == "squared"
                else partial(cyanure.estimators.Classifier, loss=loss),
                penalty=problem.penalty, solver=solver, max_iter=10**4, verbose=False, n_threads=THREADS,
                duality_gap_interval=2, safe=False,
            )
            yield estimator(f"Cyanure {solver}", layout, make, lambda value, _: {"lambda_1": halved * value}, 1e-2)


def snap_ml(problem: Problem) -> Iterator[Entrant]:
    """It penalises the intercept, and works in single precision."""
    if problem.loss in ("softmax", "poisson", "quantile"):
        return
    make = {"logistic": snapml.LogisticRegression, "squared": snapml.LinearRegression}.get(problem.loss)
    make = partial(make, penalty=problem.penalty) if make else partial(
        snapml.SupportVectorMachine, loss=problem.loss.replace("-", "_")
    )
    for dual in ([False] if problem.penalty == "l1" else [True, False]) if "hinge" not in problem.loss else [True]:
        for layout in problem.data.layouts(by_columns=not dual):
            form = {} if "hinge" in problem.loss else {"dual": dual}
            yield estimator(
                f"Snap ML {'dual' if dual else 'primal'}", layout,
                partial(make, max_iter=MANY, n_jobs=THREADS, intercept_scaling=2.0, **form),
                lambda strength, rows: {"regularizer": strength * rows}, 1e-2,
            )


def working_set_solvers(problem: Problem) -> Iterator[Entrant]:
    """celer's logistic regression has no intercept."""
    for layout in problem.data.layouts(by_columns=True) if problem.penalty == "l1" else []:
        if problem.loss == "squared":
            yield estimator("celer", layout, partial(celer.Lasso, max_iter=1000), as_alpha, 1e-2)
            yield estimator("skglm", layout, partial(skglm.Lasso, max_iter=1000), as_alpha, 1e-2)
        elif problem.loss == "logistic":
            yield estimator("skglm", layout, partial(skglm.SparseLogisticRegression, max_iter=1000), as_alpha, 1e-5)


def glum_solvers(problem: Problem) -> Iterator[Entrant]:
    family = {"logistic": "binomial", "squared": "normal", "poisson": "poisson", "gamma": "gamma",
              "tweedie": f"tweedie ({POWERS['tweedie']})"}.get(problem.loss)
    is_l1 = problem.penalty == "l1"
    for layout in problem.data.layouts(by_columns=True) if family else []:
        if problem.data.rows.shape[1] <= 4 * FEW_COLUMNS:  # It holds the whole Hessian.
            make = partial(glum.GeneralizedLinearRegressor, family=family, l1_ratio=float(is_l1), max_iter=1000)
            yield estimator("glum", layout, make, as_alpha, 1e-2, "gradient_tol")


def led_up_to(problem: Problem, steps: int) -> list[float]:
    """The path solvers may be quicker on a short path than on a cold start."""
    return [*(problem.strengths[0] * 2.0**step for step in range(steps, 0, -1)), *problem.strengths]


def adelie_path(layout: str, steps: int, threads: int, problem: Problem) -> Fit:
    x, y = getattr(problem.data, layout), problem.data.y
    matrix = adelie.matrix.dense(x, n_threads=threads) if "dense" in layout else adelie.matrix.sparse(
        x, n_threads=threads
    )
    families: dict[str, Callable[[], Any]] = {
        "squared": lambda: adelie.glm.gaussian(y), "poisson": lambda: adelie.glm.poisson(y),
        "logistic": lambda: adelie.glm.binomial((y > 0).astype(float)),
        "softmax": lambda: adelie.glm.multinomial(np.eye(len(set(y)))[problem.data.classes]),
    }
    family = families[problem.loss]()
    outputs = len(set(y)) if problem.loss == "softmax" else 1
    strengths = np.array(led_up_to(problem, steps)) / outputs  # It takes the mean over the classes.
    each_alone = {"penalty": np.ones(x.shape[1])} if outputs > 1 else {}

    def fit(tolerance: float) -> tuple[float, list[Solution]]:
        started = time.perf_counter()
        path = adelie.grpnet(
            matrix, family, lmda_path=strengths, alpha=float(problem.penalty == "l1"), intercept=problem.intercept,
            tol=tolerance, irls_tol=tolerance, early_exit=False, progress_bar=False, n_threads=threads, max_iters=MANY,
            **each_alone,
        )
        seconds = time.perf_counter() - started
        weights = [beta.reshape(-1, outputs).T for beta in path.betas.toarray()]
        return seconds, list(zip(weights, path.intercepts))[steps:]

    return fit


def in_r(problem: Problem, strengths: Any, *words: object) -> Fit:
    """The words choose the trainer in trainers.R."""
    x, folder = problem.data.columns, Path(tempfile.mkdtemp())
    arrays = {"y": problem.data.y, "strengths": strengths, "starts": x.indptr, "rows": x.indices, "values": x.data}
    for name, array in arrays.items():
        array.tofile(folder / name)
    command = ["Rscript", Path(__file__).with_name("trainers.R"), folder, *words]
    r = subprocess.Popen(list(map(str, command)), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert r.stdout and r.stdout.readline()

    def fit(tolerance: float) -> tuple[float, list[Solution]]:
        assert r.stdout
        print(tolerance, file=r.stdin, flush=True)
        seconds = float(r.stdout.readline())
        outputs = len(set(problem.data.y)) if problem.loss == "softmax" else 1
        found = np.fromfile(folder / "weights").reshape(outputs, -1, x.shape[1] + 1).swapaxes(0, 1)
        return seconds, [(point[:, 1:], point[:, 0]) for point in found[len(strengths) - len(problem.strengths):]]
    return fit


def glmnet_path(layout: str, steps: int, problem: Problem) -> Fit:
    # For ridge regression glmnet scales the labels, and so the strength.
    scale = problem.data.y.std() if (problem.loss, problem.penalty) == ("squared", "l2") else 1
    family = {"squared": "gaussian", "logistic": "binomial", "softmax": "multinomial"}.get(problem.loss, problem.loss)
    return in_r(problem, scale * np.array(led_up_to(problem, steps)), layout, "glmnet", family,
                int(problem.penalty == "l1"), problem.intercept)


def quantreg_solvers(problem: Problem) -> Iterator[Entrant]:
    """Frisch and Newton's interior-point method, also after Portnoy and Koenker's preprocessing."""
    def prepare(method: str, given: Problem) -> Fit:
        return in_r(given, np.array(given.strengths), "dense_columns", "quantreg", method, QUANTILE)

    for method in ("pfnb", "pfn", "fnb") if problem.loss == "quantile" else ():
        yield Entrant(f"quantreg {method}", partial(prepare, method), 0.1)  # At 1, R crashes.


def path_solvers(problem: Problem) -> Iterator[Entrant]:
    for layout in problem.data.layouts(by_columns=True) if problem.loss in GLM_LOSSES else []:
        for steps in (0, 6) if problem.command == "train" and problem.penalty == "l1" else (0,):
            suffix = f"{', dense' if 'dense' in layout else ''}{', by a path' if steps else ''}"
            yield Entrant(f"glmnet{suffix}", partial(glmnet_path, layout, steps), 1e-7)
            for threads in (1, THREADS):
                yield Entrant(f"adelie{suffix}, {threads} threads", partial(adelie_path, layout, steps, threads), 1e-7)


def entrants(problem: Problem) -> list[Entrant]:
    """The likely winners come first, so that the others can be cut short."""
    groups = [cyanure_solvers, liblinear, scikit_learn, snap_ml, path_solvers, glum_solvers]
    if problem.penalty == "l1":
        groups = [working_set_solvers, liblinear, path_solvers, scikit_learn, glum_solvers, cyanure_solvers, snap_ml]
        groups.insert(0, quantreg_solvers)
    if problem.loss in ("gamma", "tweedie"):
        groups = [scikit_learn, glum_solvers]
    if problem.command != "train":
        groups = [group for group in groups if group in (path_solvers, working_set_solvers, scikit_learn)]
    return [entrant for group in groups for entrant in group(problem)]
