"""A checkpoint never lends its certificate to another problem."""

import struct
from pathlib import Path

from harness import PAR, PAR_OPTIMUM, ProgramTest, needs_mpi

STORED = Path(__file__).resolve().parents[1] / "formats"
SAVING = ("--checkpoint", "checkpoint")


def timed_classes(sign):
    return "".join(f"{t // 17} 1:{1700000000 + sign * t}\n" for t in range(51))


def crc64(data):
    crc = 2**64 - 1
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xC96C5795D7870F42 if crc & 1 else 0)
    return crc ^ (2**64 - 1)


class FingerprintTest(ProgramTest):
    def remove_exact_fingerprint(self):
        """Turn the checkpoint into one of format 1 or 2, by the layout in the manual."""
        saved = (self.folder / "checkpoint").read_bytes()
        (number,) = struct.unpack_from("<Q", saved, 8)
        body = saved[:8] + struct.pack("<Q", number - 2) + saved[16:18 * 8] + saved[22 * 8:-8]
        self.write("checkpoint", body + struct.pack("<Q", crc64(body)))

    def test_values_that_differ_past_a_float(self):
        self.train(timed_classes(1), *SAVING)
        self.assert_refused("later digits", "train", self.write("other", timed_classes(-1)), "new", *SAVING)

    @needs_mpi
    def test_the_precision_and_the_ranks_may_change(self):
        data = "".join(f"{row % 2} 1:{row / 70} 2:0.5 {3 + row % 3}:0.{row}1\n" for row in range(60))
        self.train(data, *SAVING, "--precision", "float")
        for precision, ranks in (("double", None), ("float", 3), ("double", 2)):
            _, report = self.train(data, *SAVING, "--precision", precision, ranks=ranks)
            self.assertGreater(report["resumed_from_pass"], 0)

    def huber_path(self, delta):
        data = self.write("data", "".join(f"{100000 + 9000 * x * (-1) ** x + 7000 * x} 1:{x}\n" for x in range(9)))
        return ("path", data, "--loss", "huber", "--huber-delta", delta, "--strengths", "1,0.1", "--report", "report")

    def test_a_loss_with_another_parameter(self):
        self.dscovr(*self.huber_path(2000), *SAVING)
        self.assert_refused("the loss differs", *self.huber_path(50000), *SAVING)

    def test_an_older_path_is_checked_on_this_loss(self):
        self.dscovr(*self.huber_path(50000))
        fresh = self.read_json("report")["path"]
        self.dscovr(*self.huber_path(2000), *SAVING)
        self.remove_exact_fingerprint()
        self.dscovr(*self.huber_path(50000), *SAVING)
        for point, expected in zip(self.read_json("report")["path"], fresh, strict=True):
            self.assertAlmostEqual(point["primal"] / expected["primal"], 1, delta=1e-4)

    def test_older_classes_are_checked_on_these_values(self):
        self.train(timed_classes(1), *SAVING)
        self.remove_exact_fingerprint()
        self.train(timed_classes(-1), *SAVING)
        self.dscovr("predict", "data", "model", "out")
        # No line parts the middle class from the rest, so its neighbours take its first and last row.
        self.assertGreaterEqual(sum(label == t // 17 for t, (label,) in enumerate(self.read_numbers("out"))), 49)

    def test_a_run_without_an_intercept_names_its_flag(self):
        self.write("checkpoint", (STORED / "binary-1.checkpoint").read_bytes())
        self.assert_refused("--no-intercept", "train", self.write("data", PAR), "model", "--l2", 0.1, *SAVING)

    def test_stored_files_of_formats_3_and_4(self):
        # One pass solves nothing, so the optimum can only have come from the file.
        resuming = (*SAVING, "--no-intercept", "--max-passes", 1, "--report", "report")
        self.write("data", PAR)
        self.write("checkpoint", (STORED / "binary-3.checkpoint").read_bytes())
        self.dscovr("train", "data", "model", "--l2", 0.1, *resuming)
        self.assertAlmostEqual(self.read_json("report")["primal"], PAR_OPTIMUM, delta=1e-8)
        self.write("checkpoint", (STORED / "path-4.checkpoint").read_bytes())
        self.dscovr("path", "data", "--strengths", "10,0.1", *resuming)
        self.assertAlmostEqual(self.read_json("report")["path"][1]["primal"], PAR_OPTIMUM, delta=1e-8)
