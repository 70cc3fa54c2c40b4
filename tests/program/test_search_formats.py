"""Stored checkpoints of format 2. They are never made anew: every later version must open them."""

from pathlib import Path

from harness import PAR, PAR_OPTIMUM, PAR_WEIGHTS, ProgramTest

STORED = Path(__file__).resolve().parents[1] / "formats"
# One pass solves nothing, so the results can only have come from the file.
RESUMING = ("--strengths", "10,0.1", "--checkpoint", "checkpoint", "--max-passes", 1, "--no-intercept")


class FormatTwoTest(ProgramTest):
    def test_path(self):
        self.write("checkpoint", (STORED / "path-2.checkpoint").read_bytes())
        self.dscovr("path", self.write("data", PAR), "--models", "models", "--report", "report", *RESUMING)
        self.assertAlmostEqual(self.read_json("report")["path"][1]["primal"], PAR_OPTIMUM, delta=1e-8)
        self.assert_rows_close(self.read_json("models/1.json")["weights"], [PAR_WEIGHTS], 1e-5)

    def test_cross_validation(self):
        self.write("checkpoint", (STORED / "cv-2.checkpoint").read_bytes())
        rows = ((1, 1), (2, 3), (3, 2), (4, 5))
        model, report = self.train("".join(f"{y} 1:{x}\n" for x, y in rows), "--loss", "squared", "--folds", 4,
                                   *RESUMING, command="cv")
        for point in report["path"]:
            errors = [abs((33 - x * y) / (30 - x * x + 3 * point["l2"]) * x - y) for x, y in rows]
            self.assertAlmostEqual(point["score"], sum(errors) / 4, delta=1e-5)
        self.assert_rows_close(model["weights"], [[33 / 30.4]], 1e-5)
