import signal

from harness import PAR, ProgramTest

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

    def test_signals_save_and_write_the_model(self):
        data = self.generate()
        for number in (signal.SIGINT, signal.SIGTERM):
            (self.folder / "checkpoint").unlink(missing_ok=True)
            process = self.start("train", data, number.name, *ENDLESS, *SAVING, "--checkpoint-seconds", 0,
                                 "--report", "report")
            self.await_file("checkpoint", process)
            process.send_signal(number)
            self.assertEqual(process.wait(), 3)
            stopped = self.read_json("report")
            self.assertEqual((stopped["status"], self.read_json(number.name)["format"]), ("stopped", 1))
            self.assertEqual(self.train(data, *SAVING)[1]["resumed_from_pass"], stopped["passes"])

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
            ("intercept", PAR, "--intercept"),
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
            ("format 2", saved[:8] + b"\2" + saved[9:]),
        ):
            self.write("checkpoint", contents)
            self.assert_refused(cause, "train", "data", "new", *SAVING)
            self.assertEqual((self.folder / "checkpoint").read_bytes(), contents)
