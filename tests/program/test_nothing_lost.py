"""Interruptions, outputs that cannot be renamed, and a lack of memory."""

import os
import re
import resource
import shlex
import signal
import subprocess
import time
import unittest
from pathlib import Path

from harness import OLD_MODEL, PAR, PROGRAM, ProgramTest

CLASSES = "".join(f"{row % 4} {row % 4 + 1}:1 5:{row % 7}\n" for row in range(40))
ENDLESS = ("--tol", 0, "--max-passes", 1e15, "--solver", "accel-saga", "--checkpoint", "checkpoint",
           "--checkpoint-seconds", 0)


class InterruptionTest(ProgramTest):
    def interrupt(self, *words, number=signal.SIGINT):
        (self.folder / "checkpoint").unlink(missing_ok=True)
        process = self.start(*words, *ENDLESS, "--report", "report")
        self.await_file("checkpoint", process)
        process.send_signal(number)
        self.assertEqual(process.wait(), 3)
        self.assertEqual(self.read_json("report")["status"], "stopped")
        return process.stderr.read()

    def test_an_unfinished_model_goes_beside_an_old_one(self):
        self.write("data", CLASSES)
        self.write("model.json", OLD_MODEL)
        for words, beside in (
            (("train", "data", "model.json"), "model.interrupted.json"),
            (("cv", "data", "model.json"), "model.interrupted-2.json"),
            (("cv", self.generate(), "model.json", "--vary", "l1"), "model.interrupted-3.json"),
        ):
            self.assertIn(beside, self.interrupt(*words))
            self.assertEqual(self.read("model.json"), OLD_MODEL)
            self.assertEqual((self.read_json("report")["model"], self.read_json(beside)["format"]), (beside, 1))

    def test_so_does_a_point_of_a_path(self):
        (self.folder / "models").mkdir()
        self.write("models/0.json", OLD_MODEL)
        self.assertIn("0.interrupted.json", self.interrupt("path", self.write("data", CLASSES), "--models", "models"))
        self.assertEqual((self.read("models/0.json"), self.read_json("models/0.interrupted.json")["format"]),
                         (OLD_MODEL, 1))

    def test_a_resumed_run_replaces_the_model_that_it_continues(self):
        self.train(PAR, "--checkpoint", "checkpoint")
        saved = (self.folder / "checkpoint").read_bytes()
        process = self.start("train", "data", "model", *ENDLESS)
        while (self.folder / "checkpoint").read_bytes() == saved:
            self.assertIsNone(process.poll())
            time.sleep(0.002)
        process.terminate()
        self.assertEqual((process.wait(), self.read_json("model")["provenance"]["status"]), (3, "stopped"))

    def test_with_no_old_model_it_takes_the_name(self):
        self.interrupt("train", self.write("data", CLASSES), "model", number=signal.SIGHUP)
        self.assertEqual(self.read_json("model")["labels"], [0, 1, 2, 3])

    def test_nohup_is_respected(self):
        self.addCleanup(signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, signal.SIG_IGN))
        process = self.start("train", self.write("data", PAR), "model", *ENDLESS)
        self.await_file("checkpoint", process)
        process.send_signal(signal.SIGHUP)
        for _ in range(5):  # A stop would allow two more saves.
            (self.folder / "checkpoint").unlink()
            self.await_file("checkpoint", process)
        self.assertIsNone(process.poll())

    def test_the_model_is_written_though_the_signal_has_closed_the_pipe(self):
        words = [PROGRAM, "cv", self.write("data", CLASSES), "model", *map(str, ENDLESS)]
        with subprocess.Popen(words, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
            self.await_file("checkpoint", process)
            process.stdout.close()
            process.send_signal(signal.SIGINT)
        self.assertEqual((process.returncode, self.read_json("model")["format"]), (3, 1))


def can_mount():
    try:
        return subprocess.run("unshare -rm mount -t tmpfs none /tmp".split(), capture_output=True).returncode == 0
    except OSError:
        return False


@unittest.skipUnless(can_mount(), "this user cannot make a mount namespace")
class MountedOutputTest(ProgramTest):
    def run_mounted(self, script, **options):
        """Run shell commands in a mount namespace of their own, in which $D is the program."""
        return self.command("unshare", "-rm", "sh", "-ec", f"D={shlex.quote(PROGRAM)}; {script}", **options)

    def test_outputs_that_are_mounted_files(self):
        expected = self.train(PAR)[0]
        (self.folder / "box").mkdir()
        for folder in ("", "mount --bind box box; mount -o remount,bind,ro box;"):
            for name, contents in (("model", OLD_MODEL + " " * 3000), ("report", ""), ("checkpoint", "")):
                self.write(name, contents)
                self.write(f"box/{name}", "")
            train = "$D train data box/model --report box/report --checkpoint box/checkpoint"
            self.run_mounted(f"{folder} for f in model report checkpoint; do mount --bind $f box/$f; done;"
                             f"{train}; {train}")
            self.assert_rows_close(self.read_json("model")["weights"], expected["weights"], 1e-2)
            self.assertGreater(self.read_json("report")["resumed_from_pass"], 0)
            self.assertEqual(sorted(os.listdir(self.folder / "box")), ["checkpoint", "model", "report"])

    def test_a_full_disk_leaves_a_mounted_file_whole(self):
        self.generate(rows=2000, columns=5000)
        self.write("model", "")
        result = self.run_mounted("mkdir disk; mount -t tmpfs -o size=8k none disk; echo old > disk/model;"
                                  "mount --bind disk/model model; $D train text model -q --force || cat model")
        self.assertEqual(result.stdout, "old\n")
        self.assertIn("No space left", result.stderr)


@unittest.skipUnless(Path("/proc/self/status").exists(), "memory limits are read from /proc")
@unittest.skipIf(PROGRAM.endswith("/emulated"), "a limit on memory would strike the emulator")
class MemoryTest(ProgramTest):
    def run_within(self, megabytes, *words):
        """Return the complaint about memory, if there is one."""
        def limit():
            resource.setrlimit(resource.RLIMIT_DATA, (megabytes << 20, megabytes << 20))

        self.write("model", OLD_MODEL)
        result = self.dscovr(*words, "--threads", 1, status=None, preexec_fn=limit)
        if result.returncode in (0, 3):
            return None
        self.assertRegex(result.stderr, r"out of memory .*\d .?B.* The process had .* Give it more memory")
        self.assertEqual((result.returncode, self.read("model")), (1, OLD_MODEL))
        return result.stderr

    def test_many_classes_are_weighed_before_training(self):
        rows = (f"{7 * row} " + " ".join(f"{30 * row + at}:1" for at in range(1, 31)) + "\n" for row in range(5000))
        self.write("data", "".join(rows))
        self.assertRegex(self.run_within(500, "train", "data", "model"), "before training: 5000 classes of 150000 "
                         "weights each need at least 6 GB.*look like a regression target")
        self.assertIn("before training: 5000 classes", self.run_within(500, "path", "data"))

    def test_labels_that_look_like_measurements_bring_a_warning(self):
        for labels, doubtful in ((range(30), True), (list(range(30)) * 10, False), ([1, 5, 1000], False)):
            data = self.write("data", "".join(f"{label} 1:{label}\n" for label in labels))
            result = self.dscovr("train", data, "model", "--quiet", "--tol", 0.1)
            self.assertEqual("look like a regression target" in result.stderr, doubtful)
            self.assertEqual("--loss squared" in result.stderr, doubtful)

    def test_predict_says_what_it_was_making(self):
        self.dscovr("train", self.write("few", "".join(f"{label} {label}:1\n" for label in range(1, 501))), "classes")
        self.write("data", "1 1:1\n" * 100000)

        def limit():
            resource.setrlimit(resource.RLIMIT_DATA, (200 << 20, 200 << 20))

        self.write("out", "old")
        result = self.dscovr("predict", "data", "classes", "out", "--force", status=1, preexec_fn=limit)
        self.assertRegex(result.stderr, r"out of memory while predicting .* 500 scores.* Give it more memory")
        self.assertEqual(self.read("out"), "old")

    def test_each_stage_says_what_it_was_making(self):
        self.write("data", "1 1:1\n-1 1:2\n" * 150000)
        # This solver keeps the rows in memory, so that preparing them takes a copy.
        words = ("train", "data", "model", "--intercept", "--normalize-rows", "--solver", "saga", "--max-passes", 4)
        stages, megabytes = set(), 8
        while complaint := self.run_within(megabytes, *words):
            stages.add(re.search(r"out of memory while (\w+)", complaint)[1])
            megabytes += megabytes // 4
        self.assertLessEqual({"reading", "preparing", "solving"}, stages)
