"""What an output may replace, and what is written when the file system fails."""

import ctypes
import errno
import gzip
import os
import platform
import struct
import unittest

from harness import PAR, PROGRAM, ProgramTest, needs_mpi

DATA_FILES = {
    "rows.svm": PAR, "keep.csv": "age,claim\n31,0\n", "numbers.tsv": "1\t0.5\n0\t2\n", "rows.gz": gzip.compress(b"1"),
    "part.parquet": b"PAR1\x15\x04\0", "rows.jsonl": '{"format": 1, "loss": 2}\n{"format": 1, "loss": 3}\n',
    "table.json": '{\n "status": "open",\n "loss": [1, 2]\n}\n', "notes.txt": "Do not lose this.\n",
    "saved.txt": "1.000000000000000000e+00\n", "wide.txt": PAR.encode("utf-16"),
}
LIMITS = (("--max-seconds", 1e-9), ("--max-passes", 2), ("--tol", 1e-17))
# On x86-64: rename, renameat and renameat2; and setxattr and getxattr.
RENAME_CALLS, TIME_CALLS = (82, 264, 316), (280,)
needs_seccomp = unittest.skipUnless(
    (platform.system(), platform.machine()) == ("Linux", "x86_64") and not PROGRAM.endswith("/emulated"),
    "the numbers of the system calls are those of Linux on x86-64")


