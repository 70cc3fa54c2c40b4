import gzip
import math
import os
import random
import resource

from harness import DATA, ProgramTest, needs_data, needs_liblinear, needs_mpi

BINARY = {"format": 1, "loss": "logistic", "labels": [2, 7], "indices": [1], "weights": [[1]], "intercepts": [0]}
REGRESSION = {"format": 1, "loss": "squared", "indices": [0, 2**40], "weights": [[2, -1]], "intercepts": [0.5]}


def printed_metrics(text):
    return {name: float(value) for name, value in (line.rsplit(None, 1) for line in text.splitlines())}


class PredictTest(ProgramTest):
    def setUp(self):
        super().setUp()
        self.write("model", BINARY)
        self.write("data", "7 1:2 9:50\n7 1:-1\n2 1:-1\n2\n")

    def test_labels_and_metrics(self):
        metrics = printed_metrics(self.dscovr("predict", "data", "model", "out").stdout)
        self.assertEqual(self.read("out"), "7\n2\n2\n2\n")
        log_loss = sum(math.log1p(math.exp(-margin)) for margin in (2, -1, 1, 0)) / 4
        self.assertAlmostEqual(metrics.pop("log loss"), log_loss, places=5)
        self.assertEqual(metrics, {"rows": 4, "accuracy": 0.75, "AUC": 0.625})

    def test_scores_and_probabilities(self):
        self.dscovr("predict", "data", "model", "out", "--scores")
        self.assertEqual(self.read("out"), "2\n-1\n-1\n0\n")
        self.dscovr("predict", "data", "model", "out", "--probabilities")
        expected = [[1 / (1 + math.exp(score)), 1 / (1 + math.exp(-score))] for score in (2, -1, -1, 0)]
        self.assert_rows_close(self.read_numbers("out"), expected)

    def test_regression_is_in_double_precision(self):
        self.write("model", REGRESSION)
        self.write("data", f"3.7 0:0.1\n-6.5 {2**40}:3\n")
        metrics = printed_metrics(self.dscovr("predict", "data", "model", "out").stdout)
        self.assert_rows_close(self.read_numbers("out"), [[0.7], [-2.5]])
        self.assertAlmostEqual(metrics["RMSE"], math.sqrt((9 + 16) / 2), places=4)
        self.assert_refused("only a logistic model", "predict", "data", "model", "other", "--probabilities")

    def test_unknown_labels_are_warned_of(self):
        self.write("data", "7 1:1\n0 1:1\n")
        result = self.dscovr("predict", "data", "model", "out")
        self.assertIn("1 of 2 rows", result.stderr)
        self.assertEqual(printed_metrics(result.stdout), {"rows": 2, "accuracy": 0.5})

    def test_rows_without_labels_get_no_measures(self):
        result = self.dscovr("predict", self.write("new", "1:1\n1:-2\n"), "model", "out")
        self.assertEqual((self.read("out"), printed_metrics(result.stdout), result.stderr), ("7\n2\n", {"rows": 2}, ""))
        self.assert_refused("label is missing", "train", "new", "other")
        self.assert_refused("label:weight", "predict", self.write("new", "1:2.0 1:1\n"), "model", "other")

    def test_several_files_are_predicted_in_order_and_measured_where_labelled(self):
        self.write("new", gzip.compress(b"qid:1 1:5\n"))
        result = self.dscovr("predict", "new", "data", self.write("_SUCCESS", ""), "new", "model", "out", "--scores")
        self.assertEqual(self.read("out"), "5\n2\n-1\n-1\n0\n5\n")
        self.assertEqual([printed_metrics(result.stdout)[name] for name in ("rows", "accuracy")], [6, 0.75])
        self.assertIn("2 of 6 rows have no label", result.stderr)
        self.assert_refused("same file", "predict", "data", "new", "model", "new")
        self.assert_refused("is not a usable model", "predict", "data", "data", "model")
        self.assertEqual(self.read_json("model"), BINARY)

    def test_a_long_compressed_file_keeps_its_order(self):
        rows = range(1_000_000)
        self.write("data", gzip.compress("".join(f"7 1:{i} {i % 999 + 2}:1\n" for i in rows).encode(), 1))
        self.dscovr("predict", "data", "model", "out", "--scores")
        self.assertTrue(self.read("out") == "".join(f"{i}\n" for i in rows))

    def test_standard_output_gets_only_predictions(self):
        result = self.dscovr("predict", "-", "model", "-", input=self.read("data"))
        self.assertEqual(result.stdout, "7\n2\n2\n2\n")
        self.assertIn("accuracy", result.stderr)
        with open(self.folder / self.write("log", "before\n"), "a") as log:
            self.dscovr("predict", "data", "model", "/dev/stdout", stdout=log)
        self.assertEqual(self.read("log"), "before\n7\n2\n2\n2\n")

    def test_inputs_are_never_overwritten(self):
        os.symlink("data", self.folder / "link")
        for output in ("data", "./model", "link"):
            self.assert_refused("same file", "predict", "data", "model", output)
        with open(self.folder / "data") as data:
            self.assert_refused("same file", "predict", "-", "model", "data", stdin=data)

    def test_a_failure_leaves_the_old_output(self):
        def limit_file_size():
            resource.setrlimit(resource.RLIMIT_FSIZE, (4, 4))

        self.dscovr("predict", self.write("one", "7 1:1\n"), "model", "out")
        self.assert_refused("cannot write out", "predict", "data", "model", "out", preexec_fn=limit_file_size)
        self.assert_refused("looks like data", "predict", "model", "data", "out")
        self.assert_refused("absent", "predict", "absent", "model", "out")
        self.assert_refused("bad", "predict", self.write("bad", "7 1:1\n2 1:x\n"), "model", "out")
        self.assertEqual(self.read("out"), "7\n")

    @needs_mpi
    def test_ranks_give_what_one_process_does(self):
        data = self.write("data", "".join(f"{row % 3} {row % 5}:1 {10 + row}:{row}\n" for row in range(40)) + "7:1\n")
        self.write("labelled", self.read(data)[:-4])
        for form in ("binary", "json"):
            self.dscovr("train", "labelled", "model", "--format", form, "--intercept", "--normalize-rows")
            alone = self.dscovr("predict", data, "model", "alone", "--probabilities")
            together = self.dscovr("predict", data, "model", "out", "--probabilities", ranks=3)
            self.assertEqual((together.stdout, self.read("out")), (alone.stdout, self.read("alone")))

    @needs_mpi
    def test_a_fault_on_any_rank_leaves_the_output(self):
        self.dscovr("predict", self.write("one", "7 1:1\n"), "model", "out")
        self.dscovr("train", "data", "binary", "--format", "binary")
        self.write("cut", (self.folder / "binary").read_bytes()[:-40])
        for cause, data, model in (("line 9", self.read("data") * 2 + "2 1:x\n", "model"),
                                   ("empty", "", "model"),
                                   ("cut is not a usable model: its piece 1", "2 1:1\n", "cut")):
            self.assert_refused(cause, "predict", self.write("rows", data), model, "out", ranks=3)
        self.assertEqual(self.read("out"), "7\n")


