"""Columns never shift, classes keep their names, and predict refuses input that cannot be meant."""

from harness import PAR, ProgramTest, needs_mpi

SUM = {"format": 1, "loss": "squared", "indices": [1, 2, 3], "weights": [[1, 10, 100]], "intercepts": [0.5]}
FROM_MATRIX = {**SUM, "format": 3, "index_base": 1, "last_index": 3, "base_is_assumed": True}


class PredictTest(ProgramTest):
    ranks = None

    def predict(self, model, data, *options):
        self.dscovr("predict", self.write("data", data), self.write("model", model), "out", *options, ranks=self.ranks)
        return [number for (number,) in self.read_numbers("out")]

    def assert_needs(self, option, model, data, *options):
        self.assert_refused(option, "predict", self.write("data", data), self.write("model", model), "new", *options,
                            ranks=self.ranks)

    def test_data_that_shows_its_base_needs_no_option(self):
        self.assertEqual(self.predict(FROM_MATRIX, "0 1:1\n0 0:1\n"), [10.5, 1.5])
        self.assertEqual(self.predict(FROM_MATRIX, "0 1:1\n0 3:1\n"), [1.5, 100.5])

    def test_other_data_needs_its_base(self):
        for data in ("0 1:1\n0 2:1\n", "0 0:1\n0 3:1\n", "0 1:1\n0 4:1\n"):
            self.assert_needs("--index-base", FROM_MATRIX, data)
        self.assertEqual(self.predict(FROM_MATRIX, "0 1:1\n0 2:1\n", "--index-base", 0), [10.5, 100.5])
        self.assertEqual(self.predict(FROM_MATRIX, "0 1:1\n0 2:1\n", "--index-base", 1), [1.5, 10.5])

    def test_a_model_that_counts_from_1_refuses_index_0(self):
        for model in ({**SUM, "index_base": 1},
                      "solver_type L2R_L2LOSS_SVR\nnr_class 2\nnr_feature 3\nbias 1\nw\n1\n10\n100\n0.5\n"):
            self.assert_needs("--index-base 0", model, "0 1:1\n0 0:1\n")
            self.assertEqual(self.predict(model, "0 1:1\n0 0:1\n", "--index-base", 0), [10.5, 1.5])
            self.assertEqual(self.predict(model, "0 1:1\n0 0:1\n", "--allow-mismatch"), [1.5, 0.5])

    def test_an_index_otherwise_means_the_same_in_every_file(self):
        self.assertEqual(self.predict(SUM, "0 1:1\n0 0:1\n"), [1.5, 0.5])
        self.assert_needs("cannot shift", SUM, "0 1:1\n", "--index-base", 0)

    def test_data_that_shares_no_column(self):
        for data in ("0 7:1\n0 8:1\n", "0\n1\n"):
            self.assert_needs("--allow-mismatch", SUM, data)
            self.assertEqual(self.predict(SUM, data, "--allow-mismatch"), [0.5, 0.5])
            self.assertEqual(self.predict({**SUM, "indices": [], "weights": [[]]}, data), [0.5, 0.5])
        self.assertEqual(self.predict(SUM, "0 7:1\n0 3:1\n"), [0.5, 100.5])

    def test_offsets_that_are_missing_or_unexpected(self):
        offsets, trained_with = ("--offsets", self.write("offsets", "2\n")), {**SUM, "format": 2, "has_offsets": True}
        self.assert_needs("--allow-mismatch", SUM, "0 1:1\n", *offsets)
        self.assert_needs("--allow-mismatch", trained_with, "0 1:1\n")
        self.assertEqual(self.predict(SUM, "0 1:1\n", *offsets, "--allow-mismatch"), [3.5])
        self.assertEqual(self.predict(trained_with, "0 1:1\n", "--allow-mismatch"), [1.5])

    def test_training_records_what_the_data_shows(self):
        # The first and the last column say nothing, and stand in different ranks' rows.
        for data, layout in (("1 0:0 2:1\n-1 2:-1 5:0\n", [3, 0, 5]), ("1 1:0 2:1\n-1 2:-1 5:0\n", [1, None, 5]),
                             ("1 0:1\n-1 0:-1 5:0\n", [1, 0, 5])):
            model, _ = self.train(data, "--l1", 0.01, ranks=self.ranks)
            self.assertEqual([model.get(key) for key in ("format", "index_base", "last_index")], layout)


