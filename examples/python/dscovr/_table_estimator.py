"""What `LinearClassifier` and `LinearRegressor` share: the program's training and prediction."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import column_or_1d
from sklearn.utils.validation import check_is_fitted

from ._frames import as_table, checked_array, checked_sparse, is_frame, is_pandas, position_names, tables
from ._label_sets import has_label_sets
from ._ranks import Ranks, most_threads
from ._rows import checked_weights, view
from ._solving import SMALLEST_GAP, TINY_WORK
from ._sources import cache_folder, limited_memory, paths_in, read_libsvm, read_table
from ._summary import summary_of
from ._table_settings import (
    Columns, in_pythons_words, matrix_settings, notation_of, offsets_of, reworded_errors, solver_settings,
)
from ._types import Array, dense_weights

LAST_QUANTITY = 2
"""The kinds of column up to this one are numbers, dates and times."""


def is_table(x: Any) -> bool:
    return isinstance(x, tables().Table)


class TableEstimator(BaseEstimator):
    """Its model is the library's, as a dictionary."""

    _is_for_classes: bool
    _model: dict[str, Any]
    loss: str

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, *, offset: Any = None, exposure: Any = None,
            comm: Any = None) -> Any:
        """Without `y`, the labels are the column of X that `label` names.

        `offset` is added to each row's score, and so is the logarithm of `exposure`. With an mpi4py communicator, each
        rank gives its own rows, and all get the whole model.

        X may also be the path of a file, or a list of them: tables if `label` is set, and otherwise LIBSVM text.
        """
        ranks, parameters, paths = Ranks(comm), self.get_params(), paths_in(X)
        with ExitStack() as scope:
            with ranks.together():
                scope.enter_context(limited_memory(parameters["memory"]))
                if comm is not None and paths and parameters["label"] is None:
                    raise ValueError("on several ranks, read each rank's LIBSVM file with load_svmlight_file")
            return self._fit(X, paths, y, sample_weight, offset, exposure, ranks)

    def _fit(self, X: Any, paths: list[Path], y: Any, sample_weight: Any, offset: Any, exposure: Any,
             ranks: Ranks) -> Any:
        parameters = self.get_params()
        with ranks.together():
            settings = solver_settings(parameters)
            self._check_loss(exposure is not None)
            if y is not None and paths:
                raise ValueError("the labels of a file are in that file, so give no y. For a table, set label=")
            if y is None and parameters["label"] is None and not paths:
                raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None. "
                                 "If X has the labels, name their column in label=")
            x, rows, x_settings = self._training_data(X, paths, parameters, settings)
            settings |= x_settings
            if sample_weight is not None:
                settings["weights"] = checked_weights(sample_weight, rows)
            if (offsets := offsets_of(offset, exposure, rows)) is not None:
                settings["offsets"] = offsets
            labels = y if y is None or (self._is_for_classes and has_label_sets(y)) else column_or_1d(y, warn=True)
        ranks.require_same({**parameters, "memory": None, "cache": None})
        if ranks.total(np.sum(settings.get("weights", 1))) == 0:
            raise ValueError("every sample weight is zero")
        if y is not None:
            self._name_label(getattr(y, "name", None), x, settings)
        settings |= self._label_settings(labels, ranks)
        if parameters["warm_start"] and hasattr(self, "_model"):
            settings["start"] = self._model
        with reworded_errors(parameters):
            self._train(view(x) if sp.issparse(x) else x, settings, ranks.total(rows), ranks)
        self._keep_columns(X, x, settings.get("label") if y is None else None, bool(paths) or is_frame(X))
        return self

    @property
    def terms_(self) -> Any:
        """The name of each entry of `coef_`. The numbers come first, in the order of their columns."""
        check_is_fitted(self)
        if "encoding" not in self._model:
            return np.array(position_names(self.n_features_in_), object)
        numbers = [column["name"] for column in self._model["encoding"]["columns"]
                   if column["kind"] <= LAST_QUANTITY and column["edges"] is None and not column["is_ignored"]]
        return np.array(numbers + sorted(set(self._model["terms"]).difference(numbers)), object)

    @property
    def coef_(self) -> Array:
        """The weights, in the columns' own units. A classifier has a row for each output."""
        check_is_fitted(self)
        model: Any = self._model
        terms = self.terms_ if "encoding" in model else None
        if terms is not None:
            places = {term: place for place, term in enumerate(terms)}
            model = {**model, "indices": np.array([places[term] for term in model["terms"]], np.uint64)}
        weights = dense_weights(model, self.n_features_in_ if terms is None else len(terms))
        return weights if self._is_for_classes else weights.ravel()

    @property
    def intercept_(self) -> Any:
        check_is_fitted(self)
        return np.array(self._model["intercepts"]) if self._is_for_classes else self._model["intercepts"][0]

    def summary(self, level: float = 0.95) -> Any:
        """The weights with their standard errors, tests and intervals, after a fit with `standard_errors`.

        It is a pandas frame that is indexed by the terms, or without pandas a pyarrow table.
        """
        check_is_fitted(self)
        if "inference" not in self._model:
            raise ValueError("the model has no standard errors: fit it with l2=0 and standard_errors=True")
        classes = self.classes_ if len(self._model["intercepts"]) > 1 else None
        return summary_of(self._model["inference"], self.terms_, classes, level)

    def _label_settings(self, labels: Any, ranks: Ranks) -> dict[str, Any]:
        raise NotImplementedError

    def _keep_model(self, model: dict[str, Any]) -> None:
        self._model = model
        self.gap_ = (model["provenance"] or {}).get("gap", np.nan)

    def _check_loss(self, has_exposure: bool) -> None:
        known = {name: link for name, (is_for_classes, link) in tables().losses().items()
                 if is_for_classes == self._is_for_classes}
        if self.loss not in known:
            raise ValueError(f"the loss of {type(self).__name__} is one of {', '.join(known)}, not {self.loss!r}")
        if has_exposure and known[self.loss] == 0:
            raise ValueError("an exposure multiplies the prediction, so it needs a loss with a log link, such as "
                             f"poisson. For the {self.loss} loss, use offset")

    def _training_data(self, given: Any, paths: list[Path], parameters: dict[str, Any],
                       settings: dict[str, Any]) -> tuple[Any, int, dict[str, Any]]:
        """X as a table or as sparse rows, their number, and the settings that name its columns."""
        folder = cache_folder(parameters["cache"])
        if sp.issparse(given) or (paths and parameters["label"] is None):
            x = read_libsvm(paths, None, settings["doubles"], settings["most_threads"], folder,
                            self._is_for_classes) if paths else checked_sparse(given)
            return x, x.shape[0], matrix_settings(parameters, x.shape[1])
        table = read_table(paths, folder) if paths \
            else as_table(given if is_frame(given) else checked_array(given), folder=folder)
        return table, table.rows, Columns(table.names, given.columns if is_pandas(given) else ()).settings(parameters)

    @staticmethod
    def _name_label(name: Any, x: Any, settings: dict[str, Any]) -> None:
        """The program looks for labels under this name when it predicts. A copy of them in X is no predictor."""
        if sp.issparse(x):
            return
        if settings.get("label") in x.names:
            settings["ignore"] = [*settings.get("ignore", ()), settings["label"]]
        elif isinstance(name, str) and name not in x.names:
            settings.setdefault("label", name)

    def _train(self, x: Any, settings: dict[str, Any], rows: int, ranks: Ranks) -> None:
        model, passes, columns, remarks, self.on_disk_ = tables().fit(x, settings, ranks.connect())
        made = model["provenance"]
        is_tiny = rows * (len(model["indices"]) * max(model["joint_outputs"], 1)) ** 2 <= TINY_WORK
        if is_tiny and made["status"] == "converged" and made["l2"] > 0 and settings["solver"] == "auto" \
                and not settings.get("group_classes") and made["l1"] == 0:
            # scikit-learn expects a row's weight to give the very model that its repeats would.
            exact = settings | {"tol": SMALLEST_GAP, "doubles": True, "solver": "interior-point", "start": model}
            polished = tables().fit(x, exact, ranks.connect())[0]
            polished["provenance"].update(status="converged", tolerance=made["tolerance"])
            if polished["joint_outputs"] > 1:  # Softmax ignores a common shift, which the method leaves as it falls.
                polished["intercepts"] = polished["intercepts"] - np.mean(polished["intercepts"])
            if polished["provenance"]["gap"] <= made["gap"]:
                model = polished
        self._keep_model(model)
        self.columns_, self.n_passes_ = columns, passes
        for remark in remarks:
            warnings.warn(in_pythons_words(remark, self.get_params()), stacklevel=4)
        if made["status"] != "converged":
            warnings.warn(f"dscovr did not converge ({made['status']}): the relative duality gap is {made['gap']:.2g}. "
                          "Raise the limit, or strengthen the penalty.", ConvergenceWarning, stacklevel=4)

    def _keep_columns(self, given: Any, x: Any, label: str | None, has_names: bool) -> None:
        self.__dict__.pop("feature_names_in_", None)
        if not is_table(x):
            self.n_features_in_ = x.shape[1]
            self._index_base = getattr(given if sp.issparse(x) else x, "_index_base", None)
            return
        names = [name for name in x.names if name != label]
        self.n_features_in_ = len(names)
        if has_names:
            self.feature_names_in_ = np.array(names, object)
        else:
            self._model["encoding"]["unnamed_columns"] = len(x.names)

    def _prediction_data(self, given: Any) -> Any:
        """A frame's columns are found by their names if the model has names, and all others by their positions."""
        encoding = self._model.get("encoding")
        if paths := paths_in(given):
            if encoding:
                return read_table(paths)
            if (base := getattr(self, "_index_base", None)) is None:
                raise ValueError("the model was not trained on a file, so read this one with load_svmlight_file")
            return read_libsvm(paths, base, True, most_threads(self.get_params()["threads"]),
                               allow_label_sets=self._model.get("multilabel", False))
        if encoding and not encoding["unnamed_columns"] and is_frame(given):
            return as_table(given)
        x = checked_sparse(given) if sp.issparse(given) else given if is_frame(given) else checked_array(given)
        names = list(getattr(self, "feature_names_in_", ()))
        if encoding and encoding["unnamed_columns"]:
            names = position_names(encoding["unnamed_columns"])
            if x.shape[1] < len(names):
                names = [name for name in names if name != encoding["label"]]
        if x.shape[1] != (len(names) if encoding else self.n_features_in_):
            raise ValueError(f"X has {x.shape[1]} features, but {type(self).__name__} is expecting "
                             f"{self.n_features_in_} features as input")
        if encoding:
            return as_table(x.toarray() if sp.issparse(x) else x, names)
        return x if sp.issparse(x) else checked_sparse(sp.csr_array(np.asarray(x, float)))

    def _scores(self, given: Any, offset: Any, exposure: Any) -> Array:
        """There is a row for each of X's, and a column for each output."""
        check_is_fitted(self)
        parameters, x = self.get_params(), self._prediction_data(given)
        offsets = offsets_of(offset, exposure, x.rows if is_table(x) else x.shape[0])
        encoding = self._model.get("encoding", {})
        if offsets is not None and not self._model["has_offsets"]:
            raise ValueError("the model was trained without offsets, so its scores already hold their average")
        if offsets is None and self._model["has_offsets"] and \
                not (encoding.get("offset_column") or encoding.get("exposure_column")):
            raise ValueError("the model was trained with offsets or exposures, so give them here too. exposure=1 "
                             "predicts for one unit")
        with reworded_errors(parameters):
            scores: Array = tables().scores(self._model, view(x) if sp.issparse(x) else x, offsets,
                                            **notation_of(parameters), most_threads=most_threads(parameters["threads"]))
        return scores.reshape(-1, len(self._model["intercepts"]))

    def _from_scores(self, scores: Array, probabilities: bool = False) -> Array:
        outline = {name: value for name, value in self._model.items() if name != "encoding"}
        values: Array = tables().from_scores(outline | {"weights": []}, scores.ravel(), probabilities)
        return values
