from harness import ProgramTest


class UsageTest(ProgramTest):
    def test_help_has_examples(self):
        for command in ([], ["train"], ["predict"], ["cv"], ["path"], ["plot"], ["generate"]):
            self.assertEqual(self.dscovr(*command, "--help").stdout.count("Examples:"), 1)

    def test_version(self):
        self.assertRegex(self.dscovr("--version").stdout, r"^dscovr \d+\.\d+\.\d+\n$")

    def test_wrong_usage_exits_with_2(self):
        self.assert_refused("[OPTIONS]", status=2)
        self.assert_refused("perdict", "perdict", status=2)
        self.assert_refused("OUTPUT is required", "predict", "data", "model", status=2)
        self.assert_refused("excludes", "predict", "data", "model", "out", "--scores", "--probabilities", status=2)

    def test_a_wrong_word_gets_the_one_that_was_meant(self):
        for words, advice in {
            "trian data model": ["'dscovr train'"],
            "trian --help": ["'dscovr train'"],
            "fit data model": ["'dscovr train'"],
            "help": ["'dscovr --help'?"],
            "help cv": ["'dscovr cv --help'"],
            "-v": ["'dscovr --version'"],
            "-s 2 data model": ["one of train, predict"],
            "--l2 1 train data model": ["comes first", "'dscovr train --l2'"],
            "train data model --intercpt": ["mean --intercept?"],
            "train data model --no_intercept": ["mean --no-intercept?"],
            "train data model --overwrite": ["mean --force?"],
            "train data model --fit_intercept": ["mean --intercept?"],
            "train data model --tolerance=1e-3": ["mean --tol?"],
            "train data model --max_iter 5 --n-jobs 2": ["mean --max-passes?", "mean --threads?"],
            "train data model -l2 1 -checkpoint file": ["mean --l2?", "mean --checkpoint?"],
            "train data model --C 1": ["mean -c?"],
            "train data model --folds 3": ["belongs to 'dscovr cv'"],
            "train data -o model": ["files are named without"],
            "predict data model out --prob": ["mean --probabilities?"],
            "generate out --row 5": ["mean --rows?"],
            "train -s 2 -B 1 -e 0.001 data model": ["--loss squared-hinge", "is the default", "--tol 0.001"],
            "train -s6 -c10 -B -1": ["--l1", "use --no-intercept"],
            "train -v 5 data": ["dscovr cv DATA MODEL --folds 5"],
            "cv -w1 2 -w-1 0.5 data model": ["--class-weights 1:2", "--class-weights -1:0.5"],
            "train -s 11 -p 0 data model": ["--loss squared-epsilon-insensitive", "--epsilon 0"],
            "predict -b 1 data model out": ["use --probabilities"],
        }.items():
            with self.subTest(words):
                message = self.dscovr(*words.split(), status=2).stderr
                self.assertEqual([part for part in advice if part not in message], [], message)

    def test_nothing_is_suggested_for_a_value_or_an_unrelated_word(self):
        self.assertNotIn("mean", self.dscovr("train", "data", "model", "--banana", status=2).stderr)
        self.assert_refused("not 'x'", "train", "data", "model", "--report", "-s", "-c10", "--tol", "x", status=2)

    def test_wrong_training_options_exit_with_2_before_any_file_is_read(self):
        for cause, options in {
            "l1 must be finite and not negative": "--l1 -1",
            "not negative": "--l2 -1",
            "not 'nan'": "--tol nan",
            "not '-1'": "--threads -1",
            "threads": "--threads 0",
            "not 'cubic'": "--loss cubic",
            "not '3'": "--blocks 3",
            "one row block": "--blocks 0x3",
            "not '1,-2'": "--steps 1,-2",
            "not for lbfgs": "--solver lbfgs --sampling importance",
            "excludes": "-c 1 --l2 1",
            "-c must be positive": "-c 0",
            "requires --simulate": "--latency 1",
            "between 1 and": "--simulate 0",
            "requires --checkpoint": "--checkpoint-seconds 1",
            "not '1'": "--class-weights 1",
            "passes must be positive": "--max-passes 0",
        }.items():
            with self.subTest(options):
                self.assert_refused(cause, "train", "absent", "model", *options.split(), status=2)
        self.assert_refused("MODEL is required", "train", "absent", status=2)
        self.assert_refused("varies", "cv", "absent", "model", "--l2", 1, status=2)
        self.assert_refused("folds", "cv", "absent", "model", "--folds", 1, status=2)
        self.assert_refused("strongest", "path", "absent", "--from", 1, "--to", 2, status=2)
        self.assert_refused("noise", "generate", "out", "--noise", 2, status=2)
