"""What the end-to-end tests share: a scratch folder for each test, and ways to run the built program."""

import json
import os
import shutil
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

PROGRAM = os.path.abspath(os.environ["DSCOVR_PROGRAM"])
MPIEXEC = os.environ.get("DSCOVR_MPIEXEC")
DATA = Path(os.environ["DSCOVR_DATA"]).resolve() if os.environ.get("DSCOVR_DATA") else None

needs_mpi = unittest.skipUnless(MPIEXEC, "DSCOVR_MPIEXEC does not name an MPI launcher")
needs_liblinear = unittest.skipUnless(shutil.which("liblinear-train"), "liblinear-tools is not installed")

# Two small problems whose optima are known to eight digits without an intercept: BASE's with l2 = 1, and PAR's with
# l2 = 0.1.
BASE = "1 1:1\n-1 1:-1\n"
PAR = "1 1:1\n1 1:1 2:1\n-1 2:1\n-1 3:2\n"
PAR_WEIGHTS = [1.26095553, -0.33414758, -0.81675309]
PAR_OPTIMUM = 0.44376100
PAR_OBJECTIVE = ("--l2", 0.1, "--no-intercept")

# A model for a run to find in its place. It has no record of its training, so it counts as finished.
OLD_MODEL = '{"format": 1, "loss": "squared", "indices": [], "weights": [[]], "intercepts": [7]}'


def needs_data(*names):
    missing = [name for name in names if not (DATA and (DATA / name).exists())]
    return unittest.skipIf(missing, f"DSCOVR_DATA does not name a folder with {', '.join(missing)}")


class ProgramTest(unittest.TestCase):
    """Commands run in the scratch folder, so tests name their files without a path."""

    moves_rows = False
    """The tests' data is so small that the first rank would train alone, which would leave the others untested."""

    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="dscovr-test-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def write(self, name, contents):
        """Write bytes or text as they are, and anything else as JSON. Return the name."""
        if not isinstance(contents, (bytes, str)):
            contents = json.dumps(contents)
        (self.folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return name

    def read(self, name):
        return (self.folder / name).read_text()

    def read_json(self, name):
        return json.loads(self.read(name))

    def read_numbers(self, name):
        return [[float(word) for word in line.split()] for line in self.read(name).splitlines()]

    def files(self):
        return sorted(path.name for path in self.folder.iterdir())

    def command(self, *words, status=0, timeout=300, **options):
        """Run any command and check its exit status, unless that is None."""
        if "input" not in options:
            options.setdefault("stdin", subprocess.DEVNULL)
        options.setdefault("stdout", subprocess.PIPE)
        result = subprocess.run(
            [str(word) for word in words],
            cwd=self.folder, stderr=subprocess.PIPE, text=True, errors="replace", timeout=timeout, **options,
        )
        if status is not None:
            self.assertEqual(result.returncode, status, f"{words}\n{result.stdout}\n{result.stderr}")
        return result

    def dscovr(self, *arguments, ranks=None, **options):
        """Run the program, under the MPI launcher if a number of ranks is given."""
        return self.command(*self.words_for(arguments, ranks), **options)

    def words_for(self, arguments, ranks):
        if not ranks:
            return [PROGRAM, *arguments]
        keeps_rows = arguments[0] in ("train", "cv", "path") and not self.moves_rows and ":" not in arguments
        return [MPIEXEC, "-n", ranks, PROGRAM, *arguments, *(["--no-move-rows"] if keeps_rows else [])]

    def train(self, data, *options, command="train", **how):
        """Train on a file, or on contents given as bytes or as several lines. Return the model and the report."""
        if isinstance(data, bytes) or "\n" in str(data):
            data = self.write("data", data)
        self.dscovr(command, data, "model", "--report", "report", *options, **how)
        return self.read_json("model"), self.read_json("report")

    def generate(self, rows=400, columns=60):
        self.dscovr("generate", "text", "--rows", rows, "--columns", columns, "--words", 12)
        return "text"

    def start(self, *arguments, ranks=None):
        """Start the program in the background. It is ended with the test."""
        process = subprocess.Popen(
            [str(word) for word in self.words_for(arguments, ranks)],
            cwd=self.folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
        )
        self.addCleanup(process.communicate, timeout=60)
        self.addCleanup(process.terminate)
        return process

    def await_file(self, name, process):
        while not (self.folder / name).exists():
            self.assertIsNone(process.poll(), f"the program ended without writing {name}")
            time.sleep(0.005)

    def assert_refused(self, cause, *arguments, status=1, **options):
        """The program fails, names the cause, and leaves no new file."""
        before = self.files()
        self.assertIn(cause, self.dscovr(*arguments, status=status, **options).stderr)
        self.assertEqual(self.files(), before)

    def assert_rows_close(self, actual, expected, delta=1e-12):
        self.assertEqual([len(row) for row in actual], [len(row) for row in expected])
        for actual_row, expected_row in zip(actual, expected):
            for actual_value, expected_value in zip(actual_row, expected_row):
                self.assertAlmostEqual(actual_value, expected_value, delta=delta)
