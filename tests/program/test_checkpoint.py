import signal
import time

from harness import PAR, ProgramTest, needs_mpi

ENDLESS = ("--tol", 0, "--max-passes", 1e15, "--solver", "accel-saga")
SAVING = ("--checkpoint", "checkpoint")


class CheckpointTest(ProgramTest):
    def assert_resumes(self, data):
        resumed = self.train(data, *SAVING, "--tol", 1e-9)[1]
        self.assertGreater(resumed["resumed_from_pass"], 0)
        self.assertAlmostEqual(resumed["primal"], self.train(data, "--tol", 1e-9)[1]["primal"], delta=1e-7)

    def test_resumes_after_a_kill_during_constant_saving(self):
        data = self.generate()
        for _ in range(5):
            (self.folder / "checkpoint").unlink(missing_ok=True)
            process = self.start("train", data, "model", *ENDLESS, *SAVING, "--checkpoint-seconds", 0)
            self.await_file("checkpoint", process)
            process.kill()
            process.wait()
            self.assert_resumes(data)
            self.assertEqual(self.files(), ["checkpoint", "model", "report", "text"])

    def check_old_default_l2(self, **how):
        data = self.generate(rows=400)
        weighted = ("--weights", self.write("weights", "1\n3\n" * 200))
        self.train(data, *weighted, *SAVING, "--l2", 1 / 400, "--tol", 0, "--max-passes", 3, status=3)
        result = self.dscovr("train", data, "model", *weighted, *SAVING, "--report", "report", **how)
        self.assertIn("1 / total weight = 0.00125", result.stderr)
        self.assertEqual(self.read_json("report")["l2"], 1 / 400)
        self.assertGreater(self.read_json("report")["resumed_from_pass"], 0)
        self.dscovr("train", data, "model", *weighted, *SAVING, "-c", 1, status=1)
        self.assertEqual(self.train(data, *weighted, "--checkpoint", "another", **how)[1]["l2"], 1 / 800)

    def test_a_weighted_run_of_release_0_1_0_keeps_its_default_l2(self):
        self.check_old_default_l2()

    @needs_mpi
    def test_it_keeps_that_l2_on_several_ranks(self):
        self.check_old_default_l2(ranks=2)

    def test_signals_save_and_write_the_model(self):
        data = self.generate()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            (self.folder / "checkpoint").unlink(missing_ok=True)
            process = self.start("train", data, number.name, *ENDLESS, *SAVING, "--checkpoint-seconds", 0,
                                 "--report", "report")
            self.await_file("checkpoint", process)
            process.send_signal(number)
            self.assertEqual(process.wait(), 3)
            stopped = self.read_json("report")
            self.assertEqual((stopped["status"], self.read_json(number.name)["format"]), ("stopped", 1))
            self.assertEqual(self.train(data, *SAVING)[1]["resumed_from_pass"], stopped["passes"])

    def test_a_second_run_is_refused_until_the_first_is_killed(self):
        data = self.generate()
        first = self.start("train", data, "model", *ENDLESS, *SAVING, "--checkpoint-seconds", 0)
        self.await_file("checkpoint", first)
        (self.folder / "link").symlink_to("checkpoint")
        for name in ("checkpoint", "link", self.folder / "checkpoint"):
            result = self.dscovr("train", "unread", "second", "--checkpoint", name, status=1)
            self.assertIn("in use by another run", result.stderr)
        self.train(data, "--checkpoint", "another")
        first.kill()
        first.wait()
        self.assert_resumes(data)
        self.assertEqual(self.files(), ["another", "checkpoint", "link", "model", "report", "text"])

    def test_another_problem_is_refused_and_left_alone(self):
        self.train(PAR, *SAVING)
        saved = (self.folder / "checkpoint").read_bytes()
        for cause, data, options in (
            ("with 4 rows", PAR + "1 1:1\n", ""),
            ("values, labels", PAR.replace("3:2", "3:2.5"), ""),
            ("values, labels", PAR.replace("3:2", "4:2"), ""),
            ("row weights", PAR, "--weights " + self.write("weights", "1\n1\n1\n2\n")),
            ("the loss", PAR, "--loss hinge"),
            ("strength", PAR, "--l2 0.250001"),
            ("strength", PAR, "--l2 0.25 --l1 1e-9"),
            ("resumes with --intercept", PAR, "--no-intercept"),
            ("scaling", PAR, "--normalize-rows"),
        ):
            with self.subTest(cause=cause, options=options):
                self.assert_refused(cause, "train", self.write("other", data), "new", *SAVING, *options.split())
                self.assertEqual((self.folder / "checkpoint").read_bytes(), saved)

    def test_damage_is_refused_and_left_alone(self):
        self.train(PAR, *SAVING)
        saved = (self.folder / "checkpoint").read_bytes()
        for cause, contents in (
            ("empty", b""), ("cut short", saved[:40]), ("checksum", saved[:-8]), ("another kind", PAR.encode()),
            ("checksum", saved[:-20] + bytes([saved[-20] ^ 1]) + saved[-19:]),
            ("format 2", saved[:8] + b"\2" + saved[9:]), ("format 5", saved[:8] + b"\5" + saved[9:]),
        ):
            self.write("checkpoint", contents)
            self.assert_refused(cause, "train", "data", "new", *SAVING)
            self.assertEqual((self.folder / "checkpoint").read_bytes(), contents)


