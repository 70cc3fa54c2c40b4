"""These tests are of the installed package. DSCOVR_PROGRAM names the program, and DSCOVR_MPIEXEC a launcher."""

import os
import subprocess

import numpy as np
import pytest


@pytest.fixture
def table():
    """More rows than a tiny problem has, and a noisy score for each."""
    random = np.random.default_rng(0)
    x = random.normal(size=(1500, 40)) * (random.random((1500, 40)) < 0.5)
    return x, x[:, :10] @ random.normal(size=10) / 2 + random.normal(size=1500) / 2 + 0.3


@pytest.fixture
def program(tmp_path):
    if "DSCOVR_PROGRAM" not in os.environ:
        pytest.skip("DSCOVR_PROGRAM does not name the program")
    return lambda *words: subprocess.run(
        [os.environ["DSCOVR_PROGRAM"], *map(str, words)], cwd=tmp_path, check=True, capture_output=True, text=True
    ).stdout
