"""A table's model in use: predictions, other commands, ranks, and the real tables."""

import gzip
import math
import re
import xml.etree.ElementTree as ElementTree
from pathlib import Path

from harness import DATA, PAR, needs_data, needs_mpi
from tables import HEADER, TableTest, as_csv, customers, weights_of

ROWS = customers()
CLEAN = as_csv(ROWS)
RICH = ("--cross", "plan:age", "--cross", "income:country", "--bins", "age", "--text", "note")
STORED = Path(__file__).resolve().parents[1] / "formats"


def score_by_hand(model, row):
    weights, cells = weights_of(model), dict(zip(HEADER, row))
    mean = next(column["mean"] for column in model["encoding"]["columns"] if column["name"] == "income")
    levels = [f"{name} = {cells[name]}" if cells[name] else f"{name} is missing" for name in HEADER[3:]]
    return (weights[""] + weights["age"] * cells["age"] + weights["income"] * (cells["income"] or mean)
            + weights["income is missing"] * (cells["income"] == "") + sum(weights.get(level, 0) for level in levels))


class PredictionTest(TableTest):
    def test_columns_are_matched_by_name(self):
        model = self.fit(CLEAN)
        rows = [*customers(20, seed=2), ["no", 30, 100, "gold", "DE", "plain"]]
        other = as_csv([[f"00{at}", *row[:0:-1], "x"] for at, row in enumerate(rows)], ["id", *HEADER[:0:-1], "more"])
        told = self.dscovr("predict", self.write("new", other), "model", "out", "--probabilities", "--keep", "id,age")
        self.assertRegex(told.stderr, "unseen.*: 1 in 'plan'")
        header, *lines = self.read_csv("out")
        self.assertEqual(header, ["id", "age", "no", "yes"])
        for at, (line, row) in enumerate(zip(lines, rows, strict=True)):
            self.assertEqual(line[:2], [f"00{at}", str(row[1])])
            self.assertAlmostEqual(float(line[3]), 1 / (1 + math.exp(-score_by_hand(model, row))), delta=1e-12)
        told = self.dscovr("predict", self.write("new", as_csv(rows)), "model", "out")
        guesses = ["yes" if score_by_hand(model, row) > 0 else "no" for row in rows]
        self.assertEqual(self.read_csv("out"), [["prediction"], *([guess] for guess in guesses)])
        accuracy = sum(guess == row[0] for guess, row in zip(guesses, rows)) / len(rows)
        self.assertIn(f"accuracy  {accuracy:.6g}", told.stdout)

    def test_what_cannot_be_meant_is_refused(self):
        self.fit(CLEAN)
        self.write("short", as_csv([row[:-1] for row in ROWS], HEADER[:-1]))
        self.write("faulty", as_csv([["no", "old", *ROWS[0][2:]]]))
        self.dscovr("train", self.write("rows.svm", PAR), "plain")
        for cause, *arguments in [
            ("lacks the column 'note'", "short", "model", "out"),
            ("line 2, column 'age': 'old' is not a number", "faulty", "model", "out"),
            ("has no column 'id'", "data", "model", "out", "--keep", "id"),
            ("looks like LIBSVM data", "rows.svm", "model", "out"),
            ("Only a model of a table", "data", "plain", "out"),
            ("--keep is for a table", "rows.svm", "plain", "out", "--keep", "id"),
            ("cannot write predictions to short", "data", "model", "short"),
        ]:
            self.assert_refused(cause, "predict", *arguments)
        self.assert_refused("cannot write a model to short", "train", "data", "short", "--label", "churn")
        self.assert_refused("LIBLINEAR's format", "train", "data", "m", "--label", "churn", "--format", "liblinear")
        self.assert_refused("not trained on a table", "train", "data", "m", "--label", "churn", "--warm-start", "plain")

    def test_names_and_cells_stay_text(self):
        cells = ["=A1", "-5", "\x1b[2J", "a;b"] * 9
        rows = [["=1+1" if at % 3 else "@b", cell, at % 3] for at, cell in enumerate(cells)]
        self.write("data", as_csv(rows, ["y", "</text>", "\x1b[31mred"]))
        shown = self.dscovr("train", "data", "model", "--label", "y", "--report", "report")
        self.dscovr("predict", "data", "model", "out", "--keep", "</text>")
        self.assertEqual(self.read_csv("out")[:5], [["</text>", "prediction"], ["'=A1", "'@b"], ["-5", "'=1+1"],
                                                    ["\\x1b[2J", "'=1+1"], ["a;b", "'@b"]])
        self.dscovr("predict", "data", "model", "out", "--probabilities")
        self.assertEqual(self.read_csv("out")[0], ["'=1+1", "'@b"])
        self.assertNotIn("\x1b", shown.stdout + shown.stderr + self.dscovr("inspect", "model").stdout)
        self.dscovr("plot", "report", "figure.svg")
        self.assertIn("</text> = =A1", [text.text for text in ElementTree.fromstring(self.read("figure.svg"))])

    def test_inspect_ranks_by_effect(self):
        rows = [[1000 * (at % 5) * 0.002 + (at % 2) * 3, 1000 * (at % 5), at % 2] for at in range(40)]
        self.fit(as_csv(rows, ["y", "wide", "narrow"]), "--loss", "squared", "--l2", 1e-9, label="y")
        # The effects are 0.002 * 1000 * sqrt(2), and 3 * 0.5.
        self.assertRegex(self.dscovr("inspect", "model").stdout, r"\nwide +0\.002 +2\.83\nnarrow +3 +1\.5\n")

    def test_the_binary_format_holds_the_same(self):
        self.fit(CLEAN, *RICH, "--threads", 1)
        self.dscovr("train", "data", "binary", "--label", "churn", "--tol", 1e-12, *RICH, "--format", "binary")
        outputs = [self.dscovr(*command).stdout for name in ("model", "binary")
                   for command in (("inspect", name, "--top", 99), ("predict", "data", name, "-", "--scores"))]
        self.assertEqual(outputs[:2], outputs[2:])
        self.assertEqual(self.dscovr("predict", "data", "/dev/stdin", "-", "--scores", input=self.read("model")).stdout,
                         outputs[1])

    def test_stored_models_of_format_4(self):
        stored = self.read_json(STORED / "table-4.json")
        for name in ("table-4.json", "table-4.bin"):
            self.dscovr("predict", self.write("new", CLEAN), STORED / name, "out", "--scores")
            self.assert_rows_close([[float(line[0])] for line in self.read_csv("out")[1:]],
                                   [[score_by_hand(stored, row)] for row in ROWS])


