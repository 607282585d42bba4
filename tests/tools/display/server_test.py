"""What `sarflow display` serves and refuses, on loopback."""
import http.client
import json
import os
import signal
import unittest
from urllib.parse import urlsplit

from fake_processor import FakeProcessor, Scene
from harness import PATIENCE_S, PROGRAM, ProgramTest, eventually
from sarflow.v1 import status_pb2

TOKEN = "a-token-of-some-length"


class Server(ProgramTest):
    def setUp(self):
        self.processor = FakeProcessor()
        self.addCleanup(self.processor.socket.close, 0)

    def display(self, **environment):
        self.child = self.start(PROGRAM, "display", self.processor.endpoint, "--listen", "127.0.0.1:0",
                                env={**os.environ, **environment})
        self.address = urlsplit(eventually(self.child.out.read_text).strip())

    def ask(self, path, method="GET", body=None, **headers):
        connection = http.client.HTTPConnection(self.address.netloc, timeout=PATIENCE_S)
        self.addCleanup(connection.close)
        connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
        return self.enterContext(connection.getresponse())

    def test_only_its_own_names_and_its_own_page_are_served(self):
        self.display()
        page = self.ask("/", Host=f"localhost:{self.address.port}")
        self.assertIn(b"<title>sarflow</title>", page.read())
        self.assertIn("default-src 'self'", page.getheader("Content-Security-Policy"))
        self.assertEqual(self.ask("/assets/leaflet.min.js").status, 200)
        self.assertEqual(self.ask("/assets/absent.js").status, 404)
        for path in ["/", "/events", "/map", "/track/1", "/image/1"]:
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
        for path in ["/", "/events", "/map", "/assets/main.js", f"/?token={TOKEN[:-1]}x"]:
            self.assertEqual(self.ask(path).status, 401)
        cookie = self.ask(f"/?{self.address.query}").getheader("Set-Cookie")
        self.assertIn("HttpOnly; SameSite=Strict", cookie)
        self.assertEqual(self.ask("/events", Cookie=f"other=1; {cookie.split(';')[0]}").status, 200)

    def test_updates_carry_only_news_and_the_feeds_state(self):
        self.display()
        updates = (json.loads(line[5:]) for line in self.ask("/events") if line.startswith(b"data:"))
        self.assertEqual(next(updates)["feed"]["state"], "waiting")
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
        self.processor.publish("status", status_pb2.Status(ended=True))
        next(update for update in updates if update["feed"]["state"] == "ended")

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
                              ([self.folder() / "absent.mcap"], "absent.mcap")]:
            child = self.start(PROGRAM, "display", *words)
            child.ends_with(1)
            child.says(remedy)


if __name__ == "__main__":
    unittest.main()
