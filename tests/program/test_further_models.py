"""Softmax, counts, quantiles, penalty factors and no penalty, on inputs on which other trainers have failed."""

import math
import random

from harness import BASE, DATA, OLD_MODEL, PAR, PAR_WEIGHTS, ProgramTest, needs_data, needs_liblinear, needs_mpi

EXACT = ("--tol", 1e-12)
POISSON = ("--loss", "poisson", "--intercept")
SOFTMAX = ("--loss", "softmax", "--intercept")


def lines(text):
    return text.replace(" / ", "\n") + "\n"


def table(label_of, rows=120, seed=0):
    """Four columns, of which the last says nothing."""
    draw = random.Random(seed)
    points = [[round(draw.gauss(0, 1), 3) for _ in range(4)] for _ in range(rows)]
    return "".join(
        f"{label_of(x[0] - x[1] / 2 + x[2] / 4 + draw.gauss(0, 0.5))} " +
        " ".join(f"{at + 1}:{value}" for at, value in enumerate(x)) + "\n" for x in points
    )


CLASSES = table(lambda score: 2 if score < -0.5 else 5 if score < 0.5 else 7)
COUNTS = table(lambda score: int(math.exp(score)))
VALUES = table(lambda score: round(10 + score, 3))


class FurtherModelsTest(ProgramTest):
    def predict(self, *options, **how):
        self.result = self.dscovr("predict", "data", "model", "out", *options, **how)
        return self.read_numbers("out")

    def assert_line(self, model, weight, intercept, delta=1e-5):
        self.assert_rows_close([model["weights"][0], model["intercepts"]], [[weight], [intercept]], delta)

    def test_counts_on_a_raw_column_do_not_overflow(self):
        for scale in (1, 1e6):
            model, _ = self.train(lines(f"{10 * scale} 1:3000 / {30 * scale} 1:4000"), *POISSON, "--l2", 1e-6)
            self.assertAlmostEqual(model["weights"][0][0], math.log(3) / 1000, delta=1e-9)
            self.assert_rows_close(self.predict(), [[10 * scale], [30 * scale]], 1e-5 * scale)
        self.assertEqual(model["format"], 2)

    def test_zero_counts_and_fractions_are_ordinary(self):
        for data in ("0 / 0 / 3 / 0 1:1 / 4 1:1", "0 / 0.5 / 2.5 / 0.25 1:1 / 3.75 1:1"):
            self.assert_line(self.train(lines(data), *POISSON, "--l2", 0, *EXACT)[0], math.log(2), 0)
        self.assert_refused("every count is 0", "train", self.write("zeros", "0 1:1\n0 1:2\n"), "new", *POISSON)

    def test_offsets_are_exposures(self):
        offsets = ("--offsets", self.write("offsets", f"0\n{math.log(3)}\n"))
        model, _ = self.train(lines("2 / 12 1:1"), *POISSON, "--l2", 0, *offsets)
        self.assert_line(model, math.log(2), math.log(2), 1e-9)
        self.assert_rows_close(self.predict(*offsets), [[2], [12]], 1e-8)
        self.assertEqual(self.result.stderr, "")
        self.assert_refused("trained with offsets, and none are given", "predict", "data", "model", "other")
        self.assert_rows_close(self.predict("--allow-mismatch"), [[2], [4]], 1e-8)
        self.assertIn(f"deviance  {12 * math.log(3) - 8:.5f}", self.result.stdout)

    def test_gamma_is_scikit_learns(self):
        # The numbers are from GammaRegressor(alpha=0.1, solver="newton-cholesky") and mean_gamma_deviance.
        data = lines("19 1:1 2:2 / 26 1:2 2:3 / 33 1:3 2:4 / 30 1:4 2:3 / 7.5 2:1 / 12 1:5")
        model, _ = self.train(data, "--loss", "gamma", "--l2", 0.1, *EXACT)
        self.assert_rows_close([*model["weights"], model["intercepts"]], [[0.11182041, 0.32895788], [1.95269387]], 1e-5)
        self.assertAlmostEqual(self.predict()[4][0], math.exp(1.95269387 + 0.32895788), delta=1e-3)
        self.assertIn("deviance  0.02329", self.result.stdout)

        _, report = self.train(VALUES, "--loss", "gamma", "--points", 4, command="cv")
        self.assertEqual((report["metric"], report["status"], report["warnings"]), ("deviance", "converged", []))
        self.assert_refused("bad, line 2: the label '0' is not positive", "train", self.write("bad", "1 1:1\n0 1:2\n"),
                            "new", "--loss", "gamma")

    def test_softmax_of_two_classes_is_logistic(self):
        model, _ = self.train(BASE, "--loss", "softmax", "--l2", 2, *EXACT)
        self.assert_rows_close(model["weights"], [[-0.20052907], [0.20052907]], 1e-6)
        p = 1 / (1 + math.exp(-0.40105814))
        self.assert_rows_close(self.predict("--probabilities"), [[1 - p, p], [p, 1 - p]], 1e-6)
        self.assertEqual(self.predict(), [[1], [-1]])
        self.assertIn("AUC       1", self.result.stdout)

    def test_softmax_probabilities_give_its_objective(self):
        model, report = self.train(CLASSES, *SOFTMAX, "--l2", 0.01)
        labels = [float(line.split()[0]) for line in CLASSES.splitlines()]
        probabilities = self.predict("--probabilities")
        self.assert_rows_close([[sum(row)] for row in probabilities], [[1]] * len(labels))
        loss = -sum(math.log(row[model["labels"].index(y)]) for row, y in zip(probabilities, labels)) / len(labels)
        penalty = 0.005 * sum(w * w for weights in model["weights"] for w in weights)
        self.assertAlmostEqual(report["primal"], loss + penalty, delta=1e-7)

    def test_a_grouped_path_begins_empty_and_takes_whole_columns(self):
        self.dscovr("path", self.write("data", CLASSES), *SOFTMAX, "--vary", "l1", "--group-classes", "--points", 8,
                    "--models", "models", "--report", "report")
        counts = [point["nonzeros"] for point in self.read_json("report")["path"]]
        self.assertEqual((counts[0], counts[1] > 0, counts[-1], {count % 3 for count in counts}), (0, True, 12, {0}))

    def test_cv_of_softmax_with_a_class_of_one_row(self):
        data = "".join(f"{label} 1:{label + at / 7} 2:{at % 3}\n" for at, label in enumerate([1] * 5 + [2] * 4 + [3]))
        for metric in ("log-loss", "auc", "accuracy"):
            _, report = self.train(data, *SOFTMAX, "--metric", metric, "--points", 5, "--folds", 3, command="cv")
            for point in report["path"]:
                self.assertTrue(0 <= point["score"] < 10)
                if metric == "log-loss":
                    self.assertAlmostEqual(point["score"], point["held_out_loss"], delta=1e-12)

    def test_cv_scores_counts_by_deviance_and_quantiles_by_their_loss(self):
        for data, options, metric, factor in (
            (COUNTS, POISSON, "deviance", 2), (VALUES, ("--loss", "quantile", "--intercept"), "loss", 1),
            (VALUES, ("--loss", "epsilon-insensitive", "--intercept", "--vary", "l1"), "loss", 1),
            (COUNTS, (*POISSON, "--scale-columns", "--offsets", self.write("offsets", "0\n-1\n" * 60)), "deviance", 2),
        ):
            _, report = self.train(data, *options, "--points", 4, command="cv")
            self.assertEqual(report["metric"], metric)
            for point in report["path"]:
                self.assertAlmostEqual(point["score"], factor * point["held_out_loss"], delta=1e-12)

    def test_every_fold_trains_on_some_count(self):
        data = "".join(f"{int(row in (0, 7))} 1:{row}\n" for row in range(20))
        for seed in range(8):
            self.train(data, *POISSON, "--folds", 2, "--points", 2, "--seed", seed, command="cv")

    def test_a_median_lies_on_its_rows(self):
        data = lines("1 / 1 / 1 / 5 / 2 1:1 / 2 1:1 / 2 1:1 / 9 1:1")
        model, report = self.train(data, "--loss", "quantile", "--l1", 0.001, "--intercept")
        self.assert_line(model, 1, 1, 1e-12)
        self.assertAlmostEqual(report["primal"], 0.6885, delta=1e-12)
        self.assertEqual(model["format"], 1)

    def test_a_quantile_of_large_labels(self):
        data = "".join(f"{300000 + 1000 * row}\n" for row in range(101))
        model, _ = self.train(data, "--loss", "quantile", "--quantile", 0.9, "--intercept")
        self.assertAlmostEqual(model["intercepts"][0], 390000, delta=1e-3)

    def test_factors_are_not_normalised(self):
        factors = self.write("factors", "1 100\n2 100\n3 100\n")
        model, _ = self.train(PAR, "--l2", 0.001, "--no-intercept", "--penalty-factors", factors, *EXACT)
        self.assert_rows_close(model["weights"], [PAR_WEIGHTS], 1e-5)

    def test_a_path_starts_where_the_penalised_columns_are_zero(self):
        path = ("path", self.write("data", lines("4 1:1 2:1 / 1 1:1 / 1 1:1 / 2 2:1")), "--loss", "squared", "--vary",
                "l1", "--no-intercept", "--penalty-factors")
        self.dscovr(*path, self.write("factors", "1 0\n2 2\n"), "--models", "models", "--report", "report")
        self.assertAlmostEqual(self.read_json("report")["path"][0]["l1"], 0.5, delta=1e-9)
        self.assert_rows_close(self.read_json("models/0.json")["weights"], [[2]], 1e-9)
        self.assert_refused("nothing is penalised", *path, self.write("factors", "1 0\n2 0\n"))

    def test_least_squares_without_a_penalty(self):
        data = lines("1 1:20240101 / 3 1:20240102 / 2 1:20240103 / 6 1:20240104")
        model, report = self.train(data, "--loss", "squared", "--l2", 0, "--intercept", *EXACT)
        self.assertAlmostEqual(model["weights"][0][0], 1.4, delta=1e-6)
        self.assertAlmostEqual(report["primal"], 4.2 / 8, delta=1e-9)
        self.assert_refused("the classes are separable", "train", self.write("base", BASE), "new", "--l2", 0)

    def test_bad_input_names_its_place_and_overwrites_nothing(self):
        self.write("model", OLD_MODEL)
        train = ("train", self.write("data", "1 1:1\n# note\n2 1:2\n"), "model")
        self.assert_refused("bad, line 3: the count '-2' is negative", "train", self.write("bad", "1 1:1\n\n-2 1:2\n"),
                            "model", *POISSON)
        for option, text, cause in (
            ("--offsets", "0.5\n", "side, line 1: the file ends after 1 offsets, but the data has 2 rows"),
            ("--offsets", "1\n2\n3\n", "side, line 3: there are more offsets than the 2 rows"),
            ("--offsets", "1\n-inf\n", "side, line 2: the offset '-inf' is not finite"),
            ("--offsets", "NA\n1\n2\n", "side, line 1: the offset 'NA' is not a number"),
            ("--offsets", "1\n365\n", "side, line 2: the offset '365' is too large for a logarithm"),
            ("--offsets", "0,5\n1\n", "side, line 1: the offset '0,5' has a comma"),
            ("--penalty-factors", "1 1\n2 -1\n", "side, line 2: the factor '-1' is negative"),
            ("--penalty-factors", "1 1\n1 2\n", "side, line 2: index 1 has been given another factor"),
            ("--penalty-factors", "0.5\n", "side, line 1: expected a column's index and its factor"),
            ("--penalty-factors", "1 #N/A\n", "side, line 1: the factor '#N/A' is not a number"),
            ("--penalty-factors", "", "side: looks like an empty file"),
        ):
            self.assert_refused(cause, *train, *POISSON, option, self.write("side", text))
        for cause, options in (
            ("between 0 and 1", ("--loss", "quantile", "--quantile", 1)), ("--quantile is for", ("--quantile", 0.5)),
            ("--epsilon is for", ("--epsilon", 0.1)), ("--group-classes is for", ("--group-classes", "--l1", 1)),
            ("changes nothing under softmax", (*SOFTMAX, "--offsets", "side")),
        ):
            self.assert_refused(cause, *train, *options, status=2)
        for options in (POISSON, SOFTMAX, ("--loss", "squared", "--offsets", self.write("side", "1\n2\n"))):
            self.assert_refused("LIBLINEAR's format cannot", *train, *options, "--format", "liblinear")
        self.assert_refused("same file as the input", "train", "data", "side", "--offsets", "side")
        self.assertEqual(self.read("model"), OLD_MODEL)

    def test_side_files_as_people_save_them(self):
        def weights(option, contents):
            return self.train(PAR, "--l2", 0.1, option, self.write("side", contents))[0]["weights"]

        for option, plain, others in (
            ("--offsets", "0.5\n-1\n0\n2\n", ('log_years\n"0.5",\n-1;\n\n+0 # none\n2e0', "sep=,\r0.5\r-1\r0\r2\r")),
            ("--penalty-factors", "1 2\n3 0.5\n", ('"index","factor"\n"1","2"\n3,.5,\n', "3: 0.5 # a\n\n1.0e+00\t2\n",
                                                   "1;2\r\n3;0.5\r\n1;2")),
        ):
            expected = weights(option, plain)
            self.assertNotEqual(expected, self.train(PAR, "--l2", 0.1)[0]["weights"])
            for contents in (*others, plain.encode("utf-16"), plain.encode("utf-8-sig")):
                self.assertEqual(weights(option, contents), expected, contents)
        _, report = self.train(PAR, "--penalty-factors", self.write("side", "0 2\n1 2\n"))
        self.assertIn("no row has 1 of the 2 indices in side, such as 0", report["warnings"][0])

    def test_checkpoints_and_the_binary_format_hold_every_class(self):
        options = (self.write("data", CLASSES), "model", *SOFTMAX, "--tol", 1e-9, "--report", "report")
        self.dscovr("train", *options)
        expected = self.predict("--probabilities")
        self.dscovr("train", *options, "--checkpoint", "saved", "--max-passes", 8, status=3)
        self.dscovr("train", *options, "--checkpoint", "saved", "--format", "binary")
        self.assertGreater(self.read_json("report")["resumed_from_pass"], 0)
        self.assert_rows_close(self.predict("--probabilities"), expected, 1e-3)
        self.assert_refused("penalty factors", "train", *options, "--checkpoint", "saved", "--penalty-factors",
                            self.write("factors", "1 2\n"))
        for command, files in (("cv", options), ("path", (options[0], *options[2:]))):
            paths = []
            for _ in range(2):
                self.dscovr(command, *files, "--points", 3, "--checkpoint", command)
                paths.append([point["primal"] for point in self.read_json("report")["path"]])
            self.assert_rows_close(paths[:1], paths[1:], 1e-9)
            self.assertGreater(self.read_json("report")["resumed_from_pass"], 0)

    @needs_mpi
    def test_ranks_agree_with_one_process(self):
        offsets = ("--offsets", self.write("offsets", "0.5\n-1\n0\n" * 40))
        factors = ("--penalty-factors", self.write("factors", "1 0\n4 3\n"))
        for data, options, asked in (
            (CLASSES, (*SOFTMAX, *factors), ("--probabilities",)), (COUNTS, (*POISSON, *offsets, *factors), offsets),
            (VALUES, ("--loss", "quantile", "--intercept", "--l2", 0), ()),
        ):
            self.train(data, *options, "--tol", 1e-10)
            expected = self.predict(*asked)
            self.train(data, *options, "--tol", 1e-10, ranks=3)
            self.assert_rows_close(self.predict(*asked, ranks=2), expected, 1e-3)

    @needs_data("sets/abalone")
    @needs_liblinear
    def test_liblinears_regressions_have_equivalents(self):
        data = DATA / "sets" / "abalone"
        for solver, loss in ((11, "squared-"), (12, "squared-"), (13, "")):
            self.command("liblinear-train", "-q", "-s", solver, "-p", 0.5, "-c", 0.1, "-e", 1e-7, data, "theirs")
            self.train(data, "--loss", f"{loss}epsilon-insensitive", "--epsilon", 0.5, "-c", 0.1, "--tol", 1e-10,
                       "--no-intercept")
            for model in ("theirs", "model"):
                self.dscovr("predict", data, model, f"{model}.out")
            self.assert_rows_close(self.read_numbers("model.out"), self.read_numbers("theirs.out"), 0.01)

    @needs_data("sets/dna.scale", "sets/abalone", "raw/australian", "sets/svmguide1")
    def test_optima_are_those_of_other_trainers(self):
        """From scikit-learn, and for the grouped classes and the factors from glmnet."""
        factors = self.write("factors", "1 0\n2 2\n")
        for name, options, optimum in (
            ("sets/dna.scale", "--loss softmax --l2 1e-3", 0.105970151919),
            ("sets/dna.scale", "--loss softmax --l1 1e-2", 0.446206022399),
            ("sets/dna.scale", "--loss softmax --l1 1e-2 --group-classes", 0.395841372921),
            ("sets/abalone", "--loss poisson --l2 1e-3", 0.223346699074),
            ("sets/abalone", "--loss poisson --l2 0", 0.221570591892),
            ("sets/abalone", f"--loss poisson --l1 1e-2 --penalty-factors {factors}", 0.253352344297),
            ("sets/abalone", "--loss quantile --quantile 0.9 --l1 1e-3", 0.504447000262),
            ("sets/abalone", "--loss squared --l2 0", 2.41453045437),
            ("raw/australian", "--l2 0", 0.307221027726),
            ("sets/svmguide1", "--l2 0", 0.124899322300),
        ):
            _, report = self.train(DATA / name, *options.split(), "--intercept", "--tol", 1e-7)
            self.assertAlmostEqual(report["primal"] / optimum, 1, delta=2e-7, msg=options)
