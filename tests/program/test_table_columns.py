"""What a table's columns become, and what the user is told of them."""

import datetime
import math

from tables import HEADER, TableTest, as_csv, customers, weights_of

ROWS = customers()


class TypesTest(TableTest):
    def test_types_go_by_the_whole_column(self):
        for cells, kind in [
            (["1", "2.5", "-3e2", "NA"], "numbers, 3 missing"),
            (["7", "7"], "numbers, constant"),
            (["01234", "10115", "99999"], "categories, 3 levels, since its integers have leading zeros"),
            (["10000169349117863715", "10000169349117863716"], "categories, 2 levels"),
            (["158e4944", "28905ebd", "12345678", "00000012", "1e100000"], "categories, 5 levels"),
            (["TRUE", "true", "False"], "categories, 2 levels"),
            (["0", "1", "2", "0", "1", "2", "3+", "3+", "3+", "3+"], "categories, 4 levels"),
            (["NA", "DE", "", "None"], "categories, 4 levels"),
            (["2026-03-04", "2026-03-05", ""], "dates, in days, 3 missing"),
            (["03/04/2026", "13/04/2026"], "dates"),
            (["2026-03-04 12:00:00", "2026-03-05"], "times, in seconds"),
            (["1,234", "1,234.5"], "numbers"),
        ]:
            with self.subTest(cells):
                self.assertTrue(self.kinds(cells).startswith(kind), self.kinds(cells))
        self.assertEqual(self.kinds(["01", "02"], "--numeric", "x"), "numbers")
        self.assertEqual(self.kinds(["1", "1.0", " 1", "2", "NA", ""], "--categorical", "x"), "categories, 3 levels")

    def test_a_doubtful_cell_is_an_error_that_names_the_option(self):
        late = "y,x\n" + "0,1.5\n1,2\n" * 44_999 + '1,"12,5 kg"\n'
        self.assert_table_refused(["line 90000", "column 'x'", "'12,5 kg'", "--categorical"], late, label="y")
        for text, option in [
            ('y,x\n0,"1,234"\n1,"2,500"\n', "--decimal-mark"), ("y;x\n0;1.234\n1;2.500\n", "--decimal-mark"),
            ('y,x\n0,"1,5"\n1,2.5\n0,3.5\n', "--decimal-mark"), ("y,x\n0,03/04/2026\n1,04/04/2026\n", "--date-order"),
            ("y,x\n0,inf\n1,2\n", "infinite"),
        ]:
            self.assert_table_refused(["line 2", "column 'x'", option], text, label="y")
        self.assert_table_refused(["several currencies"], "y,x\n0,$5\n1,€6\n", label="y")

    def test_an_option_or_another_column_settles_the_doubt(self):
        def mean(text, *options):
            return self.fit(text, *options, label="y")["encoding"]["columns"][0]["mean"]

        self.assertEqual(mean('y,x\n0,"1,500"\n1,"2,500"\n', "--decimal-mark", "comma"), 2)
        self.assertEqual(mean('y,x\n0,"1,500"\n1,"2,500"\n', "--decimal-mark", "point"), 2000)
        self.assertEqual(mean("y;x;z\n0;1.500;0,5\n1;2.500;1\n"), 2000)
        self.assertEqual(mean("y,x\n0,1.500\n1,2.500\n"), 2)
        april_4 = (datetime.date(2026, 4, 4) - datetime.date(1970, 1, 1)).days
        self.assertEqual(mean("y,x\n0,03/04/2026\n1,05/04/2026\n", "--date-order", "dmy"), april_4)
        # The model remembers the order.
        self.dscovr("predict", self.write("new", "x\n04/04/2026\n03/04/2026\n"), "model", "out")
        self.assertEqual(self.read_csv("out")[2], ["0"])

    def test_a_weight_is_for_one_unit_of_its_column(self):
        start = datetime.datetime(2026, 1, 1)
        rows = [[5 + 3 * day + 2 * (day % 4), (start + datetime.timedelta(day)).date(), f"00:00:0{day % 4}"]
                for day in range(40)]
        weights = weights_of(self.fit(as_csv(rows, ["y", "day", "time"]), "--loss", "squared", "--l2", 1e-9, label="y"))
        self.assertAlmostEqual(weights["day"], 3, delta=1e-5)
        self.assertAlmostEqual(weights["time"], 2, delta=1e-5)

    def test_empty_and_constant_columns_are_harmless(self):
        clean = weights_of(self.fit(as_csv(ROWS)))
        padded = weights_of(self.fit(as_csv([[*row, "", "NA", 0.1] for row in ROWS], [*HEADER, "a", "b", "c"])))
        self.assertEqual(padded.keys(), clean.keys())
        self.dscovr("predict", self.write("new", as_csv([[*row, 1e6] for row in ROWS], [*HEADER, "c"])), "model", "out")

    def test_words_and_crosses(self):
        rows = [[1, "Good, GOOD film", "a", 1], [0, "bad film", "b", 2], [0, "", "a", 3]]
        model = self.fit(as_csv(rows, ["y", "review", "k:1", "x, y"]), "--text", "review", "--cross", "k:1:x, y",
                         "--ignore", "x, y", label="y")
        self.assertEqual(set(model["terms"]), {"review has good", "review has film", "review has bad",
                                               "review is missing", "k:1 = a", "k:1 = b", "k:1 = a : x, y"})

    def test_a_cross_learns_what_its_columns_cannot(self):
        data = self.write("xor", as_csv([[int(a == b), a, b] for a in "pq" for b in "pq"] * 20, ["y", "a", "b"]))
        self.fit(data, "--cross", "a:b", "--cross", "b:a", label="y")
        self.assertEqual(self.read_json("report")["columns"], 8)
        self.assertIn("accuracy  1\n", self.dscovr("predict", data, "model", "out").stdout)


