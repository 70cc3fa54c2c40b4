#!/usr/bin/python3
"""Check the program's models against scikit-learn's and LIBLINEAR's, which scikit-learn carries.

Both objectives are recomputed here from the weights. The exit status is 1 if any pair disagrees.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import linear_model, metrics, model_selection, preprocessing, svm
from sklearn.datasets import dump_svmlight_file, load_svmlight_file
from sklearn.utils.class_weight import compute_sample_weight

from runs import execute, print_table, run

Array = NDArray[np.float64]
AGREEMENT = 1e-6
PRECISE = ("--tol", 2e-7, "--max-seconds", 20)


@dataclass(frozen=True)
class Problem:
    """What the program minimises, over the values of `x` as they are here."""

    x: Any
    y: Array
    loss: str = "logistic"
    l2: float = 0
    l1: float = 0
    intercept: bool = False
    row_weights: Array | None = None

    def options(self) -> list[object]:
        return ["--loss", self.loss, "--l2", self.l2, "--l1", self.l1, *(["--intercept"] if self.intercept else [])]

    def targets(self) -> Array:
        """A column for each output."""
        if self.loss == "squared":
            return self.y[:, None]
        return np.array(preprocessing.label_binarize(self.y, classes=np.unique(self.y), neg_label=-1), dtype=float)

    def objective(self, weights: Array, intercepts: Array) -> float:
        scores = self.x @ weights.T + intercepts
        margins = self.targets() * scores
        losses = {
            "logistic": np.logaddexp(0, -margins),
            "hinge": np.maximum(0, 1 - margins),
            "squared-hinge": np.maximum(0, 1 - margins) ** 2,
            "squared": (scores - self.targets()) ** 2 / 2,
        }[self.loss]
        penalty = self.l2 / 2 * np.sum(weights**2) + self.l1 * np.abs(weights).sum()
        return float(np.average(losses.sum(axis=1), weights=self.row_weights) + penalty)

    def firm_zeros(self, weights: Array, intercepts: Array) -> NDArray[np.bool_]:
        """Where the slope at an optimum is clearly below l1, so that every optimum is exactly 0."""
        scores, targets = self.x @ weights.T + intercepts, self.targets()
        slopes = scores - targets if self.loss == "squared" else -targets / (1 + np.exp(targets * scores))
        return np.asarray(np.abs(self.x.T @ slopes).T / len(self.y) < 0.99 * self.l1)

    def estimator(self) -> Any:
        total = len(self.y) if self.row_weights is None else self.row_weights.sum()
        strength = self.l1 + self.l2
        common = {"fit_intercept": self.intercept, "max_iter": 10**6, "random_state": 0}
        if self.loss == "squared" and self.l1:
            return linear_model.ElasticNet(strength, l1_ratio=self.l1 / strength, tol=1e-10, **common)
        if self.loss == "squared":
            return linear_model.Ridge(strength * total, tol=1e-10, **common)
        common["C"] = 1 / (strength * total)
        if self.loss != "logistic":
            return svm.LinearSVC(loss=self.loss.replace("-", "_"), tol=1e-8, **common)
        if self.l1:
            return linear_model.LogisticRegression("l1", solver="liblinear", tol=1e-7, **common)
        solver = "newton-cholesky" if self.intercept else "liblinear"  # LIBLINEAR would penalise an intercept.
        return linear_model.LogisticRegression(solver=solver, multi_class="ovr", tol=1e-9, **common)

    def peer_solution(self) -> tuple[Array, Array]:
        """Beside an intercept the peer gets centred columns, which leaves the optimum's value as it is."""
        means = np.asarray(self.x.mean(axis=0)).ravel() * self.intercept
        x = self.x.toarray() - means if self.intercept else self.x
        fitted = self.estimator().fit(x, self.y, sample_weight=self.row_weights)
        weights = np.atleast_2d(fitted.coef_)
        return weights, np.atleast_1d(fitted.intercept_) - weights @ means


@dataclass(frozen=True)
class Case:
    name: str
    file: Path
    problem: Problem
    options: list[object] = field(default_factory=list)
    column_units: Array | float = 1.0
    """What the file's columns were divided by to give the problem's."""
    on_ranks: bool = False


@dataclass(frozen=True)
class Outcome:
    name: str
    how: str
    ours: float
    theirs: float
    remark: str = ""
    sound: bool = True
    allowed: float = AGREEMENT

    def difference(self) -> float:
        return (self.ours - self.theirs) / self.theirs

    def agrees(self) -> bool:
        return self.sound and abs(self.difference()) <= self.allowed


def load(file: Path, **settings: Any) -> Problem:
    x, y = load_svmlight_file(str(file), zero_based=False)
    x.indices, x.indptr = x.indices.astype(np.int32), x.indptr.astype(np.int32)
    return Problem(x, y, **settings)


