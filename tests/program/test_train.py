import csv
import gzip
import math
import os
import pty
import random
import re
import resource

from harness import BASE, DATA, OLD_MODEL, PAR, PAR_OBJECTIVE, PAR_OPTIMUM, ProgramTest, needs_data, needs_liblinear

SOLVERS = "auto svrg saga accel-svrg accel-saga sdca cocoa admm pgd apg lbfgs newton interior-point".split()
TIGHT = ("--tol", 1e-12)


class ContractTest(ProgramTest):
    def test_report_and_model(self):
        model, report = self.train(PAR, "--no-intercept")
        self.assertLessEqual(
            {"status", "solver", "primal", "dual", "gap", "passes", "read_seconds", "solve_seconds", "vectors_sync",
             "vectors_async", "resumed_from_pass", "history"}, set(report))
        self.assertEqual((report["status"], report["l2"], report["l1"]), ("converged", 1 / 4, 0))
        self.assertAlmostEqual(report["gap"], 1 - report["dual"] / report["primal"], delta=1e-14)
        self.assertEqual(report["history"][-1]["gap"], report["gap"])
        self.assertEqual((model["format"], model["loss"], model["labels"]), (1, "logistic", [-1, 1]))
        self.assertEqual(model["intercepts"], [0])
        self.dscovr("plot", "report", "run.svg")

    def test_an_intercept_is_the_default(self):
        # The column says nothing, so the best probability is the share of positives.
        data = "1 1:1\n1 1:-1\n" + "-1 1:1\n-1 1:-1\n" * 19
        for options, share in (((), 0.05), (("--no-intercept",), 0.5), (("--no-intercept", "--intercept"), 0.05),
                               (("--intercept", "--no-intercept"), 0.5)):
            for command in ("train", "cv"):
                self.assertEqual(self.train(data, *options, *TIGHT, command=command)[1]["intercept"], share < 0.5)
                self.dscovr("predict", "data", "model", "out", "--probabilities")
                self.assert_rows_close(self.read_numbers("out"), [[1 - share, share]] * 40, 1e-5)

    @needs_data("sets/svmguide1")
    def test_the_defaults_suit_a_table_that_is_not_centred(self):
        self.train(DATA / "sets" / "svmguide1")
        printed = self.dscovr("predict", DATA / "sets" / "svmguide1", "model", "out").stdout
        self.assertGreater(float(re.search(r"accuracy +(\S+)", printed)[1]), 0.945)

    def test_every_solver_brackets_the_optimum(self):
        for solver in SOLVERS:
            with self.subTest(solver):
                _, report = self.train(PAR, *PAR_OBJECTIVE, "--solver", solver, "--tol", 1e-6)
                self.assertIn(report["solver"], SOLVERS[1:] if solver == "auto" else [solver])
                self.assertLessEqual(report["dual"] - 1e-8, PAR_OPTIMUM)
                self.assertLessEqual(PAR_OPTIMUM, report["primal"] + 1e-8)

    def test_every_loss_has_its_closed_form(self):
        # Both rows have the margin w, or the residual w - 1; l2 is 2.
        for loss, weight in {
            "smoothed-hinge": 1 / 3, "squared-hinge": 1 / 2, "hinge": 1 / 2, "squared": 1 / 3, "huber": 1 / 3,
        }.items():
            with self.subTest(loss):
                model, _ = self.train(BASE, "--loss", loss, "--l2", 2, *TIGHT)
                self.assert_rows_close(model["weights"], [[weight]], 1e-5)
                self.assertEqual("labels" in model, "hinge" in loss)

    def test_dscovr_options_select_accel_saga(self):
        for options in ("--blocks 9x9", "--sampling importance", "--dual-step conjugate-free", "--steps theory",
                        "--steps 1,1", "--steps auto --no-shuffle --average-start --threads 2"):
            with self.subTest(options):
                _, report = self.train(PAR, *PAR_OBJECTIVE, *options.split())
                self.assertEqual(report["solver"], "accel-saga")
                self.assertLessEqual(report["blocks"], [4, 3])
                self.assertAlmostEqual(report["primal"], PAR_OPTIMUM, delta=1e-4)

    def test_a_limit_gives_status_3_a_model_and_advice(self):
        data = self.generate()
        for limit, status in (("--max-passes 5", "pass-limit"), ("--max-seconds 1e-9", "time-limit")):
            result = self.dscovr("train", data, status, "--report", "report", "--quiet", "--l2", 1e-6, "--tol", 1e-12,
                                 *limit.split(), status=3)
            self.assertEqual(result.stdout, "")
            self.assertIn(limit.split()[0], result.stderr)
            self.assertEqual(self.read_json("report")["status"], status)
            self.assertEqual(self.read_json(status)["format"], 1)

    def test_a_method_that_cannot_names_one_that_can(self):
        self.assert_refused("sdca", "train", self.write("data", PAR), "model", "--loss", "hinge", "--solver", "lbfgs")

    def test_precision(self):
        for options, precision in {
            "": "float", "--tol 0 --max-passes 9": "float", "--tol 1e-7": "double", "--no-intercept": "float",
            "--l1 0.01 --tol 1e-6": "float", "--precision double": "double", "--tol 1e-7 --precision float": "float",
        }.items():
            self.assertEqual(self.train(PAR, *options.split(), status=None)[1]["precision"], precision, options)
        inexact = PAR.replace("3:2", "3:2.1")
        for tolerance, precision in ((1e-4, "float"), (1e-6, "double")):
            self.assertEqual(self.train(inexact, "--l1", 0.01, "--tol", tolerance)[1]["precision"], precision)

    def test_working_sets_leave_the_optimum_as_it_is(self):
        padded = "".join(row + "".join(f" {c}:1e-9" for c in range(4, 200)) + "\n" for row in PAR.splitlines())
        options = ("--l1", 0.05, "--l2", 0.1, "--solver", "apg", "--tol", 1e-9)
        whole, on_sets = (self.train(padded, *options, *more)[1] for more in ([], ["--working-sets"]))
        self.assertAlmostEqual(on_sets["primal"], whole["primal"], 8)
        self.assertIn("working set of 3 columns", on_sets["notes"][-1])

    def test_simulated_times_are_labelled_and_repeat(self):
        options = ("--solver", "accel-saga", "--simulate", 4, "--jitter", 0.5, "--speeds", "1,0.5",
                   "--slow-fraction", 0.1)
        data = self.generate()
        first, second, distant = (self.train(data, *options, *more)[1] for more in ([], [], ["--latency", 1]))
        self.assertTrue(first["simulated"])
        self.assertEqual(first["history"], second["history"])
        self.assertGreater(distant["simulated_seconds"], 100 * first["simulated_seconds"])
        self.assertIn("simulated s", self.dscovr("train", data, "model", *options).stdout)

    def test_progress_shows_only_on_a_terminal(self):
        self.assertEqual(self.dscovr("train", self.write("data", PAR), "model").stderr, "")
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        self.dscovr("train", "data", "model", preexec_fn=lambda: os.dup2(terminal, 2))
        os.set_blocking(screen, False)
        self.assertRegex(os.read(screen, 4096).decode(), r"pass \d+  objective .*  gap ")