class LabelsTest(TableTest):
    def test_faulty_labels(self):
        for text, causes, options in [
            ("y,x\nyes,1\n,2\nno,3\n", ["line 3", "label is missing"], []),
            ("y,x\nyes,1\nNA,2\nno,3\n", ["line 3", "looks missing"], []),
            ("y,x\n1,1\nNA,2\n0,3\n", ["line 3", "label is missing"], []),
            ("y,x\nyes,1\nyes,2\n", ["one class", "'yes'"], []),
            ("y,x\nyes,1\nno,2\n", ["line 2", "--loss logistic"], ["--loss", "squared"]),
            ("y,x\n1,1\n-2,2\n", ["line 3", "0 or more"], ["--loss", "poisson"]),
            ("y,x\n1,1\n2,0\n", ["line 3", "not positive"], ["--loss", "poisson", "--exposure-column", "x"]),
            ("y,x,w\n1,1,1\n0,2,-1\n", ["line 3", "negative"], ["--weight-column", "w"]),
        ]:
            with self.subTest(text):
                self.assert_table_refused(causes, text, *options, label="y")

    def test_a_measurement_is_refused_with_the_loss_to_use(self):
        text = as_csv([row for row in ROWS if row[2]])
        self.assert_table_refused(["measurement", "--loss squared"], text, label="income")
        self.assert_table_refused(["measurement", "--loss poisson"], text, label="age")
        model = self.train(text, "--label", "age", "--categorical", "age")[0]
        self.assertEqual(model["labels"], sorted({row[1] for row in ROWS if row[2]}))

    def test_identifiers_and_leaks_are_named(self):
        rows = [[*row, 1000 + at, f"c{at * 7919}", row[0] == "yes", at % 9 + 10 * (row[0] == "yes")]
                for at, row in enumerate(ROWS)]
        data = as_csv(rows, [*HEADER, "number", "key", "left", "days"])
        warnings = self.train(data, "--label", "churn")[1]["warnings"]
        self.assertEqual([" ".join(warning.split()[2:6]) for warning in warnings], [
            "'number' looks like an", "'key' looks like an", "'left' gives the label", "'days' gives the label"])
        in_order = as_csv(sorted(ROWS, key=lambda row: row[0]))
        self.assertEqual(self.train(in_order, "--label", "churn")[1]["warnings"], [])

    def test_weights_are_repeats(self):
        repeated = self.fit(as_csv([row for at, row in enumerate(ROWS) for _ in range(at % 3)]), "--bins", "age")
        weighted = as_csv([[*row, at % 3] for at, row in enumerate(ROWS)], [*HEADER, "count"])
        self.assert_same_model(self.fit(weighted, "--weight-column", "count", "--bins", "age"), repeated)
        self.write("counts", "".join(f"{at % 3}\n" for at in range(len(ROWS))))
        self.assert_same_model(self.fit(as_csv(ROWS), "--weights", "counts", "--bins", "age"), repeated)

    def test_class_weights_and_penalty_factors_go_by_name(self):
        self.write("factors", "column,factor\nage 1e12\nincome,1e12\nplan: 1e12\ncountry\t1e12\nnote 1e12\n"
                              "plan = plus 0\n")
        weights = weights_of(self.fit(as_csv(ROWS), "--penalty-factors", "factors", "--class-weights", "yes:3"))

        def log_odds(is_plus):
            labels = [row[0] for row in ROWS if (row[3] == "plus") == is_plus]
            return math.log(3 * labels.count("yes") / labels.count("no"))

        self.assertAlmostEqual(weights[""], log_odds(False), delta=1e-5)
        self.assertAlmostEqual(weights["plan = plus"], log_odds(True) - log_odds(False), delta=1e-5)
        self.assert_table_refused(["'agee'"], as_csv(ROWS), "--penalty-factors", self.write("factors", "agee 0\n"))
        self.assert_table_refused(["'no', 'yes'"], as_csv(ROWS), "--class-weights", "Yes:3")

    def test_an_exposure_gives_rates(self):
        text = "claims,years,area\n1,0.5,a\n3,1.5,a\n1,4,b\n0,1,b\n"
        self.fit(text, "--loss", "poisson", "--exposure-column", "years", "--l2", 0, label="claims")
        self.dscovr("predict", self.write("new", "area,years\na,3\nb,10\n"), "model", "out")
        self.assert_rows_close([[float(row[0])] for row in self.read_csv("out")[1:]], [[6], [2]], 1e-4)
        self.assert_refused("lacks the column 'years'", "predict", self.write("new", "area\na\n"), "model", "other")
        self.dscovr("predict", "new", "model", "out", "--allow-mismatch")
        self.assertAlmostEqual(float(self.read_csv("out")[1][0]), 2, delta=1e-4)
