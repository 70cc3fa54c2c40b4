"""Families, standard errors, bounds, whole categories and the measures of predictions."""

import csv
import gzip
import io
import math
import random
import re
import xml.etree.ElementTree as ElementTree

from harness import DATA, needs_data, needs_mpi
from tables import TableTest, as_csv, customers, weights_of

ERRORS = ("--l2", 0, "--standard-errors")
GROUPS = "y,g\n3,b\n5,b\n10,b\n1,a\n3,a\n0,c\n4,c\n"
"""The means are 2, 6 and 2, and the squared residuals add up to 36."""


class StatisticsTest(TableTest):
    def estimates(self, data, *options, label="y", **how):
        self.train(data, *(["--label", label] if label else []), *options, **how)
        table = io.StringIO(self.dscovr("inspect", "model", "--csv").stdout)
        return {row["term"]: row for row in csv.DictReader(table)}

    def assert_estimate(self, row, weight, error, delta=1e-7):
        self.assertAlmostEqual(float(row["weight"]), weight, delta=delta)
        self.assertAlmostEqual(float(row["standard_error"]), error, delta=delta)

    def figure_texts(self, source):
        self.dscovr("plot", source, "figure.svg")
        return [node.text for node in ElementTree.fromstring(self.read("figure.svg")) if node.tag.endswith("text")]


class StandardErrorsTest(StatisticsTest):
    def test_group_means_have_the_textbooks_errors(self):
        for format in ("json", "binary"):
            self.dscovr("train", self.write("d", GROUPS), "model", "--label", "y", "--loss", "squared", *ERRORS,
                        "--format", format)
            text = self.dscovr("inspect", "model", "--csv").stdout
            self.assertTrue(text.startswith("term,weight,standard_error,"))
            rows = {row["term"]: row for row in csv.DictReader(io.StringIO(text))}
            self.assertEqual(list(rows), ["(intercept)", "g = a", "g = b", "g = c"])
            self.assertEqual((rows["g = a"]["weight"], rows["g = a"]["note"]), ("0", "reference"))
            self.assert_estimate(rows["(intercept)"], 2, 3 * math.sqrt(1 / 2))
            self.assert_estimate(rows["g = b"], 4, 3 * math.sqrt(1 / 2 + 1 / 3))
            # Student's quantile for four degrees of freedom is 2.776445.
            self.assertAlmostEqual(float(rows["g = c"]["high"]), 3 * 2.776445, delta=1e-5)
        self.assertRegex(self.dscovr("inspect", "model").stdout, r"g = a +0 +the reference\ng = b +4 +2.73861")
        self.assertEqual(self.dscovr("predict", "d", "model", "out").stderr, "")
        self.assertEqual([round(float(row[0]), 9) for row in self.read_csv("out")[1:]], [6, 6, 6, 2, 2, 2, 2])
        self.assertIn(": 1 in 'g'", self.dscovr("predict", self.write("new", "g\na\na\nz\n"), "model", "-").stderr)

    def test_robust_errors_go_by_each_groups_own_spread(self):
        rows = self.estimates(GROUPS, "--loss", "squared", "--l2", 0, "--robust-errors")
        self.assert_estimate(rows["g = b"], 4, math.sqrt(2 / 4 + 26 / 9))

    def test_an_odds_ratio_has_woolfs_error(self):
        counts = {"1 1:1": 30, "0 1:1": 10, "1 1:0": 15, "0 1:0": 45}
        for scaling in ([], ["--scale-columns"]):
            rows = self.estimates("".join(f"{line}\n" * count for line, count in counts.items()), *ERRORS, *scaling,
                                  label=None)
            self.assert_estimate(rows["1"], math.log(9), math.sqrt(sum(1 / count for count in counts.values())))

    def test_terms_that_cannot_be_identified_are_named(self):
        draw = random.Random(1)
        rows = [[0 if kind == "none" else draw.randint(0, 5), x, 3 * x + 1, draw.random(), 5, kind]
                for x, kind in ((draw.randint(0, 99), draw.choice(["a", "b", "none"])) for _ in range(200))]
        data = self.write("d.csv", as_csv(rows, ["y", "x", "twin", "z", "constant", "kind"]))
        told = self.dscovr("train", data, "model", "--label", "y", "--loss", "poisson", *ERRORS).stderr
        found = self.estimates(data, "--loss", "poisson", *ERRORS)
        lacking = [term for term, row in found.items() if row["note"] == "unidentified"]
        self.assertEqual(lacking, ["(intercept)", "x", "twin", "constant", "kind = none"])
        for term in lacking:
            self.assertIn(f"'{term}'", told)
            self.assertEqual((found[term]["weight"], found[term]["standard_error"]), ("", ""))
        plain = self.estimates(as_csv([row for row in rows if row[-1] != "none"], ["y", "x", "twin", "z", "c", "kind"]),
                               "--loss", "poisson", *ERRORS, "--ignore", "twin,c")
        for term in ("z", "kind = b"):
            self.assert_estimate(found[term], float(plain[term]["weight"]), float(plain[term]["standard_error"]), 1e-6)

    def test_what_would_mislead_is_refused(self):
        data = self.write("d", GROUPS)
        for cause, options in (("--l2 0", []), ("--l2 0", ["--l1", 0.1]),
                               ("smooth", ["--l2", 0, "--loss", "quantile"])):
            self.assert_refused(cause, "train", data, "m", "--label", "y", "--standard-errors", *options, status=2)

    def test_plot_draws_a_report_or_a_model(self):
        self.estimates(GROUPS.replace("g\n", "</text>\n"), "--loss", "squared", *ERRORS)
        for source in ("report", "model"):
            self.assertLessEqual({"</text> = b", "4", "reference"}, set(self.figure_texts(source)))

    @needs_mpi
    def test_ranks_find_the_same(self):
        options = (as_csv(customers()), *ERRORS, "--ignore", "note", "--cross", "age:plan")
        alone, together = (self.estimates(*options, label="churn", ranks=ranks) for ranks in (None, 3))
        self.assertEqual([(term, row["note"]) for term, row in together.items()],
                         [(term, row["note"]) for term, row in alone.items()])
        for term, row in alone.items():
            if not row["note"]:
                self.assert_estimate(together[term], float(row["weight"]), float(row["standard_error"]), 1e-6)

    @needs_data("tables/car_claims.csv.gz")
    def test_claims_have_the_errors_and_deviances_of_statsmodels(self):
        header, *lines = gzip.decompress((DATA / "tables/car_claims.csv.gz").read_bytes()).decode().splitlines(True)
        paid = [line for line in lines if float(line.split(",")[4]) > 0]
        exposed = ("--exposure-column", "exposure")
        for rows, label, options, weight, error, deviance in (
            (lines, "numclaims", ("poisson", "--ignore", "claimcst0", *exposed), 0.0351104, 0.0132600, 25369.867),
            (paid, "claimcst0", ("gamma", "--ignore", "numclaims,exposure"), -0.0018848, 0.0270623, 7222.822),
            (lines, "claimcst0", ("tweedie", "--ignore", "numclaims", *exposed), -0.0062490, 0.1143648, 5301356.7),
        ):
            found = self.estimates(header + "".join(rows), "--loss", *options, "--categorical", "veh_age,agecat",
                                   "--ignore", "clm,veh_body,X_OBSTAT_", *ERRORS, label=label)
            self.assert_estimate(found["veh_value"], weight, error, 1e-6)
            self.dscovr("predict", "data", "model", "out", "--report", "measures")
            self.assertAlmostEqual(self.read_json("measures")["deviance"] * len(rows) / deviance, 1, delta=1e-7)


