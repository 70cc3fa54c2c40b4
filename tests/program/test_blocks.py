from xml.etree import ElementTree

from harness import BASE, ProgramTest, needs_mpi


class BlocksTest(ProgramTest):
    def search(self, data: str, *options: object, ranks: int = 0) -> tuple[list[str], dict]:
        lines = self.dscovr("blocks", data, "--report", "table", *options, ranks=ranks).stdout.splitlines()
        report = self.read_json("table")
        self.assertEqual(lines[-1], "--blocks {}x{}".format(*report["blocks"]))
        return lines, report

    def test_the_last_line_is_an_option_of_train(self) -> None:
        lines, table = self.search(self.generate(), "--heat-map", "map.svg")
        self.assertEqual(self.train("text", *lines[-1].split())[1]["blocks"], table["blocks"])
        self.assertTrue(ElementTree.fromstring(self.read("map.svg")).tag.endswith("svg"))
        self.assertLessEqual(sum(grid["tried"] for grid in table["grids"]), 6)

    def test_extrapolated_values_are_marked(self) -> None:
        lines, table = self.search(self.generate(), "--simulate", 4, "--l2", 0.01)
        rows = {line.split()[-7]: line.split()[-6:] for line in lines if len(line.split()) in (7, 8)}
        for grid in table["grids"]:
            measured = [grid["tried"]] * 2 + [grid["converged"]] * 3 + [False]
            self.assertEqual([cell[0] != "~" for cell in rows["{}x{}".format(*grid["blocks"])]], measured)
        self.assertIn("All times are simulated.", lines)

    def test_quiet_prints_only_the_pick_among_the_grids_given(self) -> None:
        lines, table = self.search(self.generate(), "-q", "--row-blocks", "3,2", "--column-blocks", "5")
        self.assertEqual(len(lines), 1)
        self.assertEqual([grid["blocks"] for grid in table["grids"]], [[2, 5], [3, 5]])

    def test_tiny_data_and_several_classes(self) -> None:
        self.assertEqual(self.search(self.write("two", BASE), "--no-intercept")[1]["blocks"], [2, 1])
        lines, _ = self.search(self.write("three", "1 1:1\n2 2:1\n3 1:1 2:1\n"), "--intercept")
        self.assertIn("first class", lines[1])

    @needs_mpi
    def test_on_several_ranks(self) -> None:
        _, table = self.search(self.generate(), "--row-blocks", "2,4", "--column-blocks", "4,8", ranks=2)
        self.assertEqual(table["ranks"], 2)

    def test_refusals(self) -> None:
        for cause, options in {
            "not lbfgs": "--solver lbfgs",
            "must not be 0": "--tol 0",
            "one row block": "--row-blocks 4,0",
            "not 'x'": "--column-blocks x",
            "at least 10": "--trial-passes 3",
            "end in .svg": "--heat-map map.png",
        }.items():
            with self.subTest(options):
                self.assert_refused(cause, "blocks", "absent", *options.split(), status=2)
        self.assert_refused("nowhere", "blocks", "absent", "--heat-map", "nowhere/map.svg")
