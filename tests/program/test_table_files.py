"""A table as people really save it gives the model of a clean one, or a message with the place and the cause."""

import bz2
import gzip
import lzma
from pathlib import Path

from tables import HEADER, TableTest, as_csv, customers, weights_of

ROWS = customers()
CLEAN = as_csv(ROWS)
SPARK = Path(__file__).resolve().parents[1] / "formats" / "spark"


def with_income(spell, rows=ROWS):
    return [[*row[:2], spell(row[2]), *row[3:]] for row in rows]


def german(income):
    return income and f"{income:,.2f}".translate(str.maketrans(",.", ".,"))


class SavedFilesTest(TableTest):
    def test_the_ways_of_saving_give_one_model(self):
        body = as_csv(ROWS, None)
        saved = {
            "semicolons": as_csv(with_income(german), delimiter=";"),
            "quoted decimal commas": as_csv(with_income(german)),
            "tabs": as_csv(ROWS, delimiter="\t"),
            "bars": as_csv(ROWS, delimiter="|"),
            "CRLF": CLEAN.replace("\n", "\r\n"),
            "CR between rows": as_csv(ROWS, lineterminator="\r", quoting=1),
            "mark": "\ufeff" + CLEAN,
            "UTF-16": CLEAN.encode("utf-16"),
            "Excel's note": "sep=;\n" + as_csv(ROWS, delimiter=";"),
            "title": "Customers, 2026\n\n" + CLEAN,
            "padded title": "Customers,,,,,\nchurn,,,,,\n,,,,,\n" + CLEAN,
            "comments": "# Exported on Monday\n# a, b, c\n" + CLEAN,
            "empty rows": as_csv([*ROWS[:9], [], [""] * 6, [" "], *ROWS[9:], [""] * 6, [""] * 3]),
            "spaces": as_csv([[f" {cell} " for cell in row] for row in ROWS], [f" {name}" for name in HEADER]),
            "all quoted": as_csv(ROWS, quoting=1),
            "no last line end": CLEAN[:-1],
            "row numbers": as_csv([[at, *row] for at, row in enumerate(ROWS)], ["", *HEADER]),
            "empty columns": as_csv([[*row, "", ""] for row in ROWS], [*HEADER, "", ""]),
            "joined files": as_csv(ROWS[:100]) + as_csv(ROWS[100:]),
            "other order": as_csv([row[::-1] for row in ROWS], HEADER[::-1]),
            "dollars": as_csv(with_income(lambda income: income and f"${income:,.2f}")),
            "gzip": gzip.compress(CLEAN.encode()),
            "bzip2": bz2.compress(CLEAN.encode()),
            "xz": lzma.compress((",".join(HEADER) + "\n" + body).encode()),
            **{word: as_csv(with_income(lambda income: income or word)) for word in ("NA", "NaN", "null", "?", "#N/A")},
        }
        clean = self.fit(CLEAN)
        self.assertEqual(set(weights_of(clean)), {
            "", "age", "income", "income is missing", "plan = basic", "plan = plus", "plan is missing", "country = NA",
            "country = DE", "country = Côte d'Ivoire", "note = plain", "note = a, b; c", 'note = said "no"',
            "note = two\nlines"})
        self.dscovr("predict", "data", "model", "expected", "--probabilities")
        self.write("clean", self.read("model"))
        for way, contents in saved.items():
            with self.subTest(way):
                self.assert_same_model(self.fit(contents), clean)
                self.dscovr("predict", "data", "clean", "out", "--probabilities")
                self.assertEqual(self.read("out"), self.read("expected"))

    def test_a_pipe_and_a_named_encoding(self):
        clean = self.fit(CLEAN)
        self.assert_same_model(self.fit("-", input=CLEAN), clean)
        self.assert_same_model(self.fit(CLEAN.encode("cp1252"), "--encoding", "CP1252"), clean)
        self.assert_table_refused(["line", "--encoding"], CLEAN.encode("cp1252"))
        self.assert_table_refused(["--encoding"], CLEAN.encode("utf-16-le"))

    def test_cells_of_several_lines_across_blocks(self):
        notes = ["a\n" * 50, "b,\n" * 70]
        rows = [[at % 2, at % 5, notes[at % 3 % 2]] for at in range(30_000)]
        model, report = self.train(as_csv(rows, ["y", "x", "note"]), "--label", "y", "--threads", 2)
        self.assertEqual((report["rows"], report["columns"]), (30_000, 3))
        text = as_csv([*rows, [1, "five", "a"]], ["y", "x", "note"])
        self.assert_table_refused([f"line {text.count(chr(10))}, column 'x'"], text, label="y")

    def test_a_folder_of_parts_with_partitions(self):
        for day in (3, 10):
            (self.folder / f"parts/day={day}").mkdir(parents=True)
            self.write(f"parts/day={day}/part-0.csv", as_csv(ROWS[:100] if day == 3 else ROWS[100:]))
        self.write("parts/_SUCCESS", "")
        self.write("parts/.part-0.csv.crc", b"\0\1")
        whole = as_csv([[*row, 3 if at < 100 else 10] for at, row in enumerate(ROWS)], [*HEADER, "day"])
        self.assert_same_model(self.fit("parts"), self.fit(whole))
        self.dscovr("predict", "parts", "model", "out", "--keep", "day")
        self.assertEqual([row[0] for row in self.read_csv("out")], ["day", *["3"] * 100, *["10"] * 140])
        self.assert_refused("lies in the input", "predict", "parts", "model", "parts/out.csv")
        self.write("parts/day=3/part-1.csv", as_csv([row[:-1] for row in ROWS], HEADER[:-1]))
        self.assert_refused("part-1.csv lacks the column 'note'", "train", "parts", "m", "--label", "churn")

    def test_what_spark_has_written(self):
        """formats/spark/write.py has made these folders of the same rows."""
        rows = [[*row, at // 120] for at, row in enumerate(ROWS)]
        clean = self.fit(as_csv(rows, [*HEADER, "day"]))
        self.assert_same_model(self.fit(SPARK / "parquet", "--ignore", "vector"), clean)
        self.assert_same_model(self.fit(SPARK / "csv"), clean)
        # The vector has the age, 0, and the age again if the plan is plus. Spark stores it as sparse or as dense.
        spread = self.fit(as_csv([[row[0], row[1], row[1] * (row[3] == "plus")] for row in ROWS], ["churn", "a", "b"]))
        vectors = self.fit(SPARK / "parquet", "--ignore", ",".join([*HEADER[1:], "day"]))
        self.assertEqual(set(vectors["terms"]), {"vector[0]", "vector[2]"})
        for name, place in (("a", "vector[0]"), ("b", "vector[2]"), ("", "")):
            self.assertAlmostEqual(weights_of(vectors)[place], weights_of(spread)[name], delta=1e-5)

    def test_a_damaged_parquet_file(self):
        sound = next((SPARK / "parquet").rglob("*.parquet")).read_bytes()
        self.assert_table_refused(["data.csv is not a whole Parquet file"], sound[:-20])
        changed = sound[:60] + bytes(byte ^ 0x55 for byte in sound[60:70]) + sound[70:]
        self.assert_table_refused(["data.csv is damaged in its row group 1"], changed)

    def test_a_file_without_a_header(self):
        numbers = [[int(row[0] == "yes"), row[1], row[2]] for row in ROWS]
        named = weights_of(self.fit(as_csv(numbers, HEADER[:3])))
        self.assert_table_refused(["--no-header"], as_csv(numbers, None), label="1")
        found = weights_of(self.fit(as_csv(numbers, None, delimiter="\t"), "--no-header", label="1"))
        self.assertAlmostEqual(found["2"], named["age"], delta=1e-6)
        self.dscovr("predict", "data", "model", "expected", "--scores")
        unlabelled = self.write("new", as_csv([row[1:] for row in numbers], None))
        self.dscovr("predict", unlabelled, "model", "out", "--scores")
        self.assertEqual(self.read("out"), self.read("expected"))
        self.assert_refused("trained on 3 columns", "predict", self.write("new", "1\n2\n"), "model", "other")


class FaultyFilesTest(TableTest):
    def test_ragged_rows_and_open_quotes(self):
        for text, causes in [
            ("y,a,b\n1,2,3\n\n0,2\n", ["data.csv, line 4", "2 cells", "3 columns"]),
            ('y,a,b\n1,"x\ny",3\n0,2,3,4\n', ["line 4", "4 cells", "quotes"]),
            ('y,a,b\n1,2,3\n0,"open,3\n1,2,3\n', ["line 3", "quote is not closed"]),
            ('y,a,b\n1,2,3\n0,"open,3\n1,"again,3\n0,2,3\n', ["line 3", "quote is not closed"]),
            ("a,y\nb,1\nc,0\nTotal,1\n,\n", ["line 4", "total of the others"]),
            ("y,a,a\n1,2,3\n0,2,3\n", ["several columns named 'a'"]),
            ("y,a\n", ["has no rows"]),
            ("", ["empty file"]),
            ("1 1:0.5 2:1\n0 1:2\n", ["LIBSVM"]),
            (b"PK\x03\x04\x14\0\0\0", ["spreadsheet"]),
        ]:
            with self.subTest(text):
                self.assert_table_refused(causes, text, label="y")

    def test_the_limits(self):
        self.assert_table_refused(["line 3", "limit of 16777216"], "y,a\n1,b\n0," + "c" * (2**24 + 1), label="y")
        self.assert_table_refused(["line 3", "not closed within"], 'y,a\n1,b\n0,"' + "c,d\n" * 2**25, label="y")
        words = " ".join(map(str, range(400)))
        self.assert_table_refused(["line 3", "'a:b'", "limit of 100000"], f"y,a,b\n1,x,x\n0,{words},{words}\n",
                                  "--text", "a,b", "--cross", "a:b", label="y")
        wide = ",".join(f"c{at}" for at in range(1_000_001))
        self.assert_table_refused(["limit of 1000000"], f"{wide}\n{'1,' * 1_000_000}1\n", label="c0")

    def test_the_columns_are_listed_if_the_label_is_not_known(self):
        data = self.write("data.csv", "Customers\n" + CLEAN)
        for options in ([], ["--label", "Churn"], ["--ignore", "age"], ["--label", "yes"]):
            self.assert_refused("Its columns are 'churn', 'age', 'income'", "train", data, "model", *options)
