"""--cache keeps what has been read, and never gives what is not the data."""

import os
import resource
import stat

from harness import ProgramTest, needs_mpi
from tables import TableTest, as_csv, customers


class CacheChecks:
    """What holds for LIBSVM files and for tables alike. The file is named `data`."""

    options = ()

    def cached(self, *options, is_read, **how):
        """Train by way of the cache, and require the model that the file itself gives."""
        options = (*self.options, *options, "--force")
        model, report = self.train("data", *options, "--cache", "kept/here", **how)
        self.assertEqual(report["from_cache"], not is_read)
        expected = self.train("data", *options, **how)[0]
        for field in ("indices", "weights", "intercepts", "labels", "terms", "encoding", "class_names"):
            self.assertEqual(model.get(field), expected.get(field), field)

    def cache_file(self):
        [path] = (self.folder / "kept/here").iterdir()
        return path

    def test_a_second_run_skips_the_reading(self):
        self.cached(is_read=True)
        self.cached(is_read=False)
        self.cached("--loss", "squared-hinge", "--l1", 0.01, "--no-intercept", is_read=False)
        self.assertEqual(stat.S_IMODE(self.cache_file().stat().st_mode), 0o600)
        self.assertEqual(stat.S_IMODE(self.cache_file().parent.stat().st_mode), 0o700)

    def test_a_change_is_seen_though_the_size_and_the_time_are_the_same(self):
        self.cached(is_read=True)
        data = self.folder / "data"
        before = data.stat()
        with data.open("r+b") as file:
            changed = file.read().replace(b".5", b".6")
            file.seek(0)
            file.write(changed)
        os.utime(data, ns=(before.st_atime_ns, before.st_mtime_ns))
        self.cached(is_read=True)
        self.cached(is_read=False)
        self.cache_file()  # The stale one is gone.

    def test_a_damaged_cache_is_made_again(self):
        self.cached(is_read=True)
        whole = self.cache_file().read_bytes()
        flipped = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1:]
                   for at in (0, len(whole) // 2, len(whole) - 20, len(whole) - 12, len(whole) - 1)]
        for damaged in (b"", whole[:-8], whole + bytes(8), *flipped):
            self.cache_file().write_bytes(damaged)
            self.cached(is_read=True)

    def test_a_foreign_cache_is_not_used(self):
        self.cached(is_read=True)
        self.cache_file().chmod(0o666)
        self.cached(is_read=True)
        path, whole = self.cache_file(), self.cache_file().read_bytes()
        path.symlink_to(path.rename(self.folder / "elsewhere"))
        self.cached(is_read=True)
        self.assertFalse(path.is_symlink())
        self.assertEqual((self.folder / "elsewhere").read_bytes(), whole)

        self.write("other", self.read("data").replace(".5", ".6"))
        self.train("other", *self.options, "--force", "--cache", "others")
        [others] = (self.folder / "others").iterdir()
        others.rename(path)
        self.cached(is_read=True)

    def test_a_full_disk_leaves_no_cache_and_no_model(self):
        def fill_disk():
            resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

        (self.folder / "kept").mkdir()
        self.assert_refused("cannot write kept/", "train", "data", "model", *self.options, "--cache", "kept",
                            preexec_fn=fill_disk)
        self.assertEqual(os.listdir(self.folder / "kept"), [])
        self.assert_refused("cannot make the folder", "train", "data", "model", *self.options, "--cache", "data")

    def test_a_pipe_is_not_kept(self):
        done = self.dscovr("train", "-", "model", *self.options, "--cache", "kept", input=self.read("data"))
        self.assertIn("nothing is kept", done.stdout)
        self.assertEqual(os.listdir(self.folder / "kept"), [])

    def check_ranks(self, *options):
        self.cached(*options, is_read=True, ranks=2)
        self.cached(*options, is_read=False, ranks=2)
        min((self.folder / "kept/here").iterdir()).unlink()
        self.cached(*options, is_read=True, ranks=2)


class LibsvmCacheTest(CacheChecks, ProgramTest):
    def setUp(self):
        super().setUp()
        (self.folder / self.generate(columns=600)).rename(self.folder / "data")

    def test_other_settings_have_a_cache_of_their_own(self):
        self.cached(is_read=True)
        self.cached("--precision", "double", is_read=True)
        self.cached(is_read=False)

    def test_a_label_that_does_not_suit_the_loss_has_its_line(self):
        self.cached(is_read=True)
        self.assert_refused(", line ", "train", "data", "new", "--loss", "poisson", "--cache", "kept/here")

    @needs_mpi
    def test_each_rank_has_its_own(self):
        self.check_ranks("--solver", "admm", "--tol", 1e-2)


class TableCacheTest(CacheChecks, TableTest):
    options = ("--label", "churn", "--text", "note", "--bins", "income", "--cross", "plan:age")

    def setUp(self):
        super().setUp()
        self.write("data", as_csv(customers()))

    def test_other_kinds_of_columns_have_a_cache_of_their_own(self):
        self.cached(is_read=True)
        self.cached("--categorical", "age", is_read=True)
        self.cached("--cross", "plan:country", is_read=True)
        self.cached(is_read=False)

    @needs_mpi
    def test_each_rank_has_its_own(self):
        self.check_ranks("--solver", "lbfgs")
