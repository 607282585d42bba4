"""What the tests of the Python package share."""
import functools
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

import sarflow

ROOT = Path(__file__).resolve().parents[3]
SCENE = ROOT / "tests/released/0.1.0/scene.toml"


@functools.cache
def flight():
    return sarflow.simulate(SCENE, set={"duration_s": 3})


@functools.cache
def reports():
    return sarflow.process(flight())


def command(*arguments):
    return subprocess.run([os.environ["SARFLOW_PROGRAM"], *map(str, arguments)], capture_output=True, text=True)


class Case(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def assert_same(self, table, other, but=()):
        self.assertGreater(len(table), 0)
        self.assertEqual(table.dtype.names, other.dtype.names)
        for name in set(table.dtype.names) - set(but):
            np.testing.assert_array_equal(table[name], other[name], name)
