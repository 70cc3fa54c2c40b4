"""Retraining from a saved model, and looking into one."""

from harness import BASE, PAR, PAR_OBJECTIVE, PAR_WEIGHTS, ProgramTest, needs_mpi
from test_further_models import CLASSES, COUNTS, POISSON, SOFTMAX


def without(data, label=None, index=None):
    rows = [line.split() for line in data.splitlines() if not line.startswith(f"{label} ")]
    return "".join(" ".join(word for word in row if not word.startswith(f"{index}:")) + "\n" for row in rows)


class WarmStartTest(ProgramTest):
    def retrain(self, old, new, *options, **how):
        """The reports of a cold run and of a warm one."""
        self.dscovr("train", self.write("old", old), "start", *options)
        reports = [self.train(new, *options, *start, **how)[1] for start in ((), ("--warm-start", "start"))]
        self.assertAlmostEqual(reports[0]["primal"] / reports[1]["primal"], 1, delta=1e-4)
        return reports

    def test_it_saves_passes_on_grown_data(self):
        rows = self.read(self.generate(rows=3000, columns=2000)).splitlines(keepends=True)
        for options in (("--l2", 1e-5), ("--l2", 1e-4, "--intercept"), ("--l1", 1e-4), ("--loss", "softmax")):
            cold, warm = self.retrain("".join(rows[:-30]), "".join(rows), *options)
            self.assertLess(warm["passes"], cold["passes"], options)

    def test_columns_and_classes_may_come_and_go(self):
        for options in (SOFTMAX, ("--intercept", "--scale-columns")):
            self.retrain(without(CLASSES, label=5, index=4), without(CLASSES, index=3), *options)
            self.retrain(CLASSES, without(CLASSES, label=2), *options)

    def test_each_class_starts_from_its_own_weights(self):
        start = {"format": 1, "loss": "logistic", "labels": [-5, -1, 1], "intercepts": [0, 0, 0], "indices": [1, 9],
                 "weights": [[7, 7], [-0.30105814, 7], [0.50105814, 7]]}
        _, report = self.train(BASE, "--l2", 1, "--warm-start", self.write("start", start))
        self.assertAlmostEqual(report["history"][0]["primal"], 0.59301456, delta=1e-8)

    def test_the_intercept_of_a_start_is_dropped_on_request(self):
        self.train(PAR)
        model, _ = self.train(PAR, *PAR_OBJECTIVE, "--warm-start", "model", "--tol", 1e-12)
        self.assert_rows_close([*model["weights"], model["intercepts"]], [PAR_WEIGHTS, [0]], 1e-5)

    def test_a_start_that_overflows_is_given_up(self):
        self.retrain(COUNTS, COUNTS + "0 1:5000\n", *POISSON)

    def test_a_model_may_replace_its_start(self):
        self.train(PAR)
        self.assertEqual(self.train(PAR, "--warm-start", "model")[1]["status"], "converged")
        self.assert_refused("same file", "train", "data", "new", "--warm-start", "model", "--report", "model")

    def test_another_kind_of_model_is_refused(self):
        self.train(PAR)
        for data, options, cause in (
            (PAR, ("--loss", "squared"), "its loss is logistic, and not squared"),
            (PAR, SOFTMAX, "its loss is logistic, and not softmax"), (PAR, ("--normalize-rows",), "its rows were not"),
            ("3 1:1\n4 1:2\n", (), "it has none of this data's classes"),
        ):
            self.assert_refused(f"model: the warm start is from another kind of model: {cause}", "train",
                                self.write("data", data), "new", "--warm-start", "model", *options)

    @needs_mpi
    def test_on_several_ranks(self):
        cold, warm = self.retrain(CLASSES, CLASSES, *SOFTMAX, ranks=3)
        self.assertLess(warm["passes"], cold["passes"])


class InspectTest(ProgramTest):
    def inspect(self, *options):
        return [line.split() for line in self.dscovr("inspect", "model", *options).stdout.splitlines()]

    def test_it_shows_the_certificate_and_the_largest_weights(self):
        for form in ("json", "binary"):
            self.dscovr("train", self.write("data", PAR), "model", *PAR_OBJECTIVE, "--tol", 1e-14, "--format", form)
            shown = self.inspect("--top", 2)
            self.assertEqual(shown[-2:], [["1", "1.26096"], ["3", "-0.816753"]])
            for phrase in ("loss logistic", "l2 = 0.1", "converged on 4 rows", "the objective is 0.44376"):
                self.assertIn(phrase, " ".join(word for line in shown for word in line))

    def test_names(self):
        self.train(PAR, *PAR_OBJECTIVE)
        for names in ("age\nnet income\n2nd job\n", "3 2nd job\n1\tage\n2 net income\n",
                      'index,name\r\n1,"age"\r\n2,net income\r\n3,2nd job'.encode("utf-16")):
            shown = self.inspect("--names", self.write("names", names))
            self.assertEqual([line[2:] for line in shown[-3:]], [["age"], ["2nd", "job"], ["net", "income"]])
        self.assert_refused("names, line 2", "inspect", "model", "--names", self.write("names", "1 a\n1 b\n"))

    def test_a_model_without_a_record_and_no_model(self):
        self.write("model", {"format": 1, "loss": "squared", "intercepts": [3], "indices": [], "weights": [[]]})
        self.assertIn(["intercept", "3"], self.inspect())
        self.assertIn("none:", [word for line in self.inspect() for word in line])
        self.assert_refused("looks like data", "inspect", self.write("data", PAR))
