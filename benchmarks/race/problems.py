"""The problems of the race, and the objective that judges every entrant."""

import csv
import gzip
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.special import logsumexp
from sklearn.datasets import dump_svmlight_file, load_svmlight_file
from sklearn.metrics import mean_tweedie_deviance
from sklearn.preprocessing import OneHotEncoder, scale

Array = NDArray[np.float64]
Solution = tuple[Array, Any]
"""The weights and the intercept; for softmax, a row and an intercept for each class."""

FOLDS = 5
QUANTILE = 0.9
POWERS = {"poisson": 1, "tweedie": 1.5, "gamma": 2}
"""Tweedie's is the program's default."""


@dataclass(frozen=True, eq=False)
class Data:
    """Rows without their empty columns, in each layout that a peer may like."""

    rows: Any
    y: Array
    indices: NDArray[np.int64]
    """Of the columns, in the file."""

    @cached_property
    def columns(self) -> Any:
        return self.rows.tocsc()

    @cached_property
    def dense_rows(self) -> Any:
        return self.rows.toarray()

    @cached_property
    def dense_columns(self) -> Any:
        return np.asfortranarray(self.dense_rows)

    @cached_property
    def classes(self) -> Any:
        """Each row's, counted from 0."""
        return np.unique(self.y, return_inverse=True)[1]

    def layouts(self, by_columns: bool) -> list[str]:
        """Dense ones come first, where they are not absurd."""
        fill = self.rows.nnz / np.prod(self.rows.shape)
        name = "columns" if by_columns else "rows"
        return [*([f"dense_{name}"] if fill > 0.25 else []), *([name] if fill < 0.9 else [])]

    def subset(self, chosen: Any) -> "Data":
        return Data(self.rows[chosen], self.y[chosen], self.indices)


