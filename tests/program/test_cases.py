"""Awkward inputs, each of a kind that users of other trainers have reported."""

import math
import resource

from harness import BASE, PAR, PAR_OBJECTIVE, PAR_OPTIMUM, PAR_WEIGHTS, ProgramTest

EXACT = ("--tol", 1e-14)


class CasesTest(ProgramTest):
    def assert_base(self, data, index=1):
        model, report = self.train(data, "--l2", 1, "--no-intercept", *EXACT)
        self.assertEqual(model["indices"], [index])
        self.assert_rows_close(model["weights"], [[0.40105814]], 2e-7)
        self.assertAlmostEqual(report["primal"], 0.59301456, delta=1e-8)

    def predictions(self):
        self.dscovr("predict", "data", "model", "out")
        return self.read("out").split()

    def test_index_0_is_a_column(self):
        self.assert_base("1 0:1\n-1 0:-1\n", index=0)

    def test_untidy_text(self):
        for data in (
            b"\n1\t1:1\n\n-1    1:-1  \n\n", b"1 1:1\r\n-1 1:-1\r\n", b"1 1:1\r-1 1:-1\r", BASE.encode("utf-8-sig"),
            BASE.encode("utf-16"), b"# top\n1 1:1 # one\n-1 1:-1\n", b"1 qid:3 1:1\n-1 qid:3 1:-1",
        ):
            with self.subTest(data):
                self.assert_base(data)

    def test_a_label_alone_is_a_row(self):
        self.assertEqual(self.train(BASE + "1\n")[1]["rows"], 3)

    def test_any_two_labels_in_any_order(self):
        for data, expected in {
            "1 1:1\n0 1:-1\n": ["1", "0"], "2 1:1\n1 1:-1\n": ["2", "1"],
            "+1.0 1:1\n-1.0 1:-1\n": ["1", "-1"], "-1 1:-1\n1 1:1\n": ["-1", "1"],
        }.items():
            with self.subTest(data):
                self.assert_base(data)
                self.assertEqual(self.predictions(), expected)

    def test_indices_in_any_order(self):
        model, _ = self.train(PAR.replace("1:1 2:1", "2:1 1:1"), *PAR_OBJECTIVE, *EXACT)
        self.assert_rows_close(model["weights"], [PAR_WEIGHTS], 1e-6)

    def test_bad_entries_name_file_and_line(self):
        for line in ("1 1:0.5 1:0.5", "1 1:nan", "1 1:inf", "1 1:0,5", "1 1:", "1 -1:2"):
            with self.subTest(line):
                self.assert_refused("bad, line 3: ", "train", self.write("bad", BASE + line), "model")

    def test_other_kinds_of_file(self):
        self.train(BASE)
        self.assert_refused("CSV", "train", self.write("table", "1,0.5,2\n0,1,3\n"), "new")
        self.assert_refused("empty", "train", self.write("nothing", ""), "new")
        self.assert_refused("model", "train", "model", "new")

    def test_64_bit_indices_take_no_memory(self):
        def limit_memory():
            resource.setrlimit(resource.RLIMIT_DATA, (1 << 28, 1 << 28))

        model, _ = self.train("1 4294967297:1\n-1 1:1\n", "--threads", 1, preexec_fn=limit_memory)
        self.assertEqual(model["indices"], [1, 4294967297])

    def test_one_class(self):
        self.assert_refused("one class only", "train", self.write("data", "1 1:1\n1 1:2\n"), "model")

    def test_three_classes(self):
        model, _ = self.train("7 1:1\n2 2:1\n5 3:1\n")
        self.assertEqual(model["labels"], [2, 5, 7])
        self.assertEqual(self.predictions(), ["7", "2", "5"])
        self.dscovr("predict", "data", "model", "out", "--scores")
        self.assertEqual([row.index(max(row)) for row in self.read_numbers("out")], [2, 0, 1])

    def test_row_weights(self):
        weights = self.write("weights", "2\n1\n1\n0\n")
        model, _ = self.train("1 1:1\n-1 1:-1\n-1 1:2\n1 1:900\n", "--l2", 1, "--no-intercept",
                              "--weights", weights, *EXACT)
        self.assert_rows_close(model["weights"], [[0.08700174]], 2e-7)

    def test_a_tiny_value(self):
        self.assertAlmostEqual(self.train("1 1:1e-200\n-1\n1\n-1\n")[1]["primal"], math.log(2), delta=1e-14)

    def test_huge_values(self):
        for value in ("1e160", "1e25"):
            self.assert_refused("scale", "train", self.write("data", f"1 1:{value}\n-1 1:-1\n"), "model")

    def test_an_optimum_of_0(self):
        model, _ = self.train("5 1:1\n5 1:2\n5 1:3\n", "--loss", "squared", "--intercept")
        self.assertAlmostEqual(sum(model["weights"][0]), 0, delta=1e-7)
        self.assertAlmostEqual(model["intercepts"][0], 5, delta=1e-7)

    def test_lasso_with_an_intercept(self):
        problem = ("--loss", "squared", "--intercept")
        model, _ = self.train("11 1:1\n9 1:2\n", *problem, "--l1", 0.25, "--tol", 1e-13)
        self.assert_rows_close([model["weights"][0] + model["intercepts"]], [[-1, 11.5]], 1e-5)
        self.dscovr("path", "data", *problem, "--vary", "l1", "--report", "report")
        path = self.read_json("report")["path"]
        self.assertAlmostEqual(path[0]["l1"], 0.5, delta=1e-12)
        self.assertEqual([point["nonzeros"] for point in path], [0] + [1] * 19)

    def test_a_tolerance_below_rounding(self):
        stderr = self.dscovr("train", self.write("data", PAR), "model", "--tol", 1e-17, status=3).stderr
        self.assertRegex(stderr, "(?s)was not met.*stalled")
        self.assertEqual(self.read_json("model")["indices"], [1, 2, 3])

    def test_more_threads_than_rows(self):
        for solver in ("auto", "accel-saga"):
            model, report = self.train(PAR, *PAR_OBJECTIVE, "--threads", 8, "--solver", solver, "--tol", 1e-12)
            self.assert_rows_close(model["weights"], [PAR_WEIGHTS], 1e-5)
            self.assertAlmostEqual(report["primal"], PAR_OPTIMUM, delta=1e-8)
