"""Runs the built program for the tests that are written in Python. CTest sets SARFLOW_PROGRAM."""
import os
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

PROGRAM = os.environ["SARFLOW_PROGRAM"]
ROOT = Path(__file__).resolve().parents[2]
PATIENCE_S = 240  # for a loaded machine; a test that passes never waits this long
# AddressSanitizer reserves terabytes, keeps freed memory, writes before main() and cannot be traced.
unless_sanitized = unittest.skipIf("SARFLOW_SANITIZED" in os.environ, "needs a build without sanitizers")


def free_ports(count):
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return result


class Child(subprocess.Popen):
    def __init__(self, words, folder, **options):
        self.out, self.err = folder / "out", folder / "err"
        with self.out.open("w") as out, self.err.open("w") as err:
            super().__init__([str(word) for word in words], stdout=out, stderr=err, **options)

    def says(self, text):
        eventually(lambda: self.poll() is not None or text in self.err.read_text())
        assert text in self.err.read_text(), self.err.read_text()

    def ends_with(self, code):
        assert self.wait(PATIENCE_S) == code, self.err.read_text()


class ProgramTest(unittest.TestCase):
    def folder(self):
        return Path(self.enterContext(tempfile.TemporaryDirectory()))

    def start(self, *words, **options):
        child = self.enterContext(Child(words, self.folder(), **options))
        self.addCleanup(child.kill)
        return child
