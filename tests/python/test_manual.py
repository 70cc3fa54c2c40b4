"""Runs the commands and the Python of the manual's pages, in their order."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
NUMBER = r"(-?[0-9]+(?:\.[0-9]+)?(?:e-?[0-9]+)?)"


def blocks(page, *languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def check_quotation(line, output):
    """Times, passes and gaps vary with the machine, and the other numbers only as the tolerance lets them."""
    pieces = re.split(NUMBER, " ".join(line.split()))
    words, quoted = pieces[::2], pieces[1::2]
    found = re.search(NUMBER.join(map(re.escape, words)), " ".join(output.split()))
    assert found, line
    for before, number, printed, after in zip(words, quoted, found.groups(), words[1:]):
        if not before.endswith("gap ") and after.split()[:1] not in (["s"], ["passes"]):
            assert float(printed) == pytest.approx(float(number), rel=0.03), line


def test_the_tutorial(tmp_path):
    if not {"DSCOVR_PROGRAM", "DSCOVR_MPIEXEC"} <= os.environ.keys():
        pytest.skip("DSCOVR_PROGRAM and DSCOVR_MPIEXEC do not name the program and a launcher")
    folders = [str(Path(os.environ[name]).parent) for name in ("DSCOVR_PROGRAM", "DSCOVR_MPIEXEC")]
    environment = {**os.environ, "PATH": os.pathsep.join([*folders, os.environ["PATH"]])}
    output = ""
    for language, code in blocks("docs/tutorial.md", "sh", "python", "text"):
        if language == "text":  # It is quoted from the last output.
            for line in code.splitlines():
                check_quotation(line, output)
            continue
        command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        output = done.stdout
    assert "<svg" in (tmp_path / "cv.svg").read_text()


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_of_a_page(page, table, tmp_path, monkeypatch):
    from sklearn.datasets import dump_svmlight_file

    monkeypatch.chdir(tmp_path)
    x, y = table[0], table[1] > 0
    dump_svmlight_file(x, y, "train.svm", zero_based=False)
    names = {"X": x, "y": y, "frame": pd.DataFrame({"churn": y, "age": x[:, 0], "plan": x[:, 1] > 0})}
    for _, code in blocks(page, "python"):
        if "mpi4py" not in code:  # test_ranks.py has that.
            exec(code, names)
    assert names["model"].gap_ <= 1e-4
