import os
from xml.etree import ElementTree

from harness import ProgramTest


def run(gaps, **fields):
    history = [
        {"passes": i, "seconds": i / 10, "gap": gap, "vectors_sync": i, "vectors_async": 2 * i}
        for i, gap in enumerate(gaps)
    ]
    return {"solver": "saga", "history": history, **fields}


def path(**fields):
    return [{"l2": 0, "l1": 10**-i, "primal": 1 / i, "nonzeros": i, "passes": 9, **fields} for i in (1, 2, 3)]


class PlotTest(ProgramTest):
    def plot(self, **reports):
        self.dscovr("plot", *(self.write(f"{name}.json", report) for name, report in reports.items()), "out.svg")
        self.figure = ElementTree.parse(self.folder / "out.svg")
        self.assertNotRegex(self.read("out.svg"), r"\b(nan|inf)\b")

    def shapes(self, tag):
        return self.figure.findall("{http://www.w3.org/2000/svg}" + tag)

    def texts(self):
        return [shape.text for shape in self.shapes("text")]

    def curves(self):
        lines = (shape.get("points").split() for shape in self.shapes("polyline"))
        return [[tuple(map(float, point.split(","))) for point in line] for line in lines]

    def test_runs_share_three_charts_and_a_legend(self):
        self.plot(fast=run([1, 1e-3, 1e-6]), slow=run([1, 0.1, 0.01], solver="svrg"))
        for text in ("fast: saga", "slow: svrg", "passes", "seconds", "traffic (vectors of length d)"):
            self.assertEqual(self.texts().count(text), 1)
        self.assertEqual(len(self.curves()), 6)
        self.assertEqual(len({shape.get("stroke") for shape in self.shapes("polyline")}), 2)

    def test_the_gap_is_on_a_log_scale(self):
        self.plot(a=run([1, 1e-2, 1e-6]))
        top, middle, bottom = (y for _, y in self.curves()[0])
        self.assertAlmostEqual((middle - top) / (bottom - top), 1 / 3, places=2)

    def test_zero_is_drawn_lowest_and_null_not_at_all(self):
        self.plot(a=run([None, 1, 1e-4, 0]))
        heights = [y for _, y in self.curves()[0]]
        self.assertEqual(len(heights), 3)
        self.assertGreater(heights[2], heights[1])

    def test_a_run_with_nothing_to_draw(self):
        self.plot(a=run([]), b=run([None, None]))
        self.assertEqual(self.texts().count("none recorded"), 3)

    def test_simulated_time_has_its_own_chart(self):
        self.plot(a=run([1, 0.1], simulated=True))
        self.assertNotIn("seconds", self.texts())
        self.plot(a=run([1, 0.1], simulated=True), b=run([1, 0.1]))
        self.assertLessEqual({"seconds", "simulated seconds", "a: saga (simulated)"}, set(self.texts()))

    def test_each_output_has_a_curve(self):
        history = [{**record, "output": k} for k in range(4) for record in run([1, 0.1])["history"]]
        self.plot(a={"history": history})
        self.assertEqual([len(curve) for curve in self.curves()], [2] * 12)

    def test_a_path_and_a_cross_validation(self):
        self.plot(a={"varied": "l1", "path": path()})
        self.assertEqual(self.texts().count("l1"), 3)
        self.plot(a={"varied": "l1", "metric": "AUC", "best": 1, "path": path(score=0.8, score_error=0.1)})
        self.assertLessEqual({"cross-validated AUC", "a, best l1 = 0.01"}, set(self.texts()))
        ring = next(shape for shape in self.shapes("circle") if shape.get("fill") == "none")
        self.assertEqual((float(ring.get("cx")), float(ring.get("cy"))), self.curves()[0][1])

    def test_text_from_users_is_escaped(self):
        self.plot(**{os.fsdecode(b"a&\xff"): run([1, 0.1], solver='</text><b c="\x01λ">')})
        self.assertIn('a&\ufffd: </text><b c="\ufffdλ">', self.texts())

    def test_a_forgotten_output_overwrites_no_report(self):
        self.write("a.json", run([1]))
        self.write("b.json", "kept")
        self.assert_refused(".svg", "plot", "a.json", "b.json", status=2)
        self.assert_refused("FILES", "plot", "a.svg", status=2)
        self.assertEqual(self.read("b.json"), "kept")

    def test_a_bad_report_is_refused_with_the_cause(self):
        for contents, cause in (
            ("", "empty"),
            ('{"history": [', "cut short"),
            ('{"history":' + "[" * 100_000, "nested deeper"),
            ({"indices": []}, "looks like a model"),
            ({"history": [1]}, "array of records"),
            (run(["small"]), "'gap' must be a number"),
        ):
            self.assert_refused(cause, "plot", self.write("a.json", contents), "out.svg")