def failing(calls, cause):
    """A `preexec_fn` after which these system calls fail, as on a file system that lacks them."""
    load_number, jump_if_equal, leave, allow, fail = 0x20, 0x15, 0x06, 0x7FFF0000, 0x50000
    steps = [(load_number, 0, 0, 0), *((jump_if_equal, len(calls) - at, 0, call) for at, call in enumerate(calls)),
             (leave, 0, 0, allow), (leave, 0, 0, fail | cause)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    no_new_privileges, set_seccomp, by_filter = 38, 22, 2

    def install():
        prctl = ctypes.CDLL(None).prctl
        assert prctl(no_new_privileges, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0
        assert prctl(set_seccomp, ctypes.c_ulong(by_filter), struct.pack("HP", len(steps), ctypes.addressof(code))) == 0

    return install


class DataTest(ProgramTest):
    def setUp(self):
        super().setUp()
        self.train(PAR)

    def assert_kept(self, name, *words, **how):
        before = (self.folder / name).read_bytes()
        self.assert_refused("--force", *words, **how)
        self.assertEqual((self.folder / name).read_bytes(), before)

    def needs_marks(self):
        os.utime(self.folder / "data", ns=(1, 1))
        if (self.folder / "data").stat().st_mtime_ns != 1:
            self.skipTest("the file system keeps no nanoseconds")

    def test_no_output_replaces_data_without_force(self):
        (self.folder / "models").mkdir()
        for kind, contents in DATA_FILES.items():
            for name, words in (
                ("x", "train data x"), ("x", "cv data x --folds 2 --strengths 1"), ("x", "train data model --report x"),
                ("x", "path data --points 2 --report x"), ("x", "predict data model x"), ("x", "generate x --rows 3"),
                ("x.svg", "plot report x.svg"), ("x.svg", "blocks data --heat-map x.svg"),
                ("x", "blocks data --report x"), ("models/1.json", "path data --points 2 --models models"),
            ):
                with self.subTest(kind=kind, words=words):
                    self.assert_kept(self.write(name, contents), *words.split())
                    if kind == "keep.csv":
                        self.dscovr(*words.split(), "--force")
                        self.assertNotEqual(self.read(name), contents)

    def test_one_kind_of_output_does_not_replace_another(self):
        self.dscovr("predict", "data", "model", "out")
        self.assert_kept("model", "train", "data", "new", "--report", "model")
        self.assert_kept("report", "train", "data", "report")
        self.assert_kept("out", "train", "data", "out")
        self.assert_kept("report", "predict", "data", "model", "report")
        self.write("logo.svg", '<svg xmlns="http://www.w3.org/2000/svg"/>')
        self.assert_kept("logo.svg", "plot", "report", "logo.svg")

    def test_force_replaces_no_input(self):
        self.assert_refused("same file", "train", "data", "data", "--force")

    def test_a_command_replaces_its_own_earlier_output(self):
        for name, first, second in (
            ("m", "train data m --format binary", "train data m --format liblinear"),
            ("m", "train data m --l2 1", "train data m --l2 2"),
            ("r", "blocks data --report r", "path data --points 2 --report r"),
            ("f.svg", "blocks data --heat-map f.svg", "plot report f.svg"),
            ("out", "predict data model out", "predict data model out --probabilities"),
        ):
            self.dscovr(*first.split())
            before = (self.folder / name).read_bytes()
            for _ in range(2):
                self.dscovr(*second.split())
            self.assertNotEqual((self.folder / name).read_bytes(), before)

    def test_a_column_of_numbers_is_data_unless_predict_wrote_it(self):
        self.needs_marks()
        self.assert_kept("labels", "predict", "data", "model", self.write("labels", "1\n-1\n-1\n1\n"))
        self.dscovr("predict", "data", "model", "out")
        self.write("copy", self.read("out"))
        self.dscovr("predict", "data", "model", "copy")  # The same bytes lose nothing.
        self.assert_kept("out", "predict", "data", "model", self.write("out", self.read("out").replace("1", "2")))

    def test_generate_replaces_its_own_rows(self):
        self.needs_marks()
        for rows in (5, 7):
            self.assertEqual(self.read(self.generate(rows)).count("\n"), rows)

    @needs_seccomp
    def test_without_marks_only_the_same_bytes_replace_a_file(self):
        how = {"preexec_fn": failing(TIME_CALLS, errno.EOPNOTSUPP)}
        for _ in range(2):
            self.dscovr("predict", "data", "model", "out", **how)
            self.dscovr("generate", "text", "--rows", 5, **how)
        self.assert_kept("labels", "predict", "data", "model", self.write("labels", "1\n-1\n1\n-1\n"), **how)
        self.assert_kept("text", "generate", "text", "--rows", 6, **how)


class UnfinishedTest(ProgramTest):
    def setUp(self):
        super().setUp()
        self.generate()

    def status(self, name):
        return self.read_json(name)["provenance"]["status"]

    def check_it_goes_beside(self, *words, **how):
        self.dscovr("train", "text", "model", *words)
        finished = (self.folder / "model").read_bytes()
        for limit in LIMITS:
            result = self.dscovr("train", "text", "model", "--report", "report", *limit, status=3, **how)
            self.assertEqual((self.folder / "model").read_bytes(), finished)
            beside = self.read_json("report")["model"]
            self.assertIn(beside, result.stderr)
            self.assertNotEqual(self.status(beside), "converged")

    def test_it_goes_beside_a_finished_model_whatever_stopped_it(self):
        for form in ("json", "binary", "liblinear"):
            self.check_it_goes_beside("--format", form)
        self.dscovr("train", "text", "model", "--max-passes", 2, "--force", status=3)
        self.assertEqual(self.status("model"), "pass-limit")

    @needs_mpi
    def test_it_does_on_several_ranks(self):
        self.check_it_goes_beside(ranks=2)

    def test_so_does_that_of_an_unfinished_search(self):
        self.dscovr("train", "text", "model")
        self.dscovr("cv", "text", "model", "--max-passes", 2, status=3)
        self.assertEqual((self.status("model"), self.status("model.interrupted")), ("converged", "pass-limit"))

    def test_a_run_with_a_budget_replaces_its_like(self):
        for l2 in (1, 2):
            self.dscovr("train", "text", "model", "--tol", 0, "--max-passes", 50, "--l2", l2, status=3)
        self.assertEqual(self.files(), ["model", "text"])
        self.dscovr("train", "text", "model", "--l2", 1e-6, "--max-seconds", 1e-9, status=3)
        self.assertEqual(self.read_json("model")["provenance"]["l2"], 2)

    def test_it_replaces_the_model_that_it_continues(self):
        for more in (("--warm-start", "model"), ("--checkpoint", "saved")):
            self.dscovr("train", "text", "model", "--tol", 0.01, "--checkpoint", "saved")
            self.dscovr("train", "text", "model", "--tol", 0, "--max-passes", 100, *more, status=3)
            self.assertEqual((self.status("model"), self.files()), ("pass-limit", ["model", "saved", "text"]))

    def test_another_models_checkpoint_or_warm_start_is_no_licence(self):
        self.dscovr("train", "text", "model", "--l2", 1e-4)
        self.dscovr("train", "text", "other", "--l2", 1)
        for more in (("--checkpoint", "saved"), ("--checkpoint", "saved"), ("--warm-start", "other")):
            self.dscovr("train", "text", "model", "--l2", 1e-4, "--max-passes", 2, *more, status=3)
            self.assertEqual(self.status("model"), "converged")


class PathFolderTest(ProgramTest):
    def path(self, *options, **how):
        self.dscovr("path", "text", "--models", "models", *options, **how)
        return sorted(os.listdir(self.folder / "models"))

    def setUp(self):
        super().setUp()
        self.generate()
        self.path("--points", 8)

    def test_a_shorter_path_leaves_no_stale_model(self):
        self.write("models/2024.json", self.read("models/7.json"))
        self.write("models/0.txt", "notes")
        self.assertEqual(self.path("--points", 3), ["0.json", "0.txt", "1.json", "2.json", "2024.json"])
        self.assertEqual(self.path("--points", 2, "--format", "binary"), ["0.bin", "0.txt", "1.bin", "2024.json"])

    def test_an_unfinished_path_loses_no_finished_model(self):
        old = [self.read(f"models/{point}.json") for point in range(8)]
        self.assertIn("1.interrupted.json", self.path("--strengths", "1e-4,1e-5", "--max-passes", 2, status=3))
        self.assertEqual([self.read(f"models/{point}.json") for point in range(8)], old)
        # The first strength leaves every weight at 0, so it converges at once.
        names = self.path("--vary", "l1", "--strengths", "10,1e-5", "--no-intercept", "--max-passes", 12, status=3)
        self.assertEqual((self.read_json("models/0.json")["indices"], "2.json" in names), ([], False))
        self.assertEqual([self.read(f"models/{name}.json") for name in ("1", *(f"{at}.earlier" for at in range(2, 8)))],
                         old[1:])


class FileSystemTest(ProgramTest):
    @unittest.skipUnless(os.path.exists("/dev/full"), "there is no device that is always full")
    def test_the_model_is_written_though_the_report_cannot_be(self):
        expected = self.train(PAR)[0]
        result = self.dscovr("train", "data", "new", "--report", "/dev/full", status=1)
        self.assertRegex(result.stderr, r"(?s)No space left.*The model is in new")
        self.assertEqual(self.read_json("new"), expected)

    @needs_seccomp
    def test_files_are_written_where_nothing_can_be_renamed(self):
        expected = self.train(PAR)[0]
        for cause in (errno.ENOSYS, errno.EOPNOTSUPP, errno.EPERM):
            for name in ("model", "report", "saved"):
                (self.folder / name).unlink(missing_ok=True)
            how = {"preexec_fn": failing(RENAME_CALLS, cause)}
            self.train(self.generate(), **how)  # The next model is shorter.
            self.assertEqual(self.train(PAR, "--checkpoint", "saved", **how)[0], expected)
            self.assertEqual(self.files(), ["data", "model", "report", "saved", "text"])
