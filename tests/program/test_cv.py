"""What cv chooses, and on which folds."""

import gzip
import math
import random

from harness import DATA, ProgramTest, needs_data, needs_mpi


def libsvm(labels, rows, qids=None):
    return "".join(
        f"{label} {f'qid:{qids[at]} ' if qids and qids[at] is not None else ''}"
        + " ".join(f"{column + 1}:{value!r}" for column, value in enumerate(row)) + "\n"
        for at, (label, row) in enumerate(zip(labels, rows)))


def two_clouds(rows, every, shifts, units=None, seed=1):
    """Every so many rows are positive, and lie off the others by the shifts, in standard deviations."""
    draw = random.Random(seed)
    labels = [1 if row % every == 0 else -1 for row in range(rows)]
    units = units or [1] * len(shifts)
    return libsvm(labels, [[unit * draw.gauss(shift * (label > 0), 1) for shift, unit in zip(shifts, units)]
                           for label in labels])


def near_copies(groups=30, copies=5, columns=60):
    """Random labels, which a model can only learn by heart. A group's rows are far apart in the file."""
    draw = random.Random(2)
    centres = [[draw.gauss(0, 1) for _ in range(columns)] for _ in range(groups)]
    qids = list(range(groups)) * copies
    return [qid % 2 for qid in qids], [[round(x + draw.gauss(0, 0.01), 4) for x in centres[qid]] for qid in qids], qids


def pairs_in_order(positives, negatives):
    return sum((p > n) + (p == n) / 2 for p in positives for n in negatives), len(positives) * len(negatives)


class CvTest(ProgramTest):
    def cv(self, data, *options, **how):
        self.model, self.report = self.train(data, *options, command="cv", **how)
        self.strengths = [point[self.report["varied"]] for point in self.report["path"]]
        return self.report["path"][self.report["best"]]

    def assert_warns(self, cause):
        self.assertTrue(any(cause in warning for warning in self.report["warnings"]), self.report["warnings"])


class RangeTest(CvTest):
    @needs_data("raw/australian")
    def test_a_real_table_with_unscaled_columns(self):
        self.assertGreaterEqual(self.cv(DATA / "raw" / "australian", "--intercept")["score"], 0.85)

    def test_the_range_reaches_a_small_column_beside_a_huge_one(self):
        # The best possible accuracy is Phi(1.5) = 0.933.
        data = two_clouds(200, 2, [0, 3], units=[1e6, 1e-2])
        for varied in ("l2", "l1"):
            self.assertGreater(self.cv(data, "--intercept", "--vary", varied, "--max-passes", 3000,
                                       status=None)["score"], 0.88)

    def test_an_open_end_is_widened_and_a_fixed_one_is_not(self):
        data = libsvm([3 * x + (-1) ** x / 10 for x in range(-10, 10)], [[x] for x in range(-10, 10)])
        options = ("--loss", "squared", "--no-intercept", "--from", 1e7, "--points", 11, "--tol", 1e-10)
        self.assertLess(self.cv(data, *options)["score"], 0.11)
        self.assertEqual(self.strengths, sorted(self.strengths, reverse=True))
        self.assertLess(len(self.strengths), 11 + 30)
        self.assertIn("try a smaller --to", self.dscovr("cv", "data", "model", *options, "--to", 100).stdout)
        self.cv(data, *options, "--to", 100)
        self.assertEqual((len(self.strengths), self.report["l2"]), (11, 100))

    def test_the_strong_end_is_widened_up_to_a_plateau(self):
        # Each row contradicts the others, so the less a model learns, the better; with w = 0 the error is 1.
        data = "1 1:1\n-1 1:1\n"
        options = ("--loss", "squared", "--no-intercept", "--folds", 2, "--tol", 1e-12, "--to", 1)
        self.assertAlmostEqual(self.cv(data, *options)["score"], 1, delta=1e-3)
        self.assertEqual(self.strengths, sorted(self.strengths, reverse=True))
        self.assertTrue(20 < len(self.strengths) < 20 + 30)
        self.cv(data, *options, "--from", 10)
        self.assertEqual((len(self.strengths), self.report["l2"]), (20, 10))

    def test_separable_classes_do_not_widen_it_for_ever(self):
        self.assertEqual(self.cv(two_clouds(40, 2, [20]), "--intercept")["score"], 1)
        self.assertLess(len(self.strengths), 20 + 30)