@lru_cache(maxsize=1)
def load(file: Path) -> Data:
    """scikit-learn's reader takes no index beyond 32 bits, so this one serves for hashed columns."""
    try:
        x, y = load_svmlight_file(str(file), zero_based=True)
        starts, indices, values = x.indptr, x.indices, x.data
    except OverflowError:
        lines = [np.array(line.replace(":", " ").split(), float) for line in file.read_text().splitlines()]
        y = np.array([line[0] for line in lines])
        entries = np.concatenate([line[1:] for line in lines])
        starts, indices, values = np.cumsum([0] + [len(line) // 2 for line in lines]), entries[::2], entries[1::2]
    used, columns = np.unique(indices.astype(np.int64), return_inverse=True)
    return Data(sp.csr_matrix((values.copy(), columns.astype(np.int32), starts.astype(np.int32))), y, used)


@dataclass(frozen=True)
class Problem:
    """One solve, a path or a cross-validation."""

    file: Path
    loss: str
    intercept: bool
    penalty: str
    """l1 or l2."""
    given: tuple[float, ...]
    """The strengths, descending. For l1 they are shares of the least that zeroes every weight; 0 stands for 1 / n."""
    command: str = "train"
    data_in_place: Data | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        strength = f"{self.given[-1]:.3g}" if self.given[-1] else "1/n"
        task = "" if self.command == "train" else f", {self.command} of {len(self.given)} to"
        return f"{self.file.stem}, {self.loss}{'' if self.intercept else ', no intercept'}{task or ','} " + (
            f"{self.penalty} {strength}"
        )

    @property
    def data(self) -> Data:
        return self.data_in_place or load(self.file)

    @cached_property
    def strengths(self) -> list[float]:
        x, y = load(self.file).rows, load(self.file).y
        if self.penalty == "l2":
            return [strength or 1 / len(y) for strength in self.given]
        targets = (y > 0).astype(float) if self.loss == "logistic" else y
        if self.loss == "quantile":
            targets = (y > np.quantile(y, QUANTILE)).astype(float)
        if self.loss == "softmax":
            targets = (y[:, None] == np.unique(y)).astype(float)
        zeroing = float(np.abs(x.T @ (targets - targets.mean(0))).max()) / len(y)
        return [share * zeroing for share in self.given]

    def on(self, rows: Any) -> "Problem":
        return replace(self, data_in_place=self.data.subset(rows))

    def training_folds(self) -> Iterator["Problem"]:
        return (self.on(np.arange(len(self.data.y)) % FOLDS != fold) for fold in range(FOLDS))

    def objective(self, solution: Solution, strength: float) -> float:
        intercepts, y = np.asarray(solution[1], float).ravel(), self.data.y
        weights = np.asarray(solution[0], float).reshape(len(intercepts), -1)
        by_class = self.data.rows @ weights.T + intercepts
        scores = by_class[:, 0]
        if self.loss == "softmax":
            losses = logsumexp(by_class, 1) - by_class[np.arange(len(y)), self.data.classes]
        elif self.loss in POWERS:
            losses = np.array(mean_tweedie_deviance(y, np.exp(scores), power=POWERS[self.loss]) / 2)
        elif self.loss == "quantile":
            losses = np.maximum(QUANTILE * (y - scores), (1 - QUANTILE) * (scores - y))
        elif self.loss == "squared":
            losses = (scores - y) ** 2 / 2
        elif self.loss == "logistic":
            losses = np.logaddexp(0, -y * scores)
        else:
            losses = np.maximum(0, 1 - y * scores) ** (2 if self.loss == "squared-hinge" else 1)
        penalty = np.abs(weights).sum() if self.penalty == "l1" else (weights**2).sum() / 2
        return float(losses.mean() + strength * penalty)

    def objectives(self, solutions: list[Solution]) -> list[float]:
        """A path that was cut short has missed its last points."""
        found = [self.objective(*pair) for pair in zip(solutions, self.strengths)]
        return found + [np.inf] * (len(self.strengths) - len(found))


def two_class_news20(source: Path, target: Path) -> None:
    """Classes 1 to 10 against the rest."""
    with source.open() as lines:
        rows = (line.split(maxsplit=1) for line in lines)
        target.write_text("".join(f"{1 if int(label) <= 10 else -1} {entries}" for label, entries in rows))


def claim_costs(table: Path, target: Path, positive: bool) -> Path:
    """What each policy has cost, or each that had a claim, by two standardised numbers and five categories."""
    with gzip.open(table, "rt") as lines:
        rows = [row for row in csv.DictReader(lines) if float(row["claimcst0"]) > 0 or not positive]
    numbers = scale([[float(row[name]) for name in ("veh_value", "exposure")] for row in rows])
    levels = [[row[name] for name in ("veh_body", "veh_age", "gender", "area", "agecat")] for row in rows]
    x = sp.hstack([numbers, OneHotEncoder().fit_transform(levels)], format="csr")
    dump_svmlight_file(x, [float(row["claimcst0"]) for row in rows], str(target), zero_based=False)
    return target


def problems(data: Path, sets: Path) -> list[Problem]:
    """Those of `data`/race.tsv, the further models, and then the paths and cross-validations."""
    def file(name: str) -> Path:
        path = sets / f"{name}.svm"
        if name == "news20" and not path.exists():
            two_class_news20(data / "sets" / name, path)
        return path if path.exists() else data / "sets" / name

    with (data / "race.tsv").open() as table:
        listed = [
            Problem(file(row["set"]), row["loss"], row["intercept"] == "yes", *(
                ("l1", (float(row["l1_share"]),)) if float(row["l1_share"])
                else ("l2", (0.0 if row["l2"] == "1/n" else float(row["l2"]),))
            ))
            for row in csv.DictReader(table, delimiter="\t")
        ]
    listed += [
        Problem(file("garments"), "softmax", True, "l2", (0.0,)),
        Problem(data / "sets" / "news20", "softmax", True, "l2", (0.0,)),
        Problem(file("claims"), "poisson", True, "l2", (0.0,)),
        Problem(file("delays"), "quantile", True, "l1", (0.01,)),
        Problem(file("clicks"), "logistic", True, "l2", (1e-5,)),
        *(Problem(file("clicks"), "logistic", True, "l1", (share,)) for share in (1e-3, 2e-4)),
        Problem(file("phrases"), "logistic", True, "l2", (0.0,)),
        Problem(file("phrases"), "logistic", True, "l1", (1e-3,)),
        Problem(file("fields"), "hinge", False, "l2", (0.0,)),
        Problem(file("flights"), "logistic", True, "l2", (0.0,)),
        Problem(file("garments"), "softmax", True, "l1", (0.02,)),
        Problem(file("genes"), "squared", True, "l1", (1e-3,)),
    ]
    for loss, name in (("gamma", "car_claims_paid"), ("tweedie", "car_claims")):
        costs = claim_costs(data / "tables" / "car_claims.csv.gz", sets / f"{name}.svm", loss == "gamma")
        listed.append(Problem(costs, loss, True, "l2", (0.0,)))
    for name, loss in (("genes", "squared"), ("dictionary", "logistic")):
        for command, points in (("path", 100), ("cv", 20)):
            listed.append(Problem(file(name), loss, True, "l1", tuple(np.geomspace(1, 0.01, points)), command))
    return [*listed, Problem(file("dictionary"), "logistic", True, "l2", tuple(np.geomspace(1e-2, 1e-6, 20)), "cv")]
