"""A quick part of the accuracy benchmark, with floors on the mean and on the worst of its seeds."""
import sys
import unittest
from pathlib import Path

from harness import PROGRAM, ROOT, ProgramTest

sys.path.insert(0, str(ROOT / "tools/dev/benchmarks"))
from accuracy import FIGURES, Bench, summary  # noqa: E402

SEEDS = (1, 2, 3)
# The mean, and the worst. They stand a little short of what other seeds give, so that they fail on a fault and not
# on chance. docs/accuracy.md has the figures themselves.
FLOORS = {
    "road": dict(tracked=(0.78, 0.72), wrong=(0.14, 0.22), position=(3.6, 4.6), detected=(0.84, 0.76)),
    "people": dict(tracked=(0.38, 0.3), wrong=(0.14, 0.3), position=(0.9, 1.1), detected=(0.6, 0.54)),
    "radars": dict(tracked=(0.84, 0.78), wrong=(0.09, 0.18), position=(6.5, 10), detected=(0.89, 0.82)),
}


class Accuracy(ProgramTest):
    def test_the_mean_and_the_worst_keep_their_floors(self):
        bench = Bench(Path(PROGRAM), self.folder(), ["duration_s=3"])
        for scene, floors in FLOORS.items():
            scores = [bench.scores(scene, seed, [Path(PROGRAM)], [])[0] for seed in SEEDS]
            for key, limits in floors.items():
                figure = FIGURES[key]
                for kind, value, limit in zip(("mean", "worst"), summary(scores, key), limits):
                    with self.subTest(scene=scene, figure=figure.title, kind=kind):
                        (self.assertGreaterEqual if figure.worst is min else self.assertLessEqual)(value, limit)


if __name__ == "__main__":
    unittest.main()
