"""A running processor's reports."""
from __future__ import annotations

import logging
import os
import time
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence

from . import _core, _tables
from ._recording import FilePath, image_of

# By topic: the message's type, and what is made of it.
_TOPICS: dict[str, tuple[str, Callable[[bytes], Any]]] = {
    "dwell": ("Dwell", lambda message: _tables.DETECTIONS.table([[message]])),
    "track": ("Track", lambda message: _tables.TRACKS.table([[message]])),
    "image": ("Image", image_of),
    "status": ("Status", lambda message: _core.decode("Status", message)),
}
_PATIENCE_MS = 100  # Python sees Ctrl-C only between calls.


def subscribe(endpoint: str = "tcp://127.0.0.1:27000", topics: Sequence[str] = ("dwell", "track"), *,
              timeout_s: float | None = None, key: FilePath | None = None,
              server_key: FilePath = "") -> Iterator[tuple[str, Any]]:
    """Connects at once, and yields (topic, report) until the processor's stream ends.

    A "dwell" is a table of its detections, a "track" a table of one row, an "image" an Image and a "status" a dict.
    Reports that were lost on the way are logged as a warning.

    timeout_s: raises TimeoutError once the processor has been silent for so long.
    key, server_key: your NAME.key and the processor's NAME.pub, if it has [access].
    """
    wanted = [topics] if isinstance(topics, str) else list(topics)
    if unknown := [topic for topic in wanted if topic not in _TOPICS]:
        raise ValueError(f"there is no topic {unknown[0]!r}. Choose from {', '.join(_TOPICS)}")
    # The status comes last: the processor greets that subscription, and so has seen the others by then.
    subscriber = _core.Subscriber(endpoint, [*(topic for topic in wanted if topic != "status"), "status"],
                                  None if key is None else Path(key), os.fspath(server_key))
    return _reports(subscriber, endpoint, wanted, timeout_s)


def _reports(subscriber: _core.Subscriber, endpoint: str, wanted: list[str],
             timeout_s: float | None) -> Iterator[tuple[str, Any]]:
    expected: dict[str, int] = {}
    while True:
        start_s = time.monotonic()
        while (report := subscriber.receive(_PATIENCE_MS)) is None:
            if timeout_s is not None and time.monotonic() - start_s > timeout_s:
                raise TimeoutError(f"nothing came from {endpoint} for {timeout_s} s. Check that `sarflow run` is "
                                   "publishing there")
        topic, message = report[0].decode(errors="replace"), report[1]
        if topic not in _TOPICS:
            continue
        kind, convert = _TOPICS[topic]
        sequence = int(_core.columns(kind, [message], "", ["sequence"])["sequence"][0])
        if topic in wanted:
            if (missed := sequence - expected.get(topic, sequence)) > 0:
                logging.getLogger("sarflow").warning("%d reports on %s were lost. Read them faster", missed, topic)
            expected[topic] = sequence + 1
            yield topic, convert(message)
        if topic == "status" and convert(message)["ended"]:
            return
