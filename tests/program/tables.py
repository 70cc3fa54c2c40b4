"""What the tests of tables share: a small table, and ways to save it and to compare its models."""

import csv
import io
import math
import random
import unittest
from pathlib import Path

from harness import PROGRAM, ProgramTest

HEADER = ["churn", "age", "income", "plan", "country", "note"]


def customers(count=240, seed=1):
    """Its rows have gaps, a country named NA, and notes with separators, quotes and line ends."""
    draw = random.Random(seed)
    rows = []
    for _ in range(count):
        age, income, plan = draw.randint(18, 80), round(draw.uniform(1, 9000), 2), draw.choice(["basic", "plus", ""])
        score = (age - 50) / 20 - income / 4000 + (plan == "plus") + 0.5
        rows.append(["yes" if draw.random() < 1 / (1 + math.exp(-score)) else "no", age,
                     income if draw.random() > 0.1 else "", plan, draw.choice(["NA", "DE", "Côte d'Ivoire"]),
                     draw.choice(["plain", "a, b; c", 'said "no"', "two\nlines"])])
    return rows


def as_csv(rows, header=HEADER, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows([header, *rows] if header else rows)
    return text.getvalue()


def weights_of(model, output=0):
    return {**dict(zip(model["terms"], model["weights"][output], strict=True)), "": model["intercepts"][output]}


class TableTest(ProgramTest):
    def setUp(self):
        if not Path(PROGRAM).with_name("dscovr-tables").exists():
            raise unittest.SkipTest("the program was built without Apache Arrow")
        super().setUp()

    def fit(self, data, *options, label="churn", **how):
        return self.train(data, "--label", label, "--tol", 1e-12, *options, **how)[0]

    def read_csv(self, name):
        return list(csv.reader(io.StringIO(self.read(name))))

    def kinds(self, cells, *options):
        """What a column of these cells, each several times, is read as."""
        rows = [[at % 2, cell] for at, cell in enumerate(cells * 3)]
        report = self.train(as_csv(rows, ["y", "x"]), "--label", "y", *options)[1]
        return report["table"][1]["read_as"]

    def assert_same_model(self, model, expected, delta=1e-4):
        self.assertEqual(model["terms"], expected["terms"])
        self.assertEqual(model.get("class_names"), expected.get("class_names"))
        for term, weight in weights_of(expected).items():
            self.assertAlmostEqual(weights_of(model)[term], weight, delta=delta * max(abs(weight), 0.01), msg=term)

    def assert_table_refused(self, causes, data, *options, label="churn", **how):
        before = [self.write("data.csv", data), *self.files()]
        message = self.dscovr("train", "data.csv", "m", "--label", label, *options, **{"status": 1, **how}).stderr
        for cause in causes:
            self.assertIn(cause, message)
        self.assertEqual(set(self.files()), set(before))