def solution_of(model: dict[str, Any], columns: int) -> tuple[Array, Array]:
    weights = np.zeros((len(model["weights"]), columns))
    weights[:, np.array(model["indices"], dtype=int) - 1] = model["weights"]
    return weights, np.array(model["intercepts"])


def cases(sets: Path, scratch: Path) -> Iterator[Case]:
    def plain(name: str, data: str, **settings: Any) -> Case:
        return Case(f"{name}, {data}", sets / data, load(sets / data, **settings))

    def shifted(data: str, **settings: Any) -> Case:
        x = (problem := load(sets / data)).x.toarray()
        x[:, 2] += 1e5
        dump_svmlight_file(x, problem.y, str(scratch / data), zero_based=False)
        return Case(f"column of mean 1e5, {data}", scratch / data, load(scratch / data, intercept=True, **settings))

    def changed(case: Case, *options: object, **settings: Any) -> Case:
        return replace(case, options=list(options), problem=replace(case.problem, **settings))

    yield replace(plain("intercept", "a9a", l2=1e-3, intercept=True), on_ranks=True)
    yield plain("intercept", "abalone", loss="squared", l2=1e-4, intercept=True)
    yield shifted("abalone", loss="squared", l2=1e-4)
    yield shifted("svmguide1", l2=1e-4)
    yield replace(plain("lasso", "abalone", loss="squared", l1=1e-2, intercept=True), on_ranks=True)
    yield plain("elastic net", "reuters.train", loss="squared", l1=1e-3, l2=1e-3)
    yield plain("sparse logistic", "reuters.train", l1=1e-3)
    yield plain("hinge", "reuters.train", loss="hinge", l2=1e-3)
    yield plain("squared hinge", "mushrooms", loss="squared-hinge", l2=1e-3)
    yield replace(plain("three classes", "dna.scale", l2=1e-3, intercept=True), on_ranks=True)

    case = plain("row weights", "mushrooms", l2=1e-3, intercept=True)
    row_weights = np.random.default_rng(1).integers(0, 8, len(case.problem.y)) / 2
    np.savetxt(scratch / "weights", row_weights)
    yield replace(changed(case, "--weights", scratch / "weights", row_weights=row_weights), on_ranks=True)
    for given, meant in (("balanced", "balanced"), ("1:5", {-1: 1, 1: 5})):
        case = plain(f"class weights {given}", "a9a", l2=1e-3)
        yield changed(case, "--class-weights", given, row_weights=compute_sample_weight(meant, case.problem.y))

    case = plain("normalised rows", "dna.scale", l2=1e-4)
    yield changed(case, "--normalize-rows", x=preprocessing.normalize(case.problem.x))
    case = plain("scaled columns", "svmguide1", l2=1e-3, intercept=True)
    scaler = preprocessing.StandardScaler(with_mean=False).fit(case.problem.x)
    yield replace(changed(case, "--scale-columns", x=scaler.transform(case.problem.x)), column_units=scaler.scale_)


def judge(case: Case, how: str, model: dict[str, Any], status: str, peer: tuple[Array, Array]) -> Outcome:
    problem = case.problem
    weights, intercepts = solution_of(model, problem.x.shape[1])
    sound = status == "converged"
    remarks = [] if sound else [status]
    if problem.l1:
        sound = sound and not weights[problem.firm_zeros(*peer)].any()
        remarks.append(f"{np.count_nonzero(weights)} and {np.count_nonzero(peer[0])} non-zeros")
    ours = problem.objective(weights * case.column_units, intercepts)
    return Outcome(case.name, how, ours, problem.objective(*peer), "; ".join(remarks), sound)


def compare_training(program: Path, sets: Path, scratch: Path, solvers: list[str]) -> Iterator[Outcome]:
    for case in cases(sets, scratch):
        peer = case.problem.peer_solution()
        for solver in solvers:
            for ranks in (None, 2) if case.on_ranks else (None,):
                options = (*case.problem.options(), *case.options, *PRECISE, "--solver", solver)
                ours = run(program, case.file, *options, ranks=ranks, keep_model=True)
                yield judge(case, solver + (", 2 ranks" if ranks else ""), ours.model, ours.report["status"], peer)


def compare_paths(program: Path, sets: Path, scratch: Path, solvers: list[str]) -> Iterator[Outcome]:
    """Of each path, the point that agrees least."""
    for data, loss, varied in (("abalone", "squared", "l1"), ("reuters.train", "logistic", "l2")):
        problem = load(sets / data, loss=loss, intercept=varied == "l1")
        for solver in solvers:
            options = ("--loss", loss, "--vary", varied, "--solver", solver, "--models", scratch / "path", *PRECISE)
            ours = run(program, sets / data, *options, *(["--intercept"] if problem.intercept else []), command="path")
            outcomes = []
            for at, point in enumerate(ours.report["path"]):
                case = Case(f"{varied} path, {data}", sets / data, replace(problem, **{varied: point[varied]}))
                model = json.loads((scratch / "path" / f"{at}.json").read_text())
                outcomes.append(judge(case, solver, model, point["status"], case.problem.peer_solution()))
            yield max(outcomes, key=lambda outcome: (not outcome.sound, abs(outcome.difference())))


