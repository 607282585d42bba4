"""Runs the examples of docs/python.md, in order."""
import contextlib
import importlib.util
import re
import shutil
import unittest

from flights import ROOT, Case

# Debian has neither. tools/dev/check-python runs their examples.
OPTIONAL = {"stonesoup": "stonesoup", "write_sicd": "sarpy"}


class Manual(Case):
    def test_examples(self):
        shutil.copytree(ROOT / "config", self.folder / "config")
        self.enterContext(contextlib.chdir(self.folder))
        missing = [word for word, module in OPTIONAL.items() if not importlib.util.find_spec(module)]
        names = {}
        for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL):
            if not any(word in example for word in missing):
                exec(example, names)
        (fewest_false, fewest_found), *_, (most_false, most_found) = names["roc"]
        self.assertGreater(most_false, fewest_false)
        self.assertGreater(most_found, fewest_found)
        self.assertGreater(names["ours"]["detections"]["rate"], names["yours"]["detections"]["rate"])
        self.assertGreater(names["yours"]["detections"]["rate"], 0.3)
        if "stonesoup" not in missing:
            self.assertGreater(names["soup"]["tracked_share"], 0.3)
        self.assertEqual((self.folder / "ground.nitf").exists(), "write_sicd" not in missing)


if __name__ == "__main__":
    unittest.main()
