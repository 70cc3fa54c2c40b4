"""scikit-learn's own tests of these estimators, from its installed package, with ours in their place."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from expected_failures import EXPECTED_FAILURES

HERE = Path(__file__).resolve().parent


@pytest.mark.parametrize("module", [
    *(f"linear_model.tests.test_{name}"
      for name in "base common coordinate_descent logistic quantile ridge sparse_coordinate_descent".split()),
    "linear_model._glm.tests.test_glm", *(f"svm.tests.test_{name}" for name in ("bounds", "sparse", "svm")),
])
def test_a_module_of_scikit_learns_tests(module, tmp_path):
    """Each has a process of its own, since the plugin changes scikit-learn for good."""
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "--disable-warnings", "-p", "no:cacheprovider",
               "-p", "swap_estimators", "--pyargs", f"sklearn.{module}"]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(HERE), *sys.path]), "OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    print(done.stdout.splitlines()[-1])


def test_the_manual_gives_each_reason_for_a_failure():
    rows = re.findall(r"^\| (.+?) \|", (HERE.parents[1] / "docs/python.md").read_text(), re.MULTILINE)
    assert EXPECTED_FAILURES.keys() <= set(rows)