def compare_choices(program: Path, sets: Path, scratch: Path, solvers: list[str]) -> Iterator[Outcome]:
    """The best strength and the refit. The folds are the same on both sides only where each is one row."""
    few = scratch / "abalone-50"
    few.write_text("".join((sets / "abalone").read_text().splitlines(keepends=True)[:50]))
    strengths = [1, 1e-1, 1e-2, 1e-3, 1e-4]
    for file, loss, metric, scoring, folds in (
        (few, "squared", "rmse", "neg_root_mean_squared_error", model_selection.KFold(50)),
        (sets / "dna.scale", "logistic", "log-loss", "neg_log_loss", model_selection.StratifiedKFold(5)),
    ):
        whole = load(file, loss=loss)
        kept = replace(whole, y=whole.y[len(whole.y) // folds.n_splits :])  # Gives the peer's C its number of rows.
        scores = [
            model_selection.cross_val_score(
                replace(kept, l2=l2).estimator().set_params(tol=1e-6), whole.x, whole.y, cv=folds, scoring=scoring
            ).mean()
            for l2 in strengths
        ]
        case = Case(f"cv, {file.name}", file, replace(whole, l2=strengths[int(np.argmax(scores))]))
        for solver in solvers:
            ours = run(
                program, file, "--loss", loss, "--metric", metric, "--folds", folds.n_splits,
                "--strengths", ",".join(map(str, strengths)), "--solver", solver, *PRECISE,
                command="cv", keep_model=True,
            )
            outcome = judge(case, solver, ours.model, ours.report["status"], case.problem.peer_solution())
            score = ours.report["path"][ours.report["best"]]["score"]
            remark = f"l2 {ours.report['l2']:g} and {case.problem.l2:g}; {metric} {score:.4f} and {-max(scores):.4f}"
            yield replace(outcome, remark=remark)


def compare_metrics(program: Path, sets: Path, scratch: Path, _solvers: list[str]) -> Iterator[Outcome]:
    """What `predict` prints, to its six digits, against scikit-learn's measures of the same model."""
    for train, test, loss in (
        ("reuters.train", "reuters.test", "logistic"),
        ("dna.scale", "dna.scale.t", "logistic"),
        ("abalone", "abalone", "squared"),
    ):
        model = run(program, sets / train, "--loss", loss, "--intercept", keep_model=True).model
        (scratch / "model").write_text(json.dumps(model))
        status, _, output = execute([program, "predict", sets / test, scratch / "model", scratch / "predictions"])
        printed = dict(line.rsplit(maxsplit=1) for line in output.splitlines())
        data = load(sets / test)
        weights, intercepts = solution_of(model, max(data.x.shape[1], *model["indices"]))
        peer = linear_model.Ridge() if loss == "squared" else linear_model.LogisticRegression(multi_class="ovr")
        peer.coef_, peer.intercept_ = weights[:, : data.x.shape[1]], intercepts
        if loss == "squared":
            expected = {"RMSE": metrics.mean_squared_error(data.y, peer.predict(data.x)) ** 0.5}
        else:
            peer.classes_ = np.array(model["labels"])
            expected = {
                "accuracy": peer.score(data.x, data.y),
                "log loss": metrics.log_loss(data.y, peer.predict_proba(data.x)),
            }
            if len(weights) == 1:
                expected["AUC"] = metrics.roc_auc_score(data.y, peer.decision_function(data.x))
        for name, value in expected.items():
            yield Outcome(f"{name}, {test}", "predict", float(printed[name]), value, sound=status == 0, allowed=5e-6)


def main() -> int:
    parts = {"train": compare_training, "path": compare_paths, "cv": compare_choices, "predict": compare_metrics}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("sets", type=Path, help="the folder of a9a, abalone and the other small sets")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--solvers", nargs="+", default=["auto", "accel-saga"])
    arguments = parser.parse_args()
    verdicts = []

    def rows(scratch: Path) -> Iterator[list[object]]:
        for part in arguments.parts:
            for outcome in parts[part](arguments.program, arguments.sets, scratch, arguments.solvers):
                verdicts.append(outcome.agrees())
                yield [
                    outcome.name, outcome.how, f"{outcome.ours:.9g}", f"{outcome.theirs:.9g}",
                    f"{outcome.difference():.1e}", "yes" if outcome.agrees() else "NO", outcome.remark,
                ]

    with tempfile.TemporaryDirectory() as folder:
        print_table(["Case", "Run", "dscovr", "Peer", "Difference", "Agrees", "Remarks"], rows(Path(folder)))
    print(f"\n{sum(verdicts)} of {len(verdicts)} agree.")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
