"""What `sarflow display` serves and refuses, on loopback."""
import base64
import http.client
import json
import os
import pty
import re
import signal
import subprocess
import unittest
from urllib.parse import urlsplit

import numpy as np
from fake_processor import FakeProcessor, Scene
from harness import PATIENCE_S, PROGRAM, ROOT, ProgramTest, eventually
from sarflow.v1 import status_pb2

TOKEN = "a-token-of-some-length"
SCENE = ROOT / "tests/tools/display/scene.toml"


class Server(ProgramTest):
    def setUp(self):
        self.processor = FakeProcessor()
        self.addCleanup(self.processor.socket.close, 0)

    def display(self, *files, **environment):
        self.child = self.start(PROGRAM, "display", *files or [self.processor.endpoint], "--listen", "127.0.0.1:0",
                                env={**os.environ, **environment})
        self.address = urlsplit(eventually(self.child.out.read_text).strip())

    def ask(self, path, method="GET", body=None, **headers):
        connection = http.client.HTTPConnection(self.address.netloc, timeout=PATIENCE_S)
        self.addCleanup(connection.close)
        connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
        return self.enterContext(connection.getresponse())

    def get(self, path):
        return json.loads(self.ask(path).read() or "null")

    def pause_at(self, elapsed_s):
        at_s = self.get("/update")["playback"]["start_s"] + elapsed_s
        self.ask("/playback", "POST", f"playing=0&at_s={at_s}", X_Sarflow="1",
                 Content_Type="application/x-www-form-urlencoded")
        eventually(lambda: self.get("/update")["playback"]["at_s"] == at_s)

    def test_only_its_own_names_and_its_own_page_are_served(self):
        self.display()
        page = self.ask("/", Host=f"localhost:{self.address.port}")
        self.assertIn(b"<title>sarflow</title>", page.read())
        self.assertIn("default-src 'self'", page.getheader("Content-Security-Policy"))
        self.assertEqual(self.ask("/assets/leaflet.min.js").status, 200)
        self.assertEqual(self.ask("/assets/absent.js").status, 404)
        for path in ["/", "/events", "/update", "/map", "/track/1", "/image/1"]:
            self.assertEqual(self.ask(path, Host="display.example").status, 403)
        self.assertEqual(self.ask("/events", Sec_Fetch_Site="cross-site").status, 403)
        self.assertEqual(self.ask("/", Range="bytes=0-999999").status, 400)
        form = {"Content_Type": "application/x-www-form-urlencoded"}
        self.assertEqual(self.ask("/playback", "POST", "playing=0", **form).status, 403)
        self.assertEqual(self.ask("/playback", "POST", "speed=nan", X_Sarflow="1", **form).status, 400)
        self.assertEqual(self.ask("/playback", "POST", "playing=0", X_Sarflow="1", **form).status, 409)

    def test_a_token_guards_every_route_and_becomes_a_cookie(self):
        self.display(SARFLOW_DISPLAY_TOKEN=TOKEN)
        self.assertEqual(self.address.query, f"token={TOKEN}")
        for path in ["/", "/events", "/update", "/map", "/assets/main.js", f"/?token={TOKEN[:-1]}x"]:
            self.assertEqual(self.ask(path).status, 401)
        cookie = self.ask(f"/?{self.address.query}").getheader("Set-Cookie")
        self.assertIn("HttpOnly; SameSite=Strict", cookie)
        self.assertEqual(self.ask("/events", Cookie=f"other=1; {cookie.split(';')[0]}").status, 200)

    def test_updates_carry_only_news_and_the_feeds_state(self):
        self.display()
        updates = (json.loads(line[5:]) for line in self.ask("/events") if line.startswith(b"data:"))
        self.assertEqual(next(updates)["feed"]["state"], "connecting")
        self.processor.wait_for("dwell", "track", "status")
        self.assertFalse({"map", "chip"} & self.processor.topics)
        scene = Scene(1, 11.0)
        self.processor.publish("dwell", scene.dwell([scene.track(0, 0)]))
        self.processor.publish("track", scene.track(0, 0))
        next(update for update in updates if update["tracks"])
        self.assertEqual(next(updates)["tracks"], [])

        # Statuses go on while the radar is silent, and must not pass for data.
        while next(updates)["feed"]["state"] != "silent":
            self.processor.publish("status", status_pb2.Status(time_ns=1))
        next(update for update in updates if update["feed"]["state"] == "unheard")
        self.processor.publish("status", status_pb2.Status(ended=True))
        next(update for update in updates if update["feed"]["state"] == "ended")

    def test_a_cut_file_and_a_part_of_a_flight_say_so(self):
        def warnings(*files):
            self.display(*files)
            return [each["text"] for each in self.get("/update")["feed"]["conditions"]]

        released = ROOT / "tests/released/294e6ec"
        cut = self.folder() / "cut.mcap"
        cut.write_bytes((released / "reports.mcap").read_bytes()[:-100])
        self.assertEqual(warnings(released / "reports.mcap"), [])
        self.assertRegex("".join(warnings(cut)), "cut short")
        first, second = released / "split-0001.mcap", released / "split-0002.mcap"
        self.assertRegex("".join(warnings(second)), "missing: the flight starts in a file before .*0002")
        part = self.get("/update")["playback"]
        self.assertNotRegex("".join(warnings(second, first)), "before .*0002")
        whole = self.get("/update")["playback"]
        self.assertLess(whole["start_s"], part["start_s"])
        self.assertEqual(whole["end_s"], part["end_s"])

    def test_both_maps_are_over_the_receivers_noise_under_a_jammer(self):
        # Noise summed over three channels passes its mean by 2.5 dB in a tenth of the cells. One signal, be it a
        # jammer or what DPCA leaves, does so by 3.6 dB.
        jammer = 'emitter = [{ kind = "noise", level_db = 35 }]'
        for method, emitter, expected_db in [("adaptive", "", [2.5, 2.5]), ("dpca", "", [2.5, 3.6]),
                                             ("adaptive", jammer, [35 + 3.6, 2.5])]:
            folder = self.folder()
            (folder / "radar.toml").write_text((SCENE.parent / "radar.toml").read_text())
            (folder / "scene.toml").write_text(re.sub("^clutter.*", emitter, SCENE.read_text(), flags=re.MULTILINE))
            for words in (["simulate", "scene.toml", "--set", "duration_s=0.5", "-o", "in.mcap"],
                          ["process", "in.mcap", "--set", f"clutter.method={method}", "-o", "out.mcap", "--maps"]):
                subprocess.run([PROGRAM, "-q", *words], cwd=folder, check=True, stdout=subprocess.DEVNULL)
            self.display(folder / "out.mcap")
            eventually(lambda: not self.get("/update")["playback"]["playing"])
            maps = self.get("/map")
            found_db = [maps["db_per_count"] * np.quantile(list(base64.b64decode(maps[name])), 0.9)
                        for name in ("before", "after")]
            np.testing.assert_allclose(found_db, expected_db, atol=1, err_msg=f"{method} {emitter}")

    def demo_on_a_terminal(self, *words):
        terminal, other_end = pty.openpty()
        lines = self.enterContext(open(terminal))
        temporary = self.folder()
        demo = self.enterContext(subprocess.Popen([PROGRAM, "-q", "demo", *words, "--speed", "0"], stdin=other_end,
                                                  stdout=other_end, env={**os.environ, "TMPDIR": str(temporary)}))
        self.addCleanup(demo.kill)
        os.close(other_end)
        line = next(line for line in lines if "until Ctrl-C" in line)
        self.address = urlsplit(re.search(r"replays the flight at (\S+)", line)[1])
        self.assertEqual(list(temporary.iterdir()), [])
        return demo

    def test_the_scans_demo_has_its_two_roads(self):
        self.demo_on_a_terminal("scan", "--set", "duration_s=1")
        self.pause_at(0.7)
        self.assertEqual(len(self.get("/update")["roads"]), 2)

    def test_on_a_terminal_the_demo_replays_its_flight_with_maps_and_chips(self):
        demo = self.demo_on_a_terminal(SCENE)
        playback = self.get("/update")["playback"]
        self.assertAlmostEqual(playback["end_s"] - playback["start_s"], 3, delta=0.2)
        scenes = set()
        eventually(lambda: scenes.add(self.get("/update")["cursor"]["scene"]) or len(scenes) > 2)  # It starts again.
        self.pause_at(0)
        self.assertTrue(all(each["alive"] for each in self.get("/update").get("status", {}).get("channels", [])))
        self.pause_at(2.7)
        self.assertIn("1", [mark["track"] for mark in self.get("/map")["marks"]])
        self.assertIn("chip", self.get("/track/1"))
        self.assertTrue(self.get("/update")["truth"])
        demo.send_signal(signal.SIGINT)
        self.assertEqual(demo.wait(PATIENCE_S), 0)

    def test_many_pages_starve_nothing_and_do_not_hold_up_the_exit(self):
        self.display()
        streams = [self.ask("/events") for _ in range(9)]
        self.assertEqual([stream.status for stream in streams], [200] * 8 + [503])
        self.assertEqual(self.ask("/").status, 200)
        self.child.send_signal(signal.SIGTERM)
        self.child.ends_with(0)

    def test_bad_options_are_refused_with_the_remedy(self):
        self.display()
        endpoint = self.processor.endpoint
        for words, remedy in [([endpoint, "--listen", self.address.netloc], "the port is taken"),
                              ([endpoint, "--listen", "127.0.0.1:99999"], "HOST:PORT"),
                              ([endpoint, "--tiles", "tiles.png"], "{z}, {x} and {y}"),
                              ([endpoint, "out.mcap"], "Give one endpoint"),
                              ([self.folder() / "absent.mcap"], "absent.mcap")]:
            child = self.start(PROGRAM, "display", *words)
            child.ends_with(1)
            child.says(remedy)


if __name__ == "__main__":
    unittest.main()
