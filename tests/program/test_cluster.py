import contextlib
import os
import signal
from pathlib import Path

from harness import PAR, PAR_OBJECTIVE, PAR_OPTIMUM, PAR_WEIGHTS, ProgramTest, needs_mpi

ENDLESS = ("--tol", 0, "--max-passes", 1e15, "--checkpoint-seconds", 0)
SAVING = ("--checkpoint", "checkpoint")


def process_of_rank(launcher, rank):
    """The launcher's child, or under MPICH its grandchild, that has this rank in its environment."""
    parents = {}
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # It may have ended meanwhile.
            parents[int(process.name)] = int((process / "status").read_text().partition("\nPPid:")[2].split()[0])
    marks = {f"{name}={rank}".encode() for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK")}
    for process, parent in parents.items():
        if launcher.pid in (parent, parents.get(parent)):
            if marks.intersection(Path(f"/proc/{process}/environ").read_bytes().split(b"\0")):
                return process
    raise LookupError(f"no process has rank {rank}")


class RanksTest(ProgramTest):
    def assert_one_message(self, stderr, cause):
        messages = [line for line in stderr.splitlines() if line.startswith("dscovr: ")]
        self.assertEqual(len(messages), 1, stderr)
        self.assertIn(cause, messages[0])


@needs_mpi
class ClusterTest(RanksTest):
    def test_any_number_of_ranks(self):
        for ranks, options in ((1, ""), (2, ""), (3, "--solver svrg"), (7, ""), (5, "--servers 2 --blocks 2x3")):
            with self.subTest(ranks=ranks):
                model, report = self.train(PAR, *PAR_OBJECTIVE, "--tol", 1e-12, *options.split(), ranks=ranks)
                self.assert_rows_close(model["weights"], [PAR_WEIGHTS], 1e-5)
                self.assertAlmostEqual(report["primal"], PAR_OPTIMUM, delta=1e-8)
                self.assertEqual(report["ranks"], ranks)

    def test_cv_with_sorted_classes_weights_and_scaling_equals_a_local_run(self):
        data = "".join(f"{row // 20} 1:{row % 7} {2 + row // 25}:{row % 3 + 1}\n" for row in range(55))
        options = ("--weights", self.write("weights", "".join(f"{row % 4}\n" for row in range(55))), "--intercept",
                   "--class-weights", "balanced", "--scale-columns", "--metric", "log-loss", "--vary", "l1",
                   "--points", 3, "--to", 0.02, "--folds", 3, "--tol", 1e-10)
        local, spread = (self.train(data, *options, command="cv", ranks=ranks)[1] for ranks in (None, 3))
        self.assert_rows_close(*([[point[key] for key in ("l1", "score", "primal")] for point in report["path"]]
                                 for report in (local, spread)), 1e-4)

    def test_only_the_first_rank_speaks_and_reads_a_pipe(self):
        result = self.dscovr("train", "-", "model", "--tol", 1e-17, input=PAR, ranks=3, status=3)
        self.assertEqual(result.stdout.count("4 rows"), 1)
        self.assert_one_message(result.stderr, "was not met")

    def test_an_error_ends_all_with_one_message(self):
        for cause, data, model in (
            ("line 4", PAR.replace("3:2", "3:x"), "model"),
            ("cannot write absent/model", PAR, "absent/model"),
            ("one class only", PAR.replace("-1", "1"), "model"),
        ):
            with self.subTest(cause):
                result = self.dscovr("train", self.write("data", data), model, ranks=4, status=1)
                self.assert_one_message(result.stderr, cause)
                self.assertEqual(self.files(), ["data"])

    def test_ranks_with_columns_of_their_own_write_the_model_of_one_process(self):
        data = self.generate(rows=3000, columns=100_000)
        options = ("--tol", 1e-11, "--l1", 1e-4, "--l2", 1e-3, "--intercept")
        model, report = self.train(data, *options, "--solver", "lbfgs")
        self.assertGreater(report["columns"], 5000)
        spread, spread_report = self.train(data, *options, "--solver", "async-sdca", ranks=3)
        self.assertEqual((spread_report["solver"], spread_report["columns"]), ("async-sdca", report["columns"]))
        self.assertEqual(spread_report["nonzeros"], len(spread["indices"]))
        found, expected = (dict(zip(each["indices"], each["weights"][0])) for each in (spread, model))
        self.assertLess(max(abs(found.get(index, 0) - expected.get(index, 0)) for index in found | expected), 1e-3)


@needs_mpi
class DscovrFaultTest(RanksTest):
    endless = (*ENDLESS, "--solver", "accel-saga")

    def test_resumes_on_other_ranks_after_a_kill(self):
        data = self.generate()
        launcher = self.start("train", data, "model", *self.endless, *SAVING, ranks=3)
        self.await_file("checkpoint", launcher)
        os.kill(process_of_rank(launcher, 0), signal.SIGKILL)
        self.assertNotEqual(launcher.wait(), 0)
        resumed = self.train(data, *SAVING, "--tol", 1e-9, ranks=2)[1]
        self.assertGreater(resumed["resumed_from_pass"], 0)
        self.assertAlmostEqual(resumed["primal"], self.train(data, "--tol", 1e-9)[1]["primal"], delta=1e-7)
        # The duals went to the right rows only if the first check finds the same gap again.
        self.assertLess(self.train(data, *SAVING, "--solver", "sdca")[1]["history"][0]["gap"], 1e-7)
        self.assertEqual(self.files(), ["checkpoint", "model", "report", "text"])

    def test_a_signal_to_any_rank_stops_all(self):
        launcher = self.start("train", self.generate(), "model", *self.endless, *SAVING, "--report", "report", ranks=3)
        self.await_file("checkpoint", launcher)
        os.kill(process_of_rank(launcher, 2), signal.SIGTERM)
        self.assertEqual(launcher.wait(), 3)
        self.assertEqual((self.read_json("report")["status"], self.read_json("model")["format"]), ("stopped", 1))

    def test_a_silent_rank_is_named(self):
        data = self.generate()
        for rank in (2, 0):
            (self.folder / "checkpoint").unlink(missing_ok=True)
            launcher = self.start("train", data, "model", *self.endless, *SAVING, "--timeout", 1, ranks=3)
            self.await_file("checkpoint", launcher)
            os.kill(process_of_rank(launcher, rank), signal.SIGSTOP)
            self.assertNotEqual(launcher.wait(), 0)
            self.assert_one_message(launcher.stderr.read(), f"rank {rank} has not answered")


class AsyncSdcaFaultTest(DscovrFaultTest):
    """The same faults, with so many columns that each rank holds only its own."""

    endless = (*ENDLESS, "--solver", "async-sdca")

    def generate(self, rows=3000, columns=100_000):
        return super().generate(rows, columns)


class SmallDataFaultTest(DscovrFaultTest):
    """The same faults, while the first rank trains alone."""

    endless = ENDLESS
    moves_rows = True


@needs_mpi
class SmallDataTest(RanksTest):
    moves_rows = True

    def test_the_first_rank_writes_the_model_of_one_process(self):
        alone = self.train(PAR, *PAR_OBJECTIVE)[0]
        model, report = self.train(PAR, *PAR_OBJECTIVE, ranks=3)
        self.assertEqual((model["weights"], report["ranks"], report["workers"]), (alone["weights"], 3, 1))
        self.assertEqual(self.train(PAR, *PAR_OBJECTIVE, "--no-move-rows", ranks=2)[1]["workers"], 2)

    def test_an_error_ends_all_with_one_message(self):
        result = self.dscovr("train", self.write("data", PAR + "1 x:1\n"), "model", ranks=3, status=1)
        self.assert_one_message(result.stderr, "data")


class SimulatedClusterTest(ProgramTest):
    def test_more_workers_never_take_twice_as_long_as_one(self):
        for rows, options in ((300, ()), (10_000, ("--l2", 1e-6, "--no-intercept")), (30_000, ("--l2", 1e-7))):
            self.dscovr("generate", f"text{rows}", "--rows", rows, "--columns", 3000, "--words", 30)
            seconds = [self.train(f"text{rows}", *options, "--simulate", workers, "--force")[1]["simulated_seconds"]
                       for workers in (1, 2, 20, 100)]
            self.assertLess(max(seconds), 2 * seconds[0], (rows, seconds))

    def test_the_papers_baselines_and_steps(self):
        for options in ("--admm-penalty 0.1", "--solver apg --strongly-convex", "--solver svrg --steps theory-gap",
                        "--solver svrg --steps theory-frobenius", "--solver svrg --steps theory-blockwise"):
            with self.subTest(options):
                report = self.train(PAR, *PAR_OBJECTIVE, "--tol", 1e-9, "--simulate", 2, *options.split())[1]
                self.assertAlmostEqual(report["primal"], PAR_OPTIMUM, delta=1e-8)
        self.assertAlmostEqual(sum(report["row_frequencies"]), 1)
        for options in ("--admm-penalty 0", "--admm-penalty 1 --solver lbfgs", "--steps theory-gap"):
            self.dscovr("train", "data", "model", *options.split(), status=2)