class ChoiceTest(CvTest):
    def test_a_rare_class_gets_a_model_that_ranks_the_rows(self):
        for seed, metric in ((1, "accuracy"), (2, "accuracy"), (3, "accuracy"), (1, "auc")):
            self.cv(two_clouds(500, 50, [1.5, 0, 0, 0], seed=seed), "--vary", "l1", "--intercept", "--metric", metric)
            weights = dict(zip(self.model["indices"], self.model["weights"][0]))
            self.assertGreater(weights.pop(1), max(map(abs, weights.values()), default=0))

    def test_a_model_without_weights_brings_a_warning(self):
        self.cv(two_clouds(40, 2, [1]), "--vary", "l1", "--strengths", "100,10")
        self.assert_warns("no weights")

    def test_scales_come_from_the_training_rows(self):
        xs, ys = [1, 2, 3, 4, 1000], [1, 3, 2, 5, 4]
        self.cv(libsvm(ys, [[x] for x in xs]), "--loss", "squared", "--scale-columns", "--strengths", "100,0.1",
                "--no-intercept", "--tol", 1e-14, status=None)
        for point in self.report["path"]:
            errors = []
            for out in range(5):
                x, y = xs[:out] + xs[out + 1:], ys[:out] + ys[out + 1:]
                squares = sum(value * value for value in x) / 4
                variance = squares - (sum(x) / 4) ** 2
                weight = sum(a * b for a, b in zip(x, y)) / 4 / (squares + point["l2"] * variance)
                errors.append(abs(weight * xs[out] - ys[out]))
            self.assertAlmostEqual(point["score"] / (sum(errors) / 5), 1, delta=1e-5)

    def test_class_weights_come_from_the_training_rows(self):
        # The column says nothing, and balanced classes give an intercept of 0.
        data = "-1 1:1\n" * 20 + "1 1:1\n" * 2
        options = ("--class-weights", "balanced", "--strengths", 1000, "--intercept")
        self.assertAlmostEqual(self.cv(data, *options, "--metric", "log-loss")["score"], math.log(2), delta=1e-6)
        self.assertAlmostEqual(self.cv(data, *options)["score"], 0.5, delta=1e-9)
        self.assert_warns("fewer rows than the 5 folds (class 1 has 2)")


class AucTest(CvTest):
    def check_two_classes(self, ranks):
        # A positive weight orders the rows as their one column does. The folds are the qids; the last has one class.
        folds = [([3, 2, 2], [2, -1]), ([5, 1], [1, 4, -6]), ([], [-2, 1])]
        rows = [(label, x, qid) for qid, fold in enumerate(folds) for label, xs in zip((1, -1), fold) for x in xs]
        labels, xs, qids = zip(*sorted(rows))
        best = self.cv(libsvm(labels, [[x] for x in xs], qids), "--metric", "auc", "--fold-groups", "qid",
                       "--folds", 3, "--strengths", 1, ranks=ranks)
        wins, pairs = map(sum, zip(*(pairs_in_order(*fold) for fold in folds)))
        self.assertAlmostEqual(best["score"], wins / pairs, delta=1e-12)

    def test_it_counts_the_pairs_within_folds(self):
        self.check_two_classes(None)

    @needs_mpi
    def test_it_counts_the_pairs_across_ranks(self):
        self.check_two_classes(3)

    def test_many_classes_give_the_mean_of_each_against_the_rest(self):
        # Class 1 stands apart. Each of the others beats its rows, and ties with twice as many.
        data = "1 1:1\n2 2:1\n2 2:1\n3 2:1\n3 2:1\n" * 5
        best = self.cv(data, "--metric", "auc", "--strengths", 0.1, "--tol", 1e-10)
        self.assertAlmostEqual(best["score"], (1 + 2 / 3 + 2 / 3) / 3, delta=1e-12)

    def test_folds_of_one_row_are_refused(self):
        self.assert_refused("fewer folds", "cv", self.write("data", "1 1:1\n-1 1:2\n" * 2), "model", "--folds", 4,
                            "--metric", "auc")


