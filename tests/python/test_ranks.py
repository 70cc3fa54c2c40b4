"""Fits under an MPI launcher, which runs this file on each rank."""

import importlib.util
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge

import dscovr


def on_each_rank():
    from mpi4py import MPI
    comm = MPI.COMM_WORLD
    random = np.random.default_rng(0)
    x = random.normal(size=(300, 6))
    x = x[np.argsort(x[:, 0])]
    score = x[:, 0] + random.normal(size=300) / 4
    own = np.array_split(np.arange(300), 2)[comm.rank] if comm.rank < 2 else np.arange(0)

    # Each rank lacks a class, and the last has no rows.
    for model, y in (
        (dscovr.LogisticRegression(class_weight="balanced"), np.array(["a", "b", "c"])[np.digitize(score, [-1, 1])]),
        (dscovr.LinearSVC(), score > 1), (dscovr.Ridge(), score), (dscovr.Lasso(0.1), score),
        (dscovr.PoissonRegressor(), np.exp(score)), (dscovr.QuantileRegressor(alpha=0.01), score),
    ):
        together, alone = clone(model).fit(x[own], y[own], comm=comm), model.fit(x, y)
        assert_allclose(together.coef_, alone.coef_, atol=1e-5)

    # The ranks use different columns of a matrix that is mostly empty.
    wide = sp.csr_array((x[:, 0], 1000 * (np.arange(300) // 40), np.arange(301)), shape=(300, 9000))
    together = dscovr.Ridge(tol=1e-12).fit(wide[own], score[own], comm=comm)
    assert_allclose(together.coef_, Ridge().fit(wide.toarray(), score).coef_, atol=1e-5)

    pair = comm.Split(comm.rank // 2)
    if comm.rank < 2:
        folds = [(np.arange(150) % 3 != fold, np.arange(150) % 3 == fold) for fold in range(3)]
        together = dscovr.LassoCV(cv=folds).fit(x[own], score[own], comm=pair)
        alone = dscovr.LassoCV(cv=[(np.tile(train, 2), np.tile(test, 2)) for train, test in folds]).fit(x, score)
        assert_allclose(together.mse_path_, alone.mse_path_, atol=1e-4)

    for spoilt, cause in ((np.where(comm.rank == 1, np.nan, x[own]), "NaN"), (x[own][comm.rank:], "inconsistent")):
        with pytest.raises(ValueError, match=cause):
            dscovr.Ridge().fit(spoilt, score[own], comm=comm)

    differs = comm.rank == 1
    frame = pd.DataFrame(x[own], columns=list("abcdef"))
    numbered = pd.DataFrame(x[own])
    for model, table, cause in (
        (dscovr.Ridge(), frame[list("abcdfe")] if differs else frame, "column 4 is 'e' on rank 0, but 'f' on rank 1"),
        (dscovr.Ridge(), numbered.iloc[:, ::-1] if differs else numbered, "column 0 is '0' on rank 0, but '5'"),
        (dscovr.Ridge(), x[own][:, int(differs):], "the number of columns of X: 6 on rank 0, but 5"),
        (dscovr.Ridge(1 + differs), frame, "alpha: 1 on rank 0, but 2 on rank 1"),
        (dscovr.Lasso(positive=differs), frame, "positive: False on rank 0, but True"),
        (dscovr.Lasso() if differs else dscovr.Ridge(), frame, "the estimator: Ridge on rank 0, but Lasso"),
        (dscovr.LassoCV(alphas=np.linspace(1, 2 + differs, 50)), frame, "alphas: 50 values"),
        (dscovr.LinearSVC(class_weight={True: 2 + differs}), frame, "class_weight"),
    ):
        with pytest.raises(ValueError, match=f"the ranks disagree on .*{cause}"):
            model.fit(table, score[own] > 0, comm=comm)
    together = dscovr.Ridge(1.0 if differs else 1, random_state=comm.rank).fit(frame, score[own], comm=comm)
    assert_allclose(together.coef_, Ridge().fit(x, score).coef_, atol=1e-5)


def test_ranks_get_the_model_of_all_rows_and_share_their_errors():
    if "DSCOVR_MPIEXEC" not in os.environ or not importlib.util.find_spec("dscovr._mpi"):
        pytest.skip("DSCOVR_MPIEXEC does not name a launcher, or the package was built without MPI")
    command = [os.environ["DSCOVR_MPIEXEC"], "-n", "3", sys.executable, "-m", "mpi4py", __file__]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    on_each_rank()