class FilesTest(ProgramTest):
    def test_shards_and_standard_input(self):
        lines = PAR.splitlines(keepends=True)
        shards = [self.write("a", lines[0]), "-", self.write("c", gzip.compress(lines[3].encode()))]
        self.dscovr("train", *shards, "joined", input=lines[1] + lines[2])
        self.assertEqual(self.read_json("joined"), self.train(PAR)[0])

    def test_outputs_are_checked_before_the_data_is_read(self):
        self.write("bad", "x")
        self.assert_refused("cannot write absent/model", "train", "bad", "absent/model")
        self.assert_refused("cannot write absent/report", "train", "bad", "model", "--report", "absent/report")
        self.assert_refused("same file", "train", "bad", "./bad")
        self.assert_refused("two of the outputs", "train", "bad", "model", "--checkpoint", "./model")

    def test_a_forgotten_model_replaces_no_shard(self):
        encodings = [BASE.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16")]
        for shard in (*encodings, f"# a note\r\n\n  {BASE}".encode(), gzip.compress(BASE.encode())):
            self.assert_refused("looks like data", "train", self.write("a", PAR), self.write("b", shard))
            self.assertEqual((self.folder / "b").read_bytes(), shard)

    def test_a_full_disk_leaves_the_old_model(self):
        def limit_files():
            resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))

        data = self.generate()
        self.write("model", OLD_MODEL)
        for options in ([], ["--report", "report"], ["--checkpoint", "checkpoint"]):
            self.assert_refused("cannot write", "train", data, "model", *options, preexec_fn=limit_files)
            self.assertEqual(self.read("model"), OLD_MODEL)

    def test_the_format_is_checked_before_training(self):
        data = self.write("data", "1 0:1\n-1 1:1\n")
        self.assert_refused("index 0", "train", data, "model", "--format", "liblinear", "--report", "report")

    def test_a_dash_is_standard_output(self):
        self.write("data", PAR)
        self.assertIn('"weights"', self.dscovr("train", "data", "-").stdout)
        self.assertIn('"history"', self.dscovr("train", "data", "model", "--report", "-").stdout)
        self.assertEqual(self.files(), ["data", "model"])

    def test_generate_is_seeded(self):
        first, again, other = (self.dscovr("generate", "-", "--rows", 7, "--seed", seed).stdout for seed in (1, 1, 2))
        self.assertEqual((first.count("\n"), first), (7, again))
        self.assertNotEqual(first, other)