class GroupsTest(CvTest):
    ONE = ("--strengths", 0.01, "--metric", "log-loss", "--tol", 1e-10)

    def test_near_copies_warn_unless_they_stay_together(self):
        data = libsvm(*near_copies())
        self.assertEqual(self.cv(data, "--strengths", 0.01)["score"], 1)
        self.assert_warns("150 rows share 30 qids")
        self.assertIn("--fold-groups qid", self.dscovr("cv", "data", "model", "--strengths", 1, "-q").stderr)
        self.assertLess(self.cv(data, "--strengths", 0.01, "--fold-groups", "qid")["score"], 0.75)
        self.assertEqual(self.report["warnings"], [])

    def test_a_file_gives_the_folds_that_qids_do_however_it_is_saved(self):
        labels, rows, qids = near_copies(groups=12, copies=2, columns=5)
        expected = self.cv(libsvm(labels, rows, qids), *self.ONE, "--fold-groups", "qid")["score"]
        names = [f"#{qid} Zoë, M." for qid in qids]
        plain = "".join(f"p{qid}\n" for qid in qids)
        for contents in (
            "\n".join(names),
            "\r\n".join(names).encode("utf-16"),
            "\r".join(f'"{name}";;' if at % 5 else f" {name}\t" for at, name in enumerate(names)).encode("utf-8-sig"),
            gzip.compress(f"# by patient\n\n{plain}\n,,\n".encode()),
            "patient\n" + plain,
            "sep=;\npatient\n" + plain.replace("\n", "\r\r\n"),
        ):
            best = self.cv(libsvm(labels, rows), *self.ONE, "--fold-groups", self.write("groups", contents))
            self.assertEqual(best["score"], expected)

    def test_bad_groups_are_refused(self):
        self.write("data", two_clouds(12, 2, [1]))
        for cause, contents in (
            ("11 group names, but the data has 12 rows", "a\n" * 11),
            ("13 group names", "a\n" * 13),
            ("line 2: the group's name is missing", "a\n\n" + "b\n" * 10),
            ("line 3: the group's name is missing", "patient\na\n\n" + "b\n" * 10),
            ("groups' sizes", "4\n4\n4\n"),
            ("only 3 of the 3 groups", "a\nb\nc\n" * 4),
            ("must train on every class", "a\nb\n" * 6),
            ("not text", b"a\0\0\0b\n" * 12),
        ):
            self.assert_refused(cause, "cv", "data", "model", "--fold-groups", self.write("groups", contents))
        self.assert_refused("no row has a qid", "cv", "data", "model", "--fold-groups", "qid")
        self.assert_refused("same file", "cv", "data", "groups", "--fold-groups", "groups")
        self.assert_refused("absent", "cv", "data", "model", "--fold-groups", "absent")

    def test_groups_of_one_row_bring_a_warning(self):
        self.cv(two_clouds(12, 2, [1]), *self.ONE, "--fold-groups",
                self.write("groups", "".join(f"{row},a\n" for row in range(12))))
        self.assert_warns("no two rows")

    @needs_mpi
    def test_ranks_agree_with_one_process(self):
        labels, rows, qids = near_copies(groups=12, copies=4, columns=5)
        names = self.write("groups", "".join(f"{qid}\n" for qid in qids))
        data = libsvm(labels, rows, [None] * 20 + qids[20:])  # The first rank sees no qid.
        for options in (("--fold-groups", "qid"), ("--fold-groups", names, "--scale-columns"), ()):
            local = self.cv(data, *self.ONE, *options)["score"], self.report["warnings"]
            self.assertAlmostEqual(self.cv(data, *self.ONE, *options, ranks=3)["score"], local[0], delta=1e-4)
            self.assertEqual(self.report["warnings"], local[1])