class FamiliesTest(StatisticsTest):
    def test_a_label_outside_the_domain_has_its_line(self):
        for label, options in ((-1, ["tweedie"]), (0, ["tweedie", "--power", 2]), (-1, ["negative-binomial"])):
            self.assert_table_refused(["line 3"], f"y,x\n1,1\n{label},2\n", "--loss", *options, label="y")
            self.assert_refused("line 2", "train", self.write("d", f"1 1:1\n{label} 1:2\n"), "m", "--loss", *options)

    def test_cross_validation_goes_by_the_deviance(self):
        for options in (["tweedie", "--power", 1.3], ["negative-binomial", "--dispersion", 0.5]):
            model, report = self.train(GROUPS, "--label", "y", "--loss", *options, "--folds", 2, command="cv")
            self.assertEqual((report["metric"], model["loss_parameter"]), ("deviance", options[2]))


class BoundsTest(StatisticsTest):
    TABLE = "y,unit price,size\n-21,10,1\n39,-10,1\n-25,10,-1\n35,-10,-1\n"
    """Its columns are orthogonal, and their free weights are -3 and 2."""

    def bounded(self, lines, *options, **how):
        return weights_of(self.fit(self.TABLE, "--loss", "squared", "--bounds", self.write("bounds", lines), *options,
                                   label="y", **how))

    def test_a_file_as_people_write_it_gives_the_same_bounds(self):
        for lines in ("unit price -0.3 inf\n", "unit price,-0.3,\r\n",
                      "\ufeffcolumn;low;high\n\nunit price;-0.3;NA;;\n",
                      '# limits\n"unit price"\t-0.3\t\t5 # a note\n', "unit price: -0.3, 1\nsize -Inf +inf"):
            weights = self.bounded(lines, "--l2", 0)
            self.assertEqual(weights["unit price"], -0.3, lines)
            self.assertAlmostEqual(weights["size"], 2, delta=1e-5)

    def test_faults_are_named(self):
        for cause, lines in (("line 2", "size 0 1\nsize 1\n"), ("no weight lies", "size 1 0\n"),
                             ("'cost'", "cost 0 1\n"),
                             ("other bounds", "size 0 1\nsize 0 2\n"), ("decimal points", "size 0,5 1,5\n")):
            self.assert_table_refused([cause], self.TABLE, "--loss", "squared", "--bounds", self.write("b", lines),
                                      label="y")

    def test_each_fold_keeps_to_them_and_a_gap_is_free(self):
        data, bounds = as_csv(customers()), self.write("bounds", "income 1e-5 2e-5\nplan 0 inf\n")
        weights = weights_of(self.train(data, "--label", "churn", "--bounds", bounds, command="cv")[0])
        self.assertEqual(weights["income"], 1e-5)
        self.assertGreater(abs(weights["income is missing"]), 1e-3)
        self.assertGreaterEqual(min(weight for term, weight in weights.items() if term.startswith("plan")), 0)

    def test_libsvm_data_has_indices_and_a_checkpoint_knows_them(self):
        options = ("--loss", "squared", "--checkpoint", "saved", "--bounds")
        model, _ = self.train("-3 1:1\n3 1:-1\n", *options, self.write("bounds", "1 -0.5 1\n"))
        self.assertEqual(model["weights"], [[-0.5]])
        self.assert_refused("bounds", "train", "data", "m", *options, self.write("other", "1 -0.6 1\n"))

    @needs_mpi
    def test_ranks_with_columns_of_their_own(self):
        data, bounds = self.generate(3000, 100_000), self.write("b", "".join(f"{at} 0 0.1\n" for at in range(1, 99)))
        (_, alone), (model, together) = (self.train(data, "--bounds", bounds, "--tol", 1e-7, ranks=ranks)
                                         for ranks in (None, 3))
        self.assertAlmostEqual(together["primal"], alone["primal"], delta=1e-7)
        self.assertTrue(all(0 <= weight <= 0.1 for at, weight in zip(model["indices"], model["weights"][0]) if at < 99))


