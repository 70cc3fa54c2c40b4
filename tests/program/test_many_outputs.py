"""Several labels in a row, the likeliest classes, and models that are mostly zeros."""

import json
import math
import random
from pathlib import Path

from harness import DATA, ProgramTest, needs_data, needs_mpi

STORED = Path(__file__).resolve().parents[1] / "formats"
ROWS = [("1,7", "1:1 2:1"), ("7", "2:1"), ("", "3:1"), ("3,1", "1:1 4:1"), ("1", "1:2"), ("3,7", "2:1 4:1")] * 3
LISTS = "".join(f"{labels} {entries}\n" for labels, entries in ROWS)
EXACT = ("--l2", 0.01, "--tol", 1e-12)


def dense(output, size):
    if isinstance(output, list):
        return output
    listed = dict(zip(output["positions"], output["values"], strict=True))
    return [listed.get(at, 0) for at in range(size)]


class LabelSetsTest(ProgramTest):
    def test_each_label_has_its_own_model_of_two_classes(self):
        model, _ = self.train(LISTS, *EXACT)
        self.assertEqual((model["labels"], model["multilabel"], model["format"]), ([1, 3, 7], True, 5))
        self.dscovr("predict", "data", "model", "chances", "--probabilities")
        chances = self.read_numbers("chances")
        for output, label in enumerate("137"):
            self.train("".join(f"{int(label in labels)} {entries}\n" for labels, entries in ROWS), *EXACT)
            self.dscovr("predict", "data", "model", "alone", "--probabilities")
            self.assert_rows_close([row[output:output + 1] for row in chances],
                                   [row[1:] for row in self.read_numbers("alone")], 1e-5)

    def test_predictions_are_lists_or_the_likeliest(self):
        self.train(LISTS, *EXACT)
        self.dscovr("predict", "data", "model", "out", "--report", "measures")
        self.assertEqual(self.read("out").splitlines()[:6], ["1,7", "7", "", "1,3", "1", "3,7"])
        measures = self.read_json("measures")
        self.assertEqual([measures[key] for key in ("accuracy", "exact_match", "micro_f1")], [1, 1, 1])
        self.assertAlmostEqual(measures["precision_of_top"], 5 / 6)
        self.dscovr("predict", "data", "model", "out", "--top", 2)
        self.assertEqual(sorted(self.read("out").splitlines()[3].split()), ["1", "3"])

    def test_lists_as_people_write_them_give_the_same_model(self):
        expected = self.train(LISTS, *EXACT)[0]
        for text in (LISTS.replace(",", ", "), LISTS.replace("1,7", "7.0,1.0"), LISTS.replace("\n", "\r\n"),
                     LISTS.replace("3,7 ", "3,7, ")):
            for _ in range(2):
                self.assertEqual(self.train(text, *EXACT, "--cache", "kept")[0], expected)
        self.assertTrue(self.train("data", *EXACT, "--cache", "kept")[1]["from_cache"])

    def test_what_is_no_list_of_labels_is_refused_with_its_line(self):
        for line, options in (("-1,0 1:1", []), ("0,0 1:1", []), ("2,05 1:1", []), (" 1:1", []),
                              ("1,5 1:1", ["--loss", "squared"]), ("1,5 1:1", ["--loss", "softmax"])):
            self.assert_refused("line 3", "train", self.write("data", f"1 1:1\n0 1:2\n{line}\n"), "model", *options)

    def test_cross_validation_takes_a_label_in_one_row_and_one_in_all(self):
        data = "".join(f"0,{labels} {entries}\n" for labels, entries in ROWS) + "0,9 3:1\n"
        for options in (["--metric", "auc"], ["--vary", "l1"], ["--metric", "log-loss"]):
            model, _ = self.train(data, *options, "--points", 4, command="cv")
            self.assertEqual(model["labels"], [0, 1, 3, 7, 9])
            self.assertGreater(model["intercepts"][0], 30)

    @needs_mpi
    def test_ranks_train_resume_and_predict_the_same(self):
        data = "1 1:2\n" * 30 + LISTS
        _, alone = self.train(data, *EXACT, "--checkpoint", "saved")
        told = self.dscovr("predict", "data", "model", "alone").stdout
        self.assertEqual(self.dscovr("predict", "data", "model", "out", ranks=3).stdout, told)
        self.assertEqual(self.read("out"), self.read("alone"))
        for options in ([], ["--checkpoint", "saved"]):
            self.assertAlmostEqual(self.train("data", *EXACT, *options, ranks=3)[1]["primal"], alone["primal"])
        self.assert_refused("a label is missing", "train", self.write("d", "1 1:1\n0 1:2\n 1:1\n"), "m", ranks=3)

    @needs_data("multilabel/yeast.gz")
    def test_yeast_has_scikit_learns_objective(self):
        # The sum of the objectives of OneVsRestClassifier(LogisticRegression(solver="newton-cholesky", tol=1e-12))
        model, report = self.train(DATA / "multilabel/yeast.gz", "--tol", 1e-8)
        self.assertEqual(len(model["labels"]), 14)
        self.assertAlmostEqual(report["primal"], 5.9548487, delta=1e-6)


