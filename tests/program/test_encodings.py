"""Text that is not UTF-8. The program is linked statically, so these tests also show that it finds its converters."""

from harness import PAR, PAR_OBJECTIVE, PAR_OPTIMUM, ProgramTest


class Encodings(ProgramTest):
    def assert_solves_par(self, data, *options):
        _, report = self.train(data, *PAR_OBJECTIVE, "--tol", 1e-9, *options)
        self.assertAlmostEqual(report["primal"], PAR_OPTIMUM, delta=1e-8)

    def test_a_byte_order_mark_states_the_encoding(self):
        for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
            with self.subTest(encoding):
                self.assert_solves_par(f"\ufeff{PAR}".encode(encoding))
                self.assert_solves_par(f"\ufeff{PAR}".encode(encoding), "--encoding", "CP1252")

    def test_the_option_serves_every_file_without_a_mark(self):
        files = {"--weights": "2\n2\n2\n2\n", "--offsets": "0\n0\n0\n0\n", "--penalty-factors": "2 1\n"}
        options = [word for option, lines in files.items()
                   for word in (option, self.write(option[2:], lines.encode("utf-16-be")))]
        self.assert_solves_par(PAR.encode("utf-16-be"), *options, "--encoding", "UTF-16BE")
        self.dscovr("predict", "data", "model", "labels", "--offsets", "offsets", "--encoding", "UTF-16BE")
        self.assertEqual(self.read_numbers("labels"), [[1], [1], [-1], [-1]])
        groups = self.write("groups", "a\nb\na\nb\n".encode("utf-16-be"))
        self.dscovr("cv", "data", "best", "--folds", 2, "--strengths", 1, "--fold-groups", groups,
                    "--encoding", "UTF-16BE")

    def test_a_file_that_needs_the_option_says_so(self):
        self.assert_refused("--encoding", "train", self.write("wide", PAR.encode("utf-16-le")), "model")
        data, side = self.write("data", PAR), self.write("side", "1\n1\n1\n1\n".encode("utf-16-le"))
        for option in ("--weights", "--offsets", "--penalty-factors", "--fold-groups"):
            self.assert_refused("--encoding", "cv", data, "model", option, side)
        self.assert_refused("has no encoding 'runes'", "train", data, "model", "--encoding", "runes")

    def test_names_in_a_code_page_are_shown_with_the_option(self):
        self.train(PAR)
        names = self.write("names", "1,Größe\n2,b\n3,c\n".encode("cp1252"))
        self.assertIn("--encoding", self.dscovr("inspect", "model", "--names", names).stderr)
        shown = self.dscovr("inspect", "model", "--names", names, "--encoding", "CP1252", encoding="utf-8")
        self.assertIn("Größe", shown.stdout)
        self.assertEqual(shown.stderr, "")