class SelectionTest(StatisticsTest):
    def test_the_rule_of_one_standard_error(self):
        _, report = self.train(self.generate(), "--rule", "one-standard-error", "--metric", "log-loss", "--vary", "l1",
                               command="cv")
        top = min(report["path"], key=lambda point: point["score"])
        within = [point["l1"] for point in report["path"] if point["score"] <= top["score"] + top["score_error"]]
        self.assertGreater(max(within), top["l1"])
        self.assertEqual((report["l1"], report["path"][report["best"]]["l1"]), (max(within), max(within)))

    def test_a_category_is_kept_or_dropped_whole(self):
        # Each level of the first has the gradient effect / 4, and the second's are a tenth of that.
        rows = [[effect + other / 10, f"a{effect}", f"b{other}"] for effect in (-3, -0.1, 0.1, 3) for other in (-3, 3)]
        model = self.fit(as_csv(rows, ["y", "a", "b"]), "--loss", "squared", "--l1", 0.2, "--group-categories",
                         label="y")
        shrinkage = 1 - 0.2 / (math.sqrt((9 + 0.01) / 2) / 4)
        self.assertEqual(len(model["terms"]), 4)
        for effect in (-3, -0.1, 0.1, 3):
            self.assertAlmostEqual(weights_of(model)[f"a = a{effect}"], shrinkage * effect, delta=1e-5)


class MeasuresTest(StatisticsTest):
    def test_weights_come_from_the_training_column_another_or_a_file(self):
        self.fit("y,g,w\n1,a,1\n3,a,1\n6,b,2\n", "--loss", "squared", "--l2", 0, "--weight-column", "w", label="y")
        data, bare = self.write("new", "y,g,w,v\n3,a,3,1\n9,b,1,0\n"), self.write("bare", "y,g\n3,a\n9,b\n")
        for words, rmse in (([data], math.sqrt(3)), ([data, "--weight-column", "v"], 1), ([bare], math.sqrt(5)),
                            ([bare, "--weights", self.write("w", "0\n2\n")], 3)):
            told = self.dscovr("predict", words[0], "model", "out", *words[1:]).stdout
            self.assertAlmostEqual(float(re.search(r"RMSE +(\S+)", told)[1]), rmse, delta=1e-4)
        self.assert_refused("3 weights", "predict", bare, "model", "o", "--weights", self.write("w", "1\n1\n1\n"))
        self.assert_refused("no column 'v'", "predict", bare, "model", "o", "--weight-column", "v")

    def test_the_calibration_curve(self):
        self.train("1 1:0\n0 1:0\n" + "1 1:1\n" * 3 + "0 1:1\n", "--l2", 0, "--tol", 1e-12)
        data = self.write("new", "1 1:1\n0 1:0\n0 1:0\n1 1:0\n0 1:0\n1 1:1\n")
        for _ in range(2):  # It replaces its own report.
            self.dscovr("predict", data, "model", "out", "--report", "measures")
        bins = [[one["predicted"], one["observed"], one["weight"]] for one in self.read_json("measures")["calibration"]]
        self.assert_rows_close(bins, [[0.5, 0.25, 4], [0.75, 1, 2]], 1e-5)
        self.assertIn("mean prediction", self.figure_texts("measures"))
        self.assert_refused("holds something else", "predict", data, "model", "out", "--report",
                            self.write("n", "notes"))