class ModelsTest(ProgramTest):
    def test_class_weights_repeat_rows(self):
        expected = self.train("1 1:1\n1 1:1\n-1 1:2 2:1\n-1 2:3\n", "--l2", 1, *TIGHT)[0]["weights"]
        for weights in ("balanced", "1:2", "-1:3,1:6"):
            model, _ = self.train("1 1:1\n-1 1:2 2:1\n-1 2:3\n", "--l2", 1, f"--class-weights={weights}", *TIGHT)
            self.assert_rows_close(model["weights"], expected, 1e-5)
        self.assert_refused("class 5", "train", "data", "new", "--class-weights", "5:1")
        self.assert_refused("3 rows", "train", "data", "new", "--weights", self.write("weights", "1\n"))

    def test_the_default_l2_counts_rows_by_their_weights(self):
        data = "1 1:1\n-1 1:-1\n-1 1:2\n"
        for rows, options in (
            ("1 1:1\n" + data, ()),
            (data, ("--weights", self.write("three", "2\n1\n1\n"))),
            (data + "1 1:9\n-1 1:4\n", ("--weights", self.write("five", "2\n1\n1\n0\n0\n"))),
            (data, ("--class-weights", "1:2")),
        ):
            model, report = self.train(rows, "--no-intercept", *options, *TIGHT)
            self.assertEqual(report["l2"], 1 / 4)
            self.assert_rows_close(model["weights"], [[0.18269]], 1e-5)

    def test_huber_delta(self):
        # Both residuals are past the threshold, so l2 w = delta.
        model, report = self.train(BASE, "--loss", "huber", "--huber-delta", 0.25, "--l2", 2, *TIGHT)
        self.assert_rows_close(model["weights"], [[0.125]], 1e-5)
        self.assertEqual(report["huber_delta"], 0.25)

    def test_huber_on_prices_warns_and_its_advice_works(self):
        draw = random.Random(1)
        sizes = [draw.gauss(0, 1) for _ in range(300)]
        data = self.write("data", "".join(f"{3e5 + 5e4 * x + draw.gauss(0, 1e4):.0f} 1:{x:.4f}\n" for x in sizes))
        options = ("train", data, "model", "--loss", "huber", "--intercept")
        warning = self.dscovr(*options, status=None).stderr
        self.assertRegex(warning, r"(?s)of the residuals are past Huber's threshold of 1,.*--huber-delta")
        delta = re.search(r"suggests a threshold of (\S+)\.\n", warning)[1]
        self.assertEqual(self.dscovr(*options, "--huber-delta", delta).stderr, "")
        self.assertAlmostEqual(self.read_json("model")["weights"][0][0], 5e4, delta=2e3)

    def test_options_that_do_not_suit_the_loss_are_wrong_usage(self):
        for cause, options in {
            "rmse does not apply": "--metric rmse",
            "auc does not apply": "--loss squared --metric auc",
            "log-loss does not apply": "--loss hinge --metric log-loss",
            "needs a classification loss": "--loss huber --class-weights balanced",
            "is for --loss huber": "--huber-delta 2",
            "must be positive": "--loss huber --huber-delta 0",
        }.items():
            self.assert_refused(cause, "cv", "absent", "model", *options.split(), status=2)

    def test_predict_repeats_the_scaling(self):
        # Either scaling makes this BASE.
        for option in ("--normalize-rows", "--scale-columns"):
            self.train("1 1:50\n-1 1:-50\n", "--l2", 1, option, *TIGHT)
            self.dscovr("predict", "data", "model", "out", "--scores")
            self.assert_rows_close(self.read_numbers("out"), [[0.40105814], [-0.40105814]], 1e-5)

    def test_measurements_are_not_classes(self):
        data = self.write("data", "".join(f"{row}.5 1:1\n" for row in range(50)))
        self.assert_refused("for regression", "train", data, "model")

    def test_path_matches_single_solves(self):
        data = self.generate()
        self.dscovr("path", data, "--vary", "l1", "--points", 5, "--to", 1e-3, "--models", "models", "--tol", 1e-7,
                    "--report", "path")
        for position, point in enumerate(self.read_json("path")["path"]):
            single = self.train(data, "--l1", point["l1"], "--tol", 1e-7)[1]
            self.assertAlmostEqual(point["primal"], single["primal"], delta=1e-7)
            self.assertEqual(len(self.read_json(f"models/{position}.json")["indices"]), point["nonzeros"])
        self.dscovr("plot", "path", "path.svg")

    def test_cv_picks_and_refits(self):
        data = self.generate()
        model, report = self.train(data, "--metric", "log-loss", "--strengths", "1e-3,1e3,1e-1", "--no-intercept",
                                   command="cv")
        self.assertEqual([point["l2"] for point in report["path"]], [1e3, 1e-1, 1e-3])
        self.assertAlmostEqual(report["path"][0]["score"], math.log(2), delta=1e-3)
        self.assertEqual((report["metric"], report["best"], report["l2"]), ("log-loss", 2, 1e-3))
        self.dscovr("plot", "report", "cv.svg")
        self.assertIn("held-out loss", self.read("cv.svg"))
        self.assertEqual(model, self.train(data, "--l2", 1e-3, "--no-intercept")[0])

    @needs_liblinear
    def test_c_means_what_it_does_to_liblinear(self):
        data = self.write("data", "".join(f"{row % 3 + 1} 1:{row % 5} 2:{row % 3 - 1} 3:1\n" for row in range(40)))
        self.command("liblinear-train", "-s", 0, "-c", 3, "-e", 1e-10, data, "theirs")
        self.dscovr("train", data, "ours", "-c", 3, "--no-intercept", "--format", "liblinear", *TIGHT)
        for name in ("theirs", "ours"):
            self.dscovr("predict", data, name, f"{name}.out", "--scores")
        self.assert_rows_close(self.read_numbers("ours.out"), self.read_numbers("theirs.out"), 1e-3)

    @needs_data("optima.tsv", "sets")
    def test_known_optima(self):
        with open(DATA / "optima.tsv") as table:
            rows = [row for row in csv.DictReader(table, delimiter="\t") if (DATA / "sets" / row["set"]).exists()]
        self.assertTrue(rows)
        for row in rows:
            with self.subTest(**row):
                intercept = [] if row["intercept"] == "yes" else ["--no-intercept"]
                _, report = self.train(DATA / "sets" / row["set"], "--loss", row["loss"], "--l2", row["l2"],
                                       "--l1", row["l1"], "--tol", 1e-6, *intercept)
                self.assertAlmostEqual(report["primal"] / float(row["optimum"]), 1, delta=1.1e-6)
                self.assertLess(report["dual"] / float(row["optimum"]), 1 + 1e-7)
