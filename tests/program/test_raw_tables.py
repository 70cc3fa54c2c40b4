"""Tables with offsets and unscaled columns: the certificate is for the file's own values."""

import random

from harness import DATA, ProgramTest, needs_data, needs_mpi

DATES = "1 1:20240101 2:20240102\n3 1:20240103 2:20240106\n2 1:20240105 2:20240107\n1 1:20240110 2:20240111\n"
RIDGE = ("--loss", "squared", "--l2", 0.01, "--no-intercept")


class RawTables(ProgramTest):
    def assert_dates_fitted(self):
        self.assertAlmostEqual(self.read_json("model")["weights"][0][1], 0.97173, delta=1e-4)
        self.assertEqual(self.read_json("report")["precision"], "double")

    def test_labels_with_a_large_constant(self):
        data = "1700000001 1:1\n1700000002 1:2\n1700000003 1:3\n"
        model, report = self.train(data, "--loss", "squared", "--intercept")
        self.assertAlmostEqual(model["weights"][0][0], 2 / 3, delta=1e-3)
        self.assertAlmostEqual(report["primal"], 1 / 9, delta=1e-6)

    def test_floats_give_way_to_doubles(self):
        for options in [(), ("--precision", "float"), ("--checkpoint", "state")]:
            self.train(DATES, *RIDGE, *options)
            self.assert_dates_fitted()
        self.train(DATES, "--loss", "squared", "--strengths", 0.01, "--folds", 2, "--no-intercept", command="cv")
        self.assert_dates_fitted()

    def test_a_pipe_cannot_be_read_again(self):
        self.train("-", *RIDGE, input=DATES)
        self.assert_dates_fitted()
        report = self.train("-", *RIDGE, "--precision", "float", input=DATES, status=3)[1]
        self.assertIn("read them as doubles", report["notes"][-1])
        self.assertEqual(self.train("-", input=self.read(self.generate()))[1]["precision"], "float")

    @needs_mpi
    def test_ranks_move_to_doubles_together(self):
        self.train(DATES, *RIDGE, ranks=3)
        self.assert_dates_fitted()

    @needs_mpi
    def test_one_rank_with_a_value_that_no_float_holds(self):
        draw = random.Random(1)
        rows = [f"{label} 1:{label + 2 * draw.random():.3f} 2:{draw.random():.3f}\n" for label in [1, -1] * 100]
        data = "".join(rows) + "1 1:1 2:1e-60\n"
        alone = self.train(data, "--solver", "newton", "--tol", 1e-9)[1]["primal"]
        self.assertAlmostEqual(self.train(data, "--solver", "accel-saga", ranks=2)[1]["primal"] / alone, 1, delta=1e-4)

    @needs_data("raw/wide-a", "raw/wide-b", "raw/wide-c")
    def test_raw_numbers_beside_a_wide_code(self):
        raw = DATA / "raw"
        weak_l1 = ("--l1", 1e-4, "--scale-columns")
        for name, *options in [
            ("wide-a", "--loss", "epsilon-insensitive", "--weights", raw / "wide-a.weights"),
            ("wide-b", "--loss", "quantile", "--quantile", 0.99, "--weights", raw / "wide-b.weights", *weak_l1),
            ("wide-c", "--loss", "huber", *weak_l1),
        ]:
            _, report = self.train(raw / name, *options, "--max-passes", 20_000)
            self.assertEqual(report["status"], "converged")

    @needs_data("raw/australian")
    def test_the_hinge_on_unscaled_columns(self):
        report = self.train(DATA / "raw" / "australian", "--loss", "hinge", "--intercept")[1]
        self.assertAlmostEqual(report["primal"], 0.290788, delta=3e-5)
