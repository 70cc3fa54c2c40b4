from harness import ProgramTest


class UsageTest(ProgramTest):
    def test_help_has_examples(self):
        for command in ([], ["predict"], ["plot"]):
            self.assertEqual(self.dscovr(*command, "--help").stdout.count("Examples:"), 1)

    def test_version(self):
        self.assertRegex(self.dscovr("--version").stdout, r"^dscovr \d+\.\d+\.\d+\n$")

    def test_wrong_usage_exits_with_2(self):
        self.assert_refused("Usage", status=2)
        self.assert_refused("perdict", "perdict", status=2)
        self.assert_refused("OUTPUT is required", "predict", "data", "model", status=2)
        self.assert_refused("excludes", "predict", "data", "model", "out", "--scores", "--probabilities", status=2)
