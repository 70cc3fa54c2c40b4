"""Training on rows that do not fit in memory."""

import math
import os
import random
import re
import resource
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from harness import PAR, PAR_OBJECTIVE, PAR_WEIGHTS, PROGRAM, ProgramTest, needs_mpi
from tables import HEADER, TableTest, as_csv, customers, weights_of

MEGABYTES = 32
CAP = ("--memory", f"{MEGABYTES}M", "--threads", 2)
PEAK = ("import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)")


def peak_of(test, *words, **options):
    """Run the program, and return its peak in MiB and what it printed."""
    done = test.command(sys.executable, "-S", "-c", PEAK, PROGRAM, *words, **options)
    return int(done.stdout) / 1024, done.stderr


@unittest.skipUnless(Path("/proc/self/status").exists(), "memory limits are read from /proc")
@unittest.skipIf(PROGRAM.endswith("/emulated"), "a limit on memory would strike the emulator")
class DiskTest(ProgramTest):
    @classmethod
    def setUpClass(cls):
        """The rows take more than the cap, and are sorted by label, which is the worst order for pages."""
        folder = tempfile.TemporaryDirectory(prefix="dscovr-test-")
        cls.addClassCleanup(folder.cleanup)
        cls.data = Path(folder.name) / "data"
        words = [PROGRAM, "generate", cls.data, "--rows", "20000", "--columns", "5000", "--words", "400"]
        subprocess.run(words, check=True, capture_output=True)
        cls.data.write_text("".join(sorted(cls.data.read_text().splitlines(keepends=True), key=lambda row: row[0])))

    def assert_same_optimum(self, first, second):
        """Each run's lower bound lies below the other's objective."""
        self.assertLessEqual(max(first["dual"], second["dual"]), min(first["primal"], second["primal"]))

    def both(self, *options, command="train"):
        """Return the reports from disk and from memory."""
        reports = [self.train(self.data, *options, *cap, command=command)[1] for cap in (CAP, ("--threads", 2))]
        self.assertEqual([report["on_disk"] for report in reports], [True, False])
        return reports

    def test_the_peak_is_within_the_cap_and_nothing_is_left(self):
        (self.folder / "pages").mkdir()
        peak, output = peak_of(self, "train", self.data, "model", *CAP, env={**os.environ, "TMPDIR": "pages"})
        self.assertRegex(output, "disk .* in pages\n")
        self.assertGreater(8 * self.data.read_text().count(":"), MEGABYTES << 20)
        self.assertLessEqual(peak, MEGABYTES)
        self.assertEqual(os.listdir(self.folder / "pages"), [])

    def test_sorted_rows_cost_few_passes(self):
        disk, memory = self.both("--solver", "sdca", "--tol", 1e-6)
        self.assert_same_optimum(disk, memory)
        self.assertLessEqual(disk["passes"], 1.3 * memory["passes"])

    def test_other_problems_have_the_optimum_that_they_have_in_memory(self):
        self.write("weights", "1\n3\n" * 10000)
        for options in (("--l1", 1e-3), ("--loss", "hinge", "--l2", 1e-3, "--weights", "weights"),
                        ("--loss", "softmax", "--normalize-rows"), ("--scale-columns", "--l2", 1)):
            with self.subTest(options):
                self.assert_same_optimum(*self.both(*options))

    def test_folds_score_as_they_do_in_memory(self):
        reports = self.both("--strengths", "1e-3,1e-4", "--folds", 2, "--metric", "log-loss", command="cv")
        self.assert_rows_close(*([[point["score"] for point in report["path"]]] for report in reports), 1e-3)

    def test_a_checkpoint_from_memory_is_resumed_on_disk(self):
        self.train(self.data, "--checkpoint", "checkpoint", "--max-passes", 4, "--tol", 1e-6, status=3)
        report = self.train(self.data, "--checkpoint", "checkpoint", "--tol", 1e-6, *CAP)[1]
        self.assertTrue(report["on_disk"])
        self.assertGreater(report["resumed_from_pass"], 0)

    def test_a_limit_from_outside_needs_no_option(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_DATA, (MEGABYTES << 20, MEGABYTES << 20))

        # Scaled pages are the largest. Which thread allocates them is a matter of chance, so it runs repeatedly.
        for options in (("--threads", 1), *4 * [("--threads", 2, "--scale-columns", "--l2", 1)]):
            self.assertTrue(self.train(self.data, *options, preexec_fn=limit)[1]["on_disk"])

    @needs_mpi
    def test_each_rank_has_its_own_pages(self):
        self.write("thrice", 3 * self.data.read_text())
        spread = self.train("thrice", "--memory", "100M", "--l2", 1e-4, ranks=2)[1]
        self.assertTrue(spread["on_disk"])
        self.assert_same_optimum(spread, self.train(self.data, "--l2", 1e-4)[1])

    def test_what_cannot_be_done_is_refused(self):
        def fill_disk():
            resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

        train = ("train", self.data, "model", *CAP)
        self.assert_refused("accel-saga needs all rows in memory", *train, "--solver", "accel-saga")
        self.assert_refused("cannot write its pages in", *train, preexec_fn=fill_disk)
        self.assert_refused("absent: No such file", *train, env={**os.environ, "TMPDIR": "absent"})

    def test_the_vectors_of_short_rows_lie_on_disk_too(self):
        """Each vector of doubles takes a fifth of the cap. Repeating the rows leaves the optimum as it is."""
        repeats = 200000
        self.write("long", PAR * repeats)
        self.write("weights", "2\n" * 4 * repeats)
        for options in (("--solver", "sdca", "--weights", "weights", "--checkpoint", "saved"), ("--solver", "newton")):
            peak = peak_of(self, "train", "long", "model", "--force", *PAR_OBJECTIVE, *CAP, *options)[0]
            self.assertLessEqual(peak, MEGABYTES)
            self.assert_rows_close(self.read_json("model")["weights"], [PAR_WEIGHTS], 0.02)

    def test_predicting_takes_constant_memory(self):
        self.train(PAR, *PAR_OBJECTIVE)
        peaks = []
        for repeats in (500000, 1500000):
            peak, output = peak_of(self, "predict", self.write("long", PAR * repeats), "model", os.devnull)
            self.assertRegex(output, "AUC +1\n")
            peaks.append(peak)
        self.assertLess(peaks[1] - peaks[0], 24)  # The further rows' scores take 61 MiB.

    def test_a_model_that_does_not_fit_is_refused_with_a_size_that_does(self):
        for stride in (1, 2**40):
            rows = (" ".join([str(row % 2), *(f"{(100 * row + at) * stride}:1" for at in range(100))])
                    for row in range(7000))
            self.write("wide", "\n".join(rows))
            complaint = self.command(PROGRAM, "train", "wide", "new", *CAP, status=1).stderr
            weights, advised = re.search(r"model of (\d+) weights .* --memory (\w+) should do, or about \d+ ranks",
                                         complaint).groups()
            self.assertAlmostEqual(int(weights), 700000, delta=70000)
        self.dscovr("train", "wide", "model", "--memory", advised, "--format", "binary")

    def test_a_kill_leaves_nothing(self):
        (self.folder / "pages").mkdir()
        with subprocess.Popen([PROGRAM, "train", self.data, "model", *map(str, CAP), "--tol", "0"], cwd=self.folder,
                              env={**os.environ, "TMPDIR": "pages"}, stdout=subprocess.PIPE, text=True) as process:
            self.assertTrue(any(line.startswith("disk") for line in process.stdout))
            process.kill()
        self.assertEqual(os.listdir(self.folder / "pages"), [])

    def test_a_cache_serves_on_disk_and_in_memory(self):
        reports = [self.train(self.data, "--cache", "kept", *cap)[1] for cap in (CAP, CAP, ())]
        self.assertEqual([(report["from_cache"], report["on_disk"]) for report in reports],
                         [(False, True), (True, True), (True, False)])
        self.assert_same_optimum(reports[1], self.train(self.data)[1])
        self.assert_same_optimum(reports[1], reports[2])

    def test_a_hessian_stays_within_the_cap(self):
        self.assert_same_optimum(*self.both("--l1", 2e-4, "--tol", 1e-3))

    def test_a_support_that_is_too_large_for_a_hessian_costs_few_passes(self):
        """The rows are one-hot, with levels of very different frequencies."""
        draw = random.Random(1)
        rows = ([int(3000 ** draw.random()) + 3000 * field for field in range(8)] for _ in range(150000))
        self.write("levels", "".join(
            f"{int(sum(map(math.sin, row)) + draw.gauss(0, 2) > 0)} {' '.join(f'{level}:1' for level in row)}\n"
            for row in rows))
        (model, disk), (_, memory) = (self.train("levels", "--l1", 2e-5, "--force", *cap) for cap in (CAP, ()))
        self.assertEqual((disk["on_disk"], disk["solver"]), (True, "newton"))
        self.assertGreater(len(model["indices"]), 2048)
        self.assert_same_optimum(disk, memory)
        self.assertLess(disk["passes"], 100)

    def test_sizes_are_read_as_people_write_them(self):
        self.write("small", PAR)
        for size in ("200M", "0.5g", "8GB", "1TiB", "300000000"):
            self.assertFalse(self.train("small", "--memory", size)[1]["on_disk"])
        for size in ("much", "-1G", "2X", "G"):
            self.assert_refused("expected SIZE", "train", "small", "new", f"--memory={size}", status=2)
        self.assert_refused("the program itself takes", "train", "small", "new", "--memory", "512")


