"""Files that released versions have written. They are never made anew: every later version must open them."""

import json
import math
from pathlib import Path

from harness import PAR, PAR_OPTIMUM, PAR_WEIGHTS, ProgramTest

STORED = Path(__file__).resolve().parents[1] / "formats"
THREE_CLASSES = "7 1:1\n7 1:1 2:1\n2 2:1\n5 3:2\n"


class FormatOneTest(ProgramTest):
    def resume(self, name, data, *options):
        self.write("checkpoint", (STORED / name).read_bytes())
        model, report = self.train(data, "--l2", 0.1, "--checkpoint", "checkpoint", *options)
        self.assertGreater(report["resumed_from_pass"], 0)
        return model, report

    def test_binary_model(self):
        data = self.write("data", "1 1:1\n1 2:1\n-1 3:1\n")
        self.dscovr("predict", data, STORED / "binary-1.json", "out", "--scores")
        for (score,), weight in zip(self.read_numbers("out"), PAR_WEIGHTS, strict=True):
            self.assertAlmostEqual(score, weight, delta=1e-6)

    def test_multiclass_model_with_intercepts_and_scaling(self):
        stored = STORED / "multiclass-1.json"
        self.dscovr("predict", self.write("data", THREE_CLASSES), stored, "out")
        self.assertEqual(self.read_numbers("out"), [[7], [7], [2], [5]])
        self.dscovr("predict", self.write("data", "7 1:3 2:3\n"), stored, "out", "--scores")
        model = json.loads(stored.read_text())
        for score, weights, intercept in zip(self.read_numbers("out")[0], model["weights"], model["intercepts"]):
            self.assertAlmostEqual(score, (weights[0] + weights[1]) / math.sqrt(2) + intercept, delta=1e-6)

    def test_model_in_the_binary_format(self):
        data = self.write("data", THREE_CLASSES)
        for name in ("multiclass-1.bin", "multiclass-1.json"):
            self.dscovr("predict", data, STORED / name, name, "--scores")
        self.assertEqual(self.read("multiclass-1.bin"), self.read("multiclass-1.json"))

    def test_binary_checkpoint(self):
        # A tolerance this loose ends the run at once, so the optimum can only have come from the file.
        model, report = self.resume("binary-1.checkpoint", PAR, "--tol", 0.5, "--no-intercept")
        self.assertAlmostEqual(report["primal"], PAR_OPTIMUM, delta=1e-8)
        for weight, expected in zip(model["weights"][0], PAR_WEIGHTS, strict=True):
            self.assertAlmostEqual(weight, expected, delta=1e-6)

    def test_a_run_without_an_intercept_is_told_its_flag(self):
        self.write("checkpoint", (STORED / "binary-1.checkpoint").read_bytes())
        self.assert_refused("resumes with --no-intercept", "train", self.write("data", PAR), "model", "--l2", 0.1,
                            "--checkpoint", "checkpoint")

    def test_a_warm_start_from_a_model_without_an_intercept_ends_as_a_cold_one(self):
        # The column says nothing, and one row in four is positive.
        model, _ = self.train("1 1:1\n1 1:-1\n" + "-1 1:1\n-1 1:-1\n" * 3, "--warm-start", STORED / "binary-1.json",
                              "--tol", 1e-12)
        self.assertAlmostEqual(model["intercepts"][0], -math.log(3), delta=1e-5)

    def test_multiclass_checkpoint(self):
        options = ("--tol", 0.5, "--intercept", "--normalize-rows", "--scale-columns")
        model, _ = self.resume("multiclass-1.checkpoint", THREE_CLASSES, *options)
        stored = json.loads((STORED / "multiclass-1.json").read_text())
        for found, expected in zip(model["intercepts"], stored["intercepts"], strict=True):
            self.assertAlmostEqual(found, expected, delta=1e-5)


class FormatTwoTest(ProgramTest):
    """Softmax on three rows with a column each. By symmetry the weights are (2, -1, -1) / 2 at this l2."""

    DATA = "1 1:1\n2 2:1\n3 3:1\n"
    OPTIONS = ("--loss", "softmax", "--intercept", "--l2", 1 / (1.5 * (math.exp(1.5) + 2)))

    def assert_optimal(self, model):
        self.dscovr("predict", self.write("data", self.DATA), model, "out", "--probabilities")
        p = 1 / (math.exp(1.5) + 2)
        self.assert_rows_close(self.read_numbers("out")[:1], [[1 - 2 * p, p, p]], 1e-6)

    def test_softmax_models(self):
        for name in ("softmax-2.json", "softmax-2.bin"):
            self.assert_optimal(STORED / name)

    def test_softmax_checkpoint(self):
        self.write("checkpoint", (STORED / "softmax-1.checkpoint").read_bytes())
        self.train(self.DATA, *self.OPTIONS, "--checkpoint", "checkpoint", "--tol", 0.99, "--max-passes", 1)
        self.assert_optimal("model")

    def test_poisson_model_with_offsets(self):
        offsets = self.write("offsets", f"0\n{math.log(3)}\n")
        self.write("data", "2\n12 1:1\n")
        self.dscovr("predict", "data", STORED / "poisson-2.json", "out", "--offsets", offsets)
        self.assert_rows_close(self.read_numbers("out"), [[2], [12]], 1e-9)


class FormatThreeTest(ProgramTest):
    """BASE's weight is on the second of three columns."""

    def assert_scores(self, model, data):
        self.dscovr("predict", self.write("data", data), STORED / model, "out", "--scores")
        self.assert_rows_close(self.read_numbers("out"), [[0.40105814]], 1e-6)

    def test_models_of_a_data_frame(self):
        for name in ("named-3.json", "named-3.bin"):
            self.assert_scores(name, "0:5 1:1\n")
            self.assert_scores(name, "2:1 3:5\n")
            self.assertEqual(self.dscovr("predict", "data", STORED / name, "-").stdout, "yes\n")
            self.assertRegex(self.dscovr("inspect", STORED / name).stdout, r"0\.40105\d* +dose")

    def test_a_model_that_counts_from_0_without_a_weight_there(self):
        self.assert_scores("from-zero-3.json", "1:1\n")
        shown = self.dscovr("inspect", STORED / "from-zero-3.json", "--names", self.write("names", "a\nb\nc\n")).stdout
        self.assertRegex(shown, r"0\.40105\d* +b")
