"""Sample files, each written by its own tool or from its own description."""
import itertools
import json
import os
import unittest
from unittest import mock

import h5py
import numpy as np
import scipy.io
from numpy.testing import assert_array_equal

from importing import CHANNEL, GATE, RADAR, SCENE, STRAIGHT, ImportTest

NOON_NS = 1715774400 * 10**9


class Samples(ImportTest):
    def setUp(self):
        super().setUp()
        self.configure()
        self.i, self.q = np.round(self.random.normal(0, 3, (2, 50, 16))).clip(-15, 15)
        self.cube = self.i + 1j * self.q

    def configure(self, radar="", channels=1, more=""):
        self.write("radar.toml", RADAR + radar + channels * CHANNEL + SCENE + GATE + more + STRAIGHT)

    def records(self, first, second, kind="<i2", zero=0):
        return np.rec.fromarrays([first[1] + zero, second[1] + zero], [(first[0], kind), (second[0], kind)])

    def gives_the_cube(self, *words):
        log = self.imports(*words)
        assert_array_equal(self.samples(), self.cube)
        return log

    def test_records_go_by_their_field_names(self):
        for i, q in ("r", "i"), ("real", "imag"), ("I", "Q"), ("Re", "Im"):
            for fields in ((i, self.i), (q, self.q)), ((q, self.q), (i, self.i)):
                np.save(self.here / "a.npy", self.records(*fields))
                with h5py.File(self.here / "a.h5", "w") as file:
                    file["echo"] = self.records(*fields, ">i2")
                for name in "a.npy", "a.h5":
                    self.assertNotIn("warning", self.gives_the_cube(name))
        np.save(self.here / "a.npy", self.records(("f0", self.i), ("f1", self.q)))
        self.assertIn('"f0" is taken as I', self.gives_the_cube("a.npy"))

    def test_hdf5_in_its_usual_forms(self):
        with h5py.File(self.here / "a.h5", "w", userblock_size=512) as file:
            file.create_dataset("run/iq", data=self.cube, chunks=(7, 5), compression="gzip", shuffle=True)
            file["run/time"] = np.arange(50.0)
            file["run/title"] = "a flight"
        self.gives_the_cube("a.h5")
        with h5py.File(self.here / "a.h5", "a") as file:
            file["half"] = self.records(("r", self.i), ("i", self.q), "<f2")
            file["pairs"] = np.stack([self.i.T, self.q.T]).astype("i1")
            file["I"], file["Q"] = self.i, self.q
            file["link"] = h5py.SoftLink("/run/iq")
        self.assertIn("--variable", self.refusal("a.h5"))
        for name in "/run/iq", "half", "pairs", "I,Q", "link":
            self.gives_the_cube("a.h5", "--variable", name)
        self.assertIn("no numeric array run/title", self.refusal("a.h5", "--variable", "run/title"))
        self.assertIn("cannot be I and Q", self.refusal("a.h5", "--variable", "I,run/time"))
        (self.here / "a.h5").write_bytes((self.here / "a.h5").read_bytes()[:-100])
        self.assertIn("cut short", self.refusal("a.h5"))

    def test_nisar_codes_go_through_their_table(self):
        with h5py.File(self.here / "a.h5", "w") as file:
            file["rxH/HH"] = self.records(("r", self.i), ("i", self.q), "<u2", 15)
            file["rxH/BFPQLUT"] = (np.arange(65536, dtype="f4") - 15) ** 3
        self.imports("a.h5")
        assert_array_equal(self.samples(), self.i**3 + 1j * self.q**3)

    def test_matlab_as_python_writes_it(self):
        with h5py.File(self.here / "a.mat", "w", userblock_size=512) as file:
            file["run/iq"] = self.records(("real", self.i.T), ("imag", self.q.T), "<f8")
            file["run/iq"].attrs["MATLAB_class"] = np.bytes_("double")
        with (self.here / "a.mat").open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
        self.gives_the_cube("a.mat", "--variable", "run.iq", "--axes", "pulse,sample")
        scipy.io.savemat(self.here / "a.mat", {"Ihh": self.i, "Qhh": self.q})
        self.assertIn("name both", self.refusal("a.mat"))
        self.gives_the_cube("a.mat", "--variable", "Ihh,Qhh")
        self.write("a.mat", "# Created by Octave 7.3.0\n# name: iq\n")
        self.assertIn("save -v7", self.refusal("a.mat"))

    def test_codes_become_signed_values(self):
        pairs = np.stack([self.i, self.q], -1).astype(int)

        def save(codes, kind):
            np.save(self.here / "a.npy", codes.astype(kind))
            return "a.npy"

        self.assertNotIn("warning", self.gives_the_cube(save(pairs + 32768, "u2")))
        for bits, kind in (16, "u2"), (12, "u2"), (8, "u1"), (32, "u4"):
            self.assertIn(f"--signed-bits {bits}", self.gives_the_cube(save(pairs % 2**bits, kind)))
        self.assertIn("2047.5 is taken as zero", self.imports(save(pairs + 2048, "u2")))
        assert_array_equal(self.samples(), self.cube + 0.5 + 0.5j)
        self.assertNotIn("warning", self.gives_the_cube("a.npy", "--zero", 2048))
        # Floats are left as they are, but not in silence.
        self.assertIn("pass --signed-bits 16", self.imports(save(pairs % 65536, "f8")))
        self.assertEqual(self.numbers().max(), 65535)
        self.gives_the_cube("a.npy", "--signed-bits", 16)

    def test_real_samples_are_not_paired(self):
        np.save(self.here / "a.npy", self.i.astype("i2"))
        self.i.astype(">f4").tofile(self.here / "a.bin")
        for words in ["a.npy"], ["a.bin", "--type", "rf32_be"]:
            self.configure()
            self.assertIn("radar.real_samples", self.refusal(*words))
            self.configure("real_samples = true\nsample_rate_hz = 4e6\nif_hz = 1e6\n")
            self.imports(*words)
            assert_array_equal(self.numbers(), self.i)
        np.save(self.here / "a.npy", self.cube)
        self.assertIn("does not hold real samples", self.refusal("a.npy"))

    def test_ti_captures_with_turns_and_frames(self):
        self.configure(channels=8, more="channel_times_s = [0, 0, 0, 0, 4e-3, 4e-3, 4e-3, 4e-3]\n"
                                        "frame_pulses = 2\nframe_s = 0.5\n")
        words = self.random.integers(-999, 999, (5, 2, 4, 16, 2))  # pulse, transmitter, receiver, sample, part
        lanes = {2: words.reshape(5, 2, 4, 8, 2, 2).transpose(0, 1, 2, 3, 5, 4), 4: words.transpose(0, 1, 3, 4, 2)}
        for count, stored in lanes.items():
            (self.here / "adc_data.bin").write_bytes(stored.astype("<i2").tobytes() + bytes(6))
            self.assertIn("ends within a pulse", self.imports("adc_data.bin", "--type", f"dca1000_{count}lane"))
            assert_array_equal(self.numbers(), words.reshape(40, 32))
        times_ms = [(pulse.time_ns - self.pulses[0].time_ns) / 1e6 for pulse in self.pulses[::4]]
        self.assertEqual(times_ms, [0, 4, 10, 14, 500, 504, 510, 514, 1000, 1004])
        self.assertEqual(self.pulses[-1].index, 4)

    def sigmf(self, samples, *captures, name="a", **more):
        samples.astype("c8").tofile(self.here / f"{name}.sigmf-data")
        prefixed = [{f"core:{key}": value for key, value in keys.items()}
                    for keys in ({"datatype": "cf32_le", "version": "1.2.0", **more}, *captures)]
        return self.write(f"{name}.sigmf-meta", json.dumps({"global": prefixed[0], "captures": prefixed[1:]}))

    def test_sigmf_loses_only_the_pulses_that_a_hole_touches(self):
        stream = np.delete(self.cube.ravel(), slice(165, 250))
        first = dict(sample_start=0, datetime="2024-05-15T12:00:00Z")
        for start, captures in (0, [first]), (7000, [dict(first, global_index=7000)]):
            self.imports(self.sigmf(stream, *captures, dict(sample_start=165, global_index=start + 250)))
            kept = [*range(10), *range(16, 50)]
            assert_array_equal(self.samples(), self.cube[kept])
            self.assertEqual([(pulse.index, pulse.time_ns) for pulse in self.pulses],
                             [(n, NOON_NS + n * 10**7) for n in kept])

    def test_sigmf_times(self):
        def times_ms(*stamps):
            self.gives_the_cube(self.sigmf(self.cube, *(
                dict(sample_start=16 * pulse, datetime=f"2024-05-15T12:00:{second}Z") for pulse, second in stamps)))
            return [round((self.pulses[n].time_ns - NOON_NS) / 1e6, 3) for n in (0, 19, 20)]

        self.assertEqual(times_ms((20, "00.2")), [0, 190, 200])
        self.assertEqual(times_ms((0, "00"), (20, "00.201")), [0, 190, 200])
        self.assertEqual(times_ms((0, "00"), (20, "10.003")), [0, 190, 10003])

    def test_sigmf_refusals_name_the_cause(self):
        def stamped(second, sample=0):
            return dict(sample_start=sample, datetime=f"2024-05-15T12:00:{second}Z")

        for cause, captures, more in [
                ("retuned", [dict(sample_start=0, frequency=9.6e9), dict(sample_start=32, frequency=9.3e9)], {}),
                ("before the samples ahead", [stamped("00"), stamped("00.1", 320)], {}),
                ("core:datetime", [dict(sample_start=0, datetime="noon")], {}),
                ("core:sample_rate", [], dict(sample_rate="1e6"))]:
            self.assertIn(cause, self.refusal(self.sigmf(self.cube, *captures, **more)))
        self.configure(channels=2)
        self.assertIn("starts 0.25 s after", self.refusal(self.sigmf(self.cube, stamped("00")),
                                                          self.sigmf(self.cube, stamped("00.25"), name="b")))

    def test_an_axis_for_frames_in_any_place(self):
        self.configure(channels=2, more="frame_pulses = 5\nframe_s = 0.5\n")
        names = np.array(["frame", "pulse", "channel", "sample"])
        cube = self.random.normal(size=(3, 5, 2, 32)).astype("f4").view("c8")
        for order in itertools.permutations(range(4)):
            np.save(self.here / "a.npy", np.ascontiguousarray(cube.transpose(order)))
            self.imports("a.npy")
            assert_array_equal(self.samples(), cube.reshape(30, 16), str(names[list(order)]))
        self.assertEqual(self.pulses[10].time_ns - self.pulses[0].time_ns, 5e8)
        scipy.io.savemat(self.here / "a.mat", {"iq": cube[:2]})
        self.assertIn("--axes frame,pulse,channel,sample", self.refusal("a.mat"))
        self.imports("a.mat", "--axes", "frame,pulse,channel,sample")
        assert_array_equal(self.samples(), cube[:2].reshape(20, 16))
        self.configure(channels=2)
        self.assertIn("frame_pulses and frame_s", self.refusal("a.mat", "--axes", "frame,pulse,channel,sample"))

    def test_a_ti_capture_with_q_first_is_told_by_its_mirrored_ranges(self):
        radar = ("[antenna]\nlook = 'right'\nbeamwidth_deg = 70\n[image]\n[radar]\nwaveform = 'fmcw'\nsamples = 64\n"
                 "carrier_hz = 77e9\nprf_hz = 100\nbandwidth_hz = 1e9\npulse_s = 64e-6\nsample_rate_hz = 1e6\n")
        # TI's beat rises with range, and its echoes fall off.
        beat = np.fft.ifft(self.random.normal(size=(8, 128)).view(complex) * 3e4 / np.arange(1, 65) ** 1.5)
        for q_first, swap in itertools.product([False, True], repeat=2):
            self.write("radar.toml", f"{radar}swap_iq = {str(swap).lower()}\n{CHANNEL}{SCENE}{STRAIGHT}")
            parts = [beat.imag, beat.real] if q_first else [beat.real, beat.imag]
            np.stack([part.reshape(8, 32, 2) for part in parts], 2).astype("<i2").tofile(self.here / "a.bin")
            log = self.imports("a.bin", "--type", "dca1000_2lane")
            self.assertEqual(f"Set radar.swap_iq = {str(not swap).lower()}" in log, q_first == swap, log)

    def virtual(self, *parts, pulses=50):
        """Each part is a file, and the pulses that are taken from it."""
        layout = h5py.VirtualLayout((pulses, 16), complex)
        for name, rows in parts:
            layout[rows] = h5py.VirtualSource(name, "run/iq", (pulses, 16))[rows]
        with h5py.File(self.here / "virtual.h5", "w") as file:
            file.create_virtual_dataset("iq", layout)
        return "virtual.h5"

    def test_hdf5_samples_in_other_files(self):
        for name, pulses in ("a.h5", 50), ("b.h5", 50), ("short.h5", 40):
            with h5py.File(self.here / name, "w") as file:
                file["run/iq"] = self.cube[:pulses]
        for target in "run/iq", "run":
            with h5py.File(self.here / "link.h5", "w") as file:
                file["echo"] = h5py.ExternalLink("b.h5", target)
                file["time"] = np.arange(50.0)
            self.gives_the_cube("link.h5")
        first, second = slice(0, 25), slice(25, 50)
        self.assertIn("50% of iq", self.imports(self.virtual(("a.h5", first))))
        self.assertIn("is smaller", self.refusal(self.virtual(("a.h5", first), ("short.h5", second))))
        self.assertNotIn("warning", self.gives_the_cube(self.virtual(("a.h5", first), ("b.h5", second))))
        self.enterContext(mock.patch.dict(os.environ, HDF5_USE_FILE_LOCKING="TRUE"))
        with h5py.File(self.here / "b.h5", "a", locking=True):
            for name in "b.h5", "link.h5", "virtual.h5":
                self.assertIn("b.h5 is in use", self.refusal(name))
        (self.here / "b.h5").unlink()
        for name in "link.h5", "virtual.h5":
            self.assertIn("b.h5, and that source is missing", self.refusal(name))

    def test_hdf5_that_was_not_written_to_its_end(self):
        with h5py.File(self.here / "a.h5", "w") as file:
            file.create_dataset("part", (50, 16), complex, chunks=(10, 16))[:20] = self.cube[:20]
            file.create_dataset("none", (50, 16), complex)
        self.assertIn("only 2 of its 5 chunks", self.imports("a.h5", "--variable", "part"))
        self.assertIn("never written", self.refusal("a.h5", "--variable", "none"))

    def test_hdf5_chunks_that_are_too_long_for_memory(self):
        # The sources share the memory for chunks, so with many of them a small cube is enough.
        self.cube = self.random.integers(-9, 9, (3001, 32)).astype(float).view(complex)
        with h5py.File(self.here / "a.h5", "w") as file:
            file.create_dataset("run/iq", data=self.cube, chunks=(3001, 3), compression="gzip")
        name = self.virtual(*(("a.h5", slice(row, min(row + 8, 3001))) for row in range(0, 3001, 8)), pulses=3001)
        with mock.patch.dict(os.environ, TMPDIR=str(self.here / "nowhere")):
            self.assertIn("Set TMPDIR", self.refusal(name))
        with mock.patch.dict(os.environ, TMPDIR=str(scratch := self.folder())):
            self.assertIn("unpacked into a temporary file", self.gives_the_cube(name))
        self.assertEqual(list(scratch.iterdir()), [])

    def test_metadata_past_its_limits(self):
        name = self.sigmf(self.cube)
        self.write(name, "[" * 10**6)
        self.assertIn("nested more than 32 deep", self.refusal(name))
        os.truncate(self.here / name, 2**40)
        self.assertIn("longer than 256 MiB", self.refusal(name))


if __name__ == "__main__":
    unittest.main()