@needs_mpi
class PredictOnRanksTest(PredictTest):
    ranks = 2


class PipeTest(ProgramTest):
    def test_a_pipe_needs_its_base(self):
        words = ("predict", "-", self.write("model", FROM_MATRIX), "-")
        self.assert_refused("--index-base", *words, input="0 0:1\n")
        self.assertEqual(self.dscovr(*words, "--index-base", 0, input="0 0:1\n").stdout, "1.5\n")


class NamesTest(ProgramTest):
    def names(self, model, names=None, *options):
        """Those of the weights, from the largest down."""
        options = (*options, "--names", self.write("names", names)) if names else options
        lines = self.dscovr("inspect", self.write("model", model), *options).stdout.splitlines()
        return "".join(line.split()[2] for line in lines[-3:])

    def test_a_list_starts_at_the_models_first_column(self):
        self.assertEqual(self.names({**SUM, "index_base": 0, "last_index": 3}, "a\nb\nc\nd\n"), "dcb")
        self.assertEqual(self.names({**SUM, "last_index": 4}, "a\nb\nc\nd\n"), "cba")
        self.assertEqual(self.names(SUM, "a\nb\nc\n"), "cba")
        for options in ((), ("--index-base", 0)):
            self.assertEqual(self.names(FROM_MATRIX, "a\nb\nc\n", *options), "cba")

    def test_a_list_that_fits_either_base_needs_the_option(self):
        for model in (SUM, {**SUM, "last_index": 3}):
            self.assert_refused("--index-base", "inspect", self.write("model", model), "--names",
                                self.write("names", "a\nb\nc\nd\n"))
            self.assertEqual([self.names(model, "a\nb\nc\nd\n", "--index-base", base) for base in (0, 1)],
                             ["dcb", "cba"])

    def test_indexed_names_for_a_model_from_a_matrix(self):
        for names in ("0 a\n1 b\n2 c\n", "1 a\n2 b\n3 c\n"):
            self.assertEqual(self.names(FROM_MATRIX, names), "cba")

    def test_a_model_shows_its_own_names(self):
        self.assertEqual(self.names({**FROM_MATRIX, "feature_names": ["a", "b", "\x1b"]}), r"\x1bba")


class ClassesTest(ProgramTest):
    def predict(self, names, data):
        model = {"format": 3, "loss": "hinge", "labels": [0, 1], "class_names": names, "indices": [1],
                 "weights": [[1]], "intercepts": [0]}
        printed = self.dscovr("predict", self.write("data", data), self.write("model", model), "out").stdout
        return self.read("out").splitlines(), printed

    def test_labels_that_doubles_would_merge_are_refused(self):
        for data in ("9007199254740992 1:1\n9007199254740993 2:1\n5 3:1\n", "-12345678901234567891 1:1\n1 2:1\n"):
            self.assert_refused("cannot be told apart", "train", self.write("data", data), "model")
        self.train("9007199254740990 1:1\n9007199254740991 2:1\n5 3:1\n")
        self.dscovr("predict", "data", "model", "out")
        self.assertEqual(self.read("out"), "9007199254740990\n9007199254740991\n5\n")

    def test_named_classes_are_predicted_by_name(self):
        lines, printed = self.predict(["no", "yes,\nsir"], "1 1:1\n0 1:-1\n0 1:1\n0 1:-1\n")
        self.assertEqual((lines, "accuracy  0.75" in printed), ([r"yes,\x0asir", "no"] * 2, True))

    def test_names_that_spell_numbers_are_measured_as_those(self):
        lines, printed = self.predict(["10", "9"], "9 1:1\n10 1:-1\n10 1:-1\n1 1:1\n")
        self.assertEqual((lines, "accuracy  0.75" in printed), (["9", "10", "10", "9"], True))
        names = ["9007199254740992", "9007199254740993"]
        lines, printed = self.predict(names, f"{names[0]} 1:1\n")
        self.assertEqual((lines, "accuracy" in printed), (names[1:], False))

    def test_liblinears_format_keeps_the_width(self):
        self.dscovr("train", self.write("data", PAR + "1 9:0\n"), "model", "--format", "liblinear")
        self.assertIn("up to 9", self.dscovr("inspect", "model").stdout)