@unittest.skipUnless(Path("/proc/self/status").exists(), "memory limits are read from /proc")
@unittest.skipIf(PROGRAM.endswith("/emulated"), "a limit on memory would strike the emulator")
class TableOnDiskTest(TableTest):
    def test_a_long_table_gives_the_model_of_its_distinct_rows(self):
        megabytes, rows = 96, customers(1000)
        options = ("--label", "churn", "--text", "note", "--bins", "income", "--cross", "plan:age", "--l2", 1e-3)
        expected = weights_of(self.train(as_csv(rows), *options, "--tol", 1e-12)[0])
        self.write("long", as_csv([], HEADER) + 600 * as_csv(rows, None))
        for is_read in (True, False):
            peak = peak_of(self, "train", "long", "model", "--force", *options, "--tol", 1e-9,
                           "--memory", f"{megabytes}M", "--cache", "kept", "--report", "report")[0]
            self.assertLessEqual(peak, megabytes)
            report = self.read_json("report")
            self.assertEqual((report["on_disk"], report["from_cache"]), (True, not is_read))
            found = weights_of(self.read_json("model"))
            self.assertEqual(found.keys(), expected.keys())
            self.assert_rows_close([[found[term] for term in expected]], [list(expected.values())], 2e-3)

    def test_arrow_reserves_little_of_the_limit(self):
        words = [PROGRAM, "train", self.write("rows", as_csv(customers())), "model", "--label", "churn",
                 "--memory", "2G", "--threads", "1", "--report", "pipe"]
        os.mkfifo(self.folder / "pipe")  # The program waits there for a reader.
        with subprocess.Popen(words, cwd=self.folder, stdout=subprocess.PIPE, text=True) as process:
            self.assertTrue(any(line.startswith("data") for line in process.stdout))
            status = Path(f"/proc/{process.pid}/status").read_text()
            process.kill()
        self.assertLess(int(re.search(r"VmData:\s*(\d+)", status)[1]), 100 << 10)
