"""What reaches a terminal: a progress line that fits, and no control characters from outside."""

import fcntl
import os
import pty
import struct
import subprocess
import termios

from harness import BASE, PROGRAM, ProgramTest

# Clears the screen by ESC and by its C1 form, returns the carriage, and reverses the text.
HOSTILE = "\x1b[2J\x9b2J\r\u202e"
MODEL = {"format": 1, "loss": "squared", "indices": [1], "weights": [[1]], "intercepts": [0]}


class TerminalTest(ProgramTest):
    def progress_lines(self, columns):
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
        subprocess.run([PROGRAM, "train", self.write("data", BASE), "model"], cwd=self.folder, check=True,
                       stdout=subprocess.DEVNULL, stderr=terminal, timeout=300)
        os.write(terminal, b"\0")
        shown = b""
        while not shown.endswith(b"\0"):
            shown += os.read(screen, 4096)
        return [line for line in shown[:-1].decode().replace("\x1b[K", "").split("\r") if line]

    def test_the_progress_line_fits(self):
        self.assertIn("objective", self.progress_lines(120)[0])
        for columns in (30, 20, 13):
            lines = self.progress_lines(columns)
            self.assertIn("gap", lines[0])
            self.assertLess(max(map(len, lines)), columns)

    def test_control_characters_are_escaped(self):
        self.write("data", BASE)
        self.write("model", MODEL)
        for words in (
            ("train", self.write("rows", f"1 1:{HOSTILE}\n"), "new"),
            ("train", "data", "new", "--weights", self.write("weights", HOSTILE)),
            ("train", HOSTILE, "new"),
            ("train", "data", f"{HOSTILE}/new"),
            ("train", "data", "new", "--loss", HOSTILE),
            ("train", "data", "new", f"--x{HOSTILE}"),
            (HOSTILE,),
            ("predict", "data", self.write("loss", {**MODEL, "loss": HOSTILE}), "out", "--probabilities"),
            ("predict", "data", self.write("json", "{" + HOSTILE), "out"),
            ("predict", "data", self.write("liblinear", f"solver_type {HOSTILE}\n"), "out"),
            ("plot", self.write("report", "{" + HOSTILE), "out.svg"),
        ):
            with self.subTest(words):
                message = self.dscovr(*words, status=None).stderr
                self.assertRegex(message, r"\\x1b|U\+001B")
                self.assertRegex(message, r"\A[ -~\n]*\Z")

    def test_a_name_keeps_its_letters_and_shows_its_invalid_bytes(self):
        self.assert_refused("d\u00e9j\u00e0\\xff: cannot open", "train", "d\u00e9j\u00e0\udcff", "new")