class SearchCheckpointTest(ProgramTest):
    """The checkpoints of path and cv."""

    def search(self, command, *options, **how):
        model = ["model"] if command == "cv" else []
        self.dscovr(command, "text", *model, "--report", "report", "--tol", 1e-9, *options, **how)
        return self.read_json("report")

    def assert_same_table(self, first, second):
        self.assert_rows_close(*([[point["l2"], point["primal"], point.get("score", 0)] for point in report["path"]]
                                 for report in (first, second)), 1e-6)

    def check_resuming(self, ranks):
        self.generate(rows=90, columns=20)
        for command, options in (("path", ()), ("cv", ("--scale-columns", "--intercept")), ("cv", ())):
            with self.subTest(command=command, options=options):
                (self.folder / "checkpoint").unlink(missing_ok=True)
                model = ["model"] if command == "cv" else []
                options = (*options, *SAVING)
                finished = self.search(command, "--strengths", "1,0.3", *options, ranks=ranks)
                saved = (self.folder / "checkpoint").read_bytes()
                process = self.start(command, "text", *model, "--strengths", "1,0.3,0.1", *options,
                                     "--tol", 1e-9, "--checkpoint-seconds", 0, "--steps", "1e-3,1e-3")
                while process.poll() is None and (self.folder / "checkpoint").read_bytes() == saved:
                    time.sleep(0.002)
                process.kill()
                process.wait()
                resumed = self.search(command, "--strengths", "1,0.3,0.1,0.01", *options, ranks=ranks and ranks - 1)
                passes = [point["passes"] for point in finished["path"]]
                # A finished strength is checked again, which takes a few passes.
                self.assert_rows_close([[point["passes"] for point in resumed["path"][:2]]], [passes], 5)
                self.assertGreater(resumed["resumed_from_pass"], sum(passes))
                self.assert_same_table(resumed, self.search(command, "--strengths", "1,0.3,0.1,0.01", *options[:-2]))

    def test_finished_strengths_and_the_one_in_hand_survive_a_kill(self):
        self.check_resuming(None)

    @needs_mpi
    def test_they_do_on_other_ranks_too(self):
        self.check_resuming(3)

    @needs_mpi
    def test_a_range_from_the_data_is_found_again_on_other_ranks_and_in_another_precision(self):
        self.generate(rows=90, columns=20)
        options = ("--points", 4, "--normalize-rows", *SAVING)
        first = self.search("cv", *options, "--precision", "float")
        self.assertEqual(self.search("cv", *options, ranks=2)["path"], first["path"])

    def test_a_resumed_path_writes_all_its_models(self):
        self.generate()
        options = ("--vary", "l1", "--points", 3, "--to", 0.01, "--intercept", "--scale-columns", *SAVING)
        self.search("path", *options, "--models", "first")
        self.search("path", *options, "--models", "second")
        for point in range(3):
            self.assert_rows_close(*(self.read_json(f"{run}/{point}.json")["weights"] for run in ("first", "second")),
                                   1e-4)

    def test_points_short_of_the_tolerance_are_solved_again(self):
        self.generate()
        for shortcut, status in ((("--max-passes", 3), 3), (("--tol", 0.1), 0)):
            (self.folder / "checkpoint").unlink(missing_ok=True)
            self.dscovr("path", "text", "--strengths", "0.01,0.001", *SAVING, *shortcut, status=status)
            for point in self.search("path", "--strengths", "0.01,0.001", *SAVING)["path"]:
                self.assertLessEqual(point["gap"], 1e-9)

    def test_another_search_is_refused_and_left_alone(self):
        self.generate()
        self.search("cv", "--strengths", 1, *SAVING)
        saved = (self.folder / "checkpoint").read_bytes()
        self.write("groups", "".join(f"{row // 2}\n" for row in range(400)))
        for cause, words in (
            ("for a path or a cross-validation", "train text new"),
            ("not a path", "path text"),
            ("other folds", "cv text new --folds 4"),
            ("other folds", "cv text new --seed 2"),
            ("other folds", "cv text new --fold-groups groups"),
            ("another metric", "cv text new --metric auc"),
            ("the regularizer", "cv text new --vary l1"),
        ):
            self.assert_refused(cause, *words.split(), *SAVING)
            self.assertEqual((self.folder / "checkpoint").read_bytes(), saved)