class LikeliestTest(ProgramTest):
    def test_classes_come_by_falling_probability(self):
        model = self.write("model", {"format": 2, "loss": "softmax", "link": "softmax", "joint_outputs": 3,
                                     "labels": [2, 5, 9], "indices": [1], "intercepts": [0, 0, 0],
                                     "weights": [[math.log(2)], [math.log(5)], [0]]})
        data = self.write("data", "2 1:1\n5 1:-1\n")
        self.assertRegex(self.dscovr("predict", data, model, "out", "--top", 2).stdout, r"in top 2 +0.5")
        self.assertEqual(self.read("out"), "5 2\n9 2\n")
        self.dscovr("predict", data, model, "out", "--top", 9, "--probabilities")
        pairs = [[float(part) for part in word.split(":")] for word in self.read("out").splitlines()[0].split()]
        self.assert_rows_close(pairs, [[5, 5 / 8], [2, 2 / 8], [9, 1 / 8]])
        self.assert_refused("--top", "predict", data, model, "new", "--top", 0, status=2)


class SparseModelTest(ProgramTest):
    def setUp(self):
        super().setUp()
        draw = random.Random(1)
        self.write("data", "".join(f"{label} {3 * label + draw.randint(1, 3)}:1 {draw.randint(999, 1999)}:1\n"
                                   for label in list(range(100)) * 12))

    def test_files_and_predictions_leave_out_the_zeros(self, ranks=None):
        model, report = self.train("data", "--l1", 1e-3, ranks=ranks)
        self.assertEqual(sum(len(output["values"]) for output in model["weights"]), report["nonzeros"])
        self.dscovr("train", "data", "binary", "--l1", 1e-3, "--format", "binary", ranks=ranks)
        self.assertLess((self.folder / "binary").stat().st_size, 30 * report["nonzeros"])
        weights = [dense(output, len(model["indices"])) for output in model["weights"]]
        self.write("plain", json.dumps({**model, "format": 1, "weights": weights}))
        by_index = [dict(zip(model["indices"], output)) for output in weights]
        expected = [[sum(own.get(int(entry[:-2]), 0) for entry in line.split()[1:]) + intercept
                     for own, intercept in zip(by_index, model["intercepts"])]
                    for line in self.read("data").splitlines()]
        for name, delta in (("model", 1e-12), ("plain", 1e-12), ("binary", 0.1 if ranks else 1e-12)):
            self.dscovr("predict", "data", name, "out", "--scores", ranks=ranks)
            self.assert_rows_close(self.read_numbers("out"), expected, delta)

    @needs_mpi
    def test_so_they_do_on_ranks(self):
        self.test_files_and_predictions_leave_out_the_zeros(ranks=2)

    def test_stored_files_of_format_five(self):
        data = self.write("rows", LISTS)
        for name in ("labels-5.json", "labels-5.bin"):
            self.dscovr("predict", data, STORED / name, "out")
            self.assertEqual(self.read("out").splitlines()[:6], ["1,7", "7", "", "1,3", "1", "3,7"])