@needs_liblinear
class LiblinearModelTest(ProgramTest):
    def write_problem(self, labels):
        """The labels first appear in the given order. The test rows end with ties and an unseen column."""
        generator = random.Random(1)
        rows = "".join(
            f"{label} " + " ".join(f"{j + 1}:{generator.gauss(j == k, 1):.4f}" for j in range(4)) + "\n"
            for k, label in list(enumerate(labels)) * 30
        )
        return self.write("train", rows), self.write("test", f"{rows}{labels[0]}\n{labels[0]} 5:3\n")

    def assert_same_predictions(self, train, test, *options):
        self.command("liblinear-train", "-q", *options, train, "model")
        self.command("liblinear-predict", test, "model", "theirs")
        self.dscovr("predict", test, "model", "ours")
        self.assert_rows_close(self.read_numbers("ours"), self.read_numbers("theirs"), delta=1e-9)

    def test_every_solver_bias_and_label_order(self):
        for labels in ([2, 7], [7, 2], [-1, 1], [7, 2, 5]):
            files = self.write_problem(labels)
            for solver in (0, 1, 2, 3, 4, 5, 6, 7, 11, 12, 13):
                for bias in (-1, 0, 2.5):
                    with self.subTest(labels=labels, solver=solver, bias=bias):
                        self.assert_same_predictions(*files, "-s", solver, "-B", bias)

    def test_a_model_of_one_class(self):
        for solver in (0, 2, 4):
            self.assert_same_predictions(*self.write_problem([7]), "-s", solver)
        self.command("liblinear-train", "-q", "-s", 0, "train", "model")
        self.assertEqual(set(self.dscovr("predict", "test", "model", "-", "--probabilities").stdout.split()), {"1"})

    def test_probabilities(self):
        for labels in ([2, 7], [7, 2, 5]):
            self.write_problem(labels)
            self.command("liblinear-train", "-q", "-s", 0, "-B", 1, "train", "model")
            self.command("liblinear-predict", "-b", 1, "test", "model", "theirs")
            self.dscovr("predict", "test", "model", "ours", "--probabilities")
            header, *lines = (line.split()[1:] for line in self.read("theirs").splitlines())
            expected = [[float(line[header.index(str(label))]) for label in sorted(labels)] for line in lines]
            self.assert_rows_close(self.read_numbers("ours"), expected, delta=1e-6)

    @needs_data("sets/reuters.train", "sets/reuters.test", "sets/dna.scale", "sets/dna.scale.t")
    def test_real_data(self):
        for train, test in (("reuters.train", "reuters.test"), ("dna.scale", "dna.scale.t")):
            self.assert_same_predictions(DATA / "sets" / train, DATA / "sets" / test, "-s", 6, "-B", 1)
