from harness import ProgramTest


class UsageTest(ProgramTest):
    def test_help_has_examples(self):
        for command in ([], ["train"], ["predict"], ["cv"], ["path"], ["plot"], ["generate"]):
            self.assertEqual(self.dscovr(*command, "--help").stdout.count("Examples:"), 1)

    def test_version(self):
        self.assertRegex(self.dscovr("--version").stdout, r"^dscovr \d+\.\d+\.\d+\n$")

    def test_wrong_usage_exits_with_2(self):
        self.assert_refused("Usage", status=2)
        self.assert_refused("perdict", "perdict", status=2)
        self.assert_refused("OUTPUT is required", "predict", "data", "model", status=2)
        self.assert_refused("excludes", "predict", "data", "model", "out", "--scores", "--probabilities", status=2)

    def test_wrong_training_options_exit_with_2_before_any_file_is_read(self):
        for cause, options in {
            "both 0": "--l2 0 --l1 0",
            "l2 and l1 are both 0": "--l1 0",
            "not negative": "--l2 -1",
            "not 'nan'": "--tol nan",
            "not '-1'": "--threads -1",
            "threads": "--threads 0",
            "not 'cubic'": "--loss cubic",
            "not '3'": "--blocks 3",
            "one row block": "--blocks 0x3",
            "not '1,-2'": "--steps 1,-2",
            "not for lbfgs": "--solver lbfgs --sampling importance",
            "excludes": "-c 1 --l2 1",
            "-c must be positive": "-c 0",
            "requires --simulate": "--latency 1",
            "between 1 and": "--simulate 0",
            "requires --checkpoint": "--checkpoint-seconds 1",
            "not '1'": "--class-weights 1",
            "passes must be positive": "--max-passes 0",
        }.items():
            with self.subTest(options):
                self.assert_refused(cause, "train", "absent", "model", *options.split(), status=2)
        self.assert_refused("MODEL is required", "train", "absent", status=2)
        self.assert_refused("varies", "cv", "absent", "model", "--l2", 1, status=2)
        self.assert_refused("folds", "cv", "absent", "model", "--folds", 1, status=2)
        self.assert_refused("strongest", "path", "absent", "--from", 1, "--to", 2, status=2)
        self.assert_refused("noise", "generate", "out", "--noise", 2, status=2)