class OtherCommandsTest(TableTest):
    def test_a_warm_start_from_the_optimum_stays_there(self):
        self.fit(CLEAN, *RICH)
        self.write("optimum", self.read("model"))
        report = self.train("data", "--label", "churn", *RICH, "--warm-start", "optimum", "--solver", "pgd")[1]
        self.assertLess(report["history"][0]["gap"], 1e-6)

    def test_a_warm_start_matches_classes_by_name(self):
        rows = [[label, label] for label in "bcd" * 9]
        self.fit(as_csv(rows, ["y", "x"]), label="y")
        self.write("earlier", self.read("model"))
        more = as_csv([*rows, ["a", "a"]], ["y", "x"])
        self.train(more, "--label", "y", "--warm-start", "earlier", "--solver", "pgd")
        firsts = {check["output"]: check["gap"] for check in reversed(self.read_json("report")["history"])}
        self.assertLess(max(firsts[1], firsts[2], firsts[3]), 0.1)

    def test_a_checkpoint_knows_its_table(self):
        options = ("--label", "churn", "--solver", "pgd", "--tol", 1e-5, "--checkpoint", "saved")
        self.train(CLEAN, *options, "--max-passes", 20, status=3)
        self.assertGreater(self.train(CLEAN, *options)[1]["resumed_from_pass"], 0)
        self.assert_refused("other data", "train", self.write("other", CLEAN.replace("plus", "gold")), "m", *options)

    def test_each_model_of_a_path_predicts_by_itself(self):
        self.dscovr("path", self.write("data", CLEAN), "--label", "churn", "--vary", "l1", "--strengths", "0.1,0.01",
                    "--tol", 1e-12, "--models", "models")
        self.assert_same_model(self.read_json("models/1.json"), self.fit(CLEAN, "--l1", 0.01), 1e-2)

    def test_groups_keep_a_leak_out_of_the_folds(self):
        rows = [[at // 4 % 2, f"p{at // 4}", f"p{at // 4}", at % 4] for at in range(160)]
        data = as_csv(rows, ["y", "a", "who", "x"])
        options = ("--label", "y", "--strengths", 1e-3, "--metric", "accuracy")
        self.assertEqual(self.train(data, *options, "--ignore", "who", command="cv")[1]["path"][0]["score"], 1)
        self.assertLess(self.train(data, *options, "--group-column", "who", command="cv")[1]["path"][0]["score"], 0.6)


@needs_mpi
class RanksTest(TableTest):
    def test_ranks_find_the_model_of_one_process(self):
        # Sorted rows give each rank other levels, and only the last one the cells that make the codes text.
        rows = [[*row, "007" if at > 230 else at % 4] for at, row in enumerate(sorted(ROWS, key=lambda row: row[3:]))]
        for text in (as_csv(rows, [*HEADER, "code"]), as_csv(rows, [*HEADER, "code"]).replace("o\nl", "o l")):
            alone = self.fit(text, *RICH)
            self.assert_same_model(self.fit(text, *RICH, ranks=3), alone, 1e-3)
            self.assertEqual(self.read_json("model")["encoding"], alone["encoding"])
            self.assertEqual(self.read_json("model")["spreads"], alone["spreads"])
            self.dscovr("predict", "data", "model", "expected", "--probabilities", "--keep", "note")
            self.dscovr("predict", "data", "model", "out", "--probabilities", "--keep", "note", ranks=3)
            self.assertEqual([line[0] for line in self.read_csv("out")], ["note", *(line[0] for line in
                                                                                    self.read_csv("expected")[1:])])
            self.assert_rows_close(*([[float(line[2])] for line in self.read_csv(name)[1:]]
                                     for name in ("out", "expected")))

    def test_servers_shared_columns_and_spread_levels(self):
        rows = [[row[0], row[1] + 1000, f"k{at % 5000}", row[3]] for at, row in enumerate(customers(9000))]
        data = self.write("wide", as_csv(rows, ["churn", "age", "key", "plan"]))
        options = ("--label", "churn", "--l2", 0.01, "--tol", 1e-6, "--cross", "age:plan")
        alone = self.train(data, *options)[0]
        for solver in ("auto", "admm", "accel-saga"):
            model, report = self.train(data, *options, "--solver", solver, ranks=3)
            self.assertEqual(report["table"][2]["read_as"], "categories, 5000 levels")
            self.assertEqual(report["largest_effects"][0]["term"], "age")
            self.assertEqual(model["terms"], alone["terms"])
            self.assertAlmostEqual(model["intercepts"][0] / alone["intercepts"][0], 1, delta=0.01)

    def test_cv_and_a_checkpoint_on_other_ranks(self):
        text = CLEAN.replace("o\nl", "o l")
        options = ("--label", "churn", *RICH, "--tol", 1e-9, "--strengths", "0.1,0.01", "--checkpoint", "saved")
        first = self.train(text, *options, command="cv", ranks=2)[1]
        self.assertGreater(self.train(text, *options, command="cv")[1]["resumed_from_pass"], 0)
        (self.folder / "saved").unlink()
        alone = self.train(text, *options, command="cv")[1]
        self.assertAlmostEqual(first["path"][1]["held_out_loss"], alone["path"][1]["held_out_loss"], delta=1e-4)

    def test_a_fault_in_a_later_part_has_its_line(self):
        for last, cause in (("1,old", "line 902, column 'x'"), ("1,2,3", "line 902: the row has 3 cells")):
            self.assert_table_refused([cause], "y,x\n" + "0,1.5\n1,2\n" * 450 + last, label="y", ranks=3, status=None)


class RealTablesTest(TableTest):
    @needs_data("tables/credit.csv", "tables/churn.csv", "tables/criteo.csv")
    def test_held_out_losses_are_those_of_a_scikit_learn_pipeline(self):
        for name, label, bound, *options in [("credit", "Status", 0.433), ("churn", "churn", 0.426),
                                             ("criteo", "Label", 0.510, "--ignore", "Id")]:
            header, *lines = (DATA / "tables" / f"{name}.csv").read_text().splitlines(keepends=True)
            report = self.train(header + "".join(line for at, line in enumerate(lines) if at % 4), "--label", label,
                                *options)[1]
            self.assertEqual(report["warnings"], [])
            told = self.dscovr("predict", self.write("test", header + "".join(lines[::4])), "model", "out").stdout
            self.assertLess(float(re.search(r"log loss +(\S+)", told)[1]), bound)

    @needs_data("tables/avazu.csv")
    def test_long_identifiers_keep_every_digit(self):
        terms = self.fit(DATA / "tables/avazu.csv", label="click")["terms"]
        self.assertLessEqual({"id = 10000169349117863715", "device_model = 158e4944"}, set(terms))

    @needs_data("tables/car_claims.csv.gz")
    def test_claims_have_the_weights_of_statsmodels(self):
        header, *lines = gzip.decompress((DATA / "tables/car_claims.csv.gz").read_bytes()).decode().splitlines(True)
        options = ("--categorical", "veh_age,agecat", "--l2", 0, "--ignore", "clm,veh_body,X_OBSTAT_")
        counts = self.fit(header + "".join(lines), *options, "--ignore", "claimcst0", "--loss", "poisson",
                          "--exposure-column", "exposure", label="numclaims")
        self.assertAlmostEqual(weights_of(counts)["veh_value"], 0.0351104, delta=1e-6)
        costs = self.fit(header + "".join(line for line in lines if float(line.split(",")[4]) > 0), *options,
                         "--ignore", "numclaims,exposure", "--loss", "gamma", label="claimcst0")
        self.assertAlmostEqual(weights_of(costs)["veh_value"], -0.0018848, delta=1e-6)
