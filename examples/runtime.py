"""The little that the example nodes share: handlers, timers and JSON lines.

A node started with --bug has a deliberate mistake, for a checker to find.
"""

import json
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

Body = dict[str, Any]
# Gets the sender and the body. What it returns, unless None, is the reply.
Handler = Callable[[str, Body], Body | None]

HAS_BUG = "--bug" in sys.argv


class Node:
    """Runs one handler or timer at a time."""

    def __init__(self) -> None:
        self.name = ""
        self.names: list[str] = []
        self.peers: list[str] = []
        self._handlers: dict[str, Handler] = {}
        self._timers: list[tuple[float, Callable[[], None]]] = []
        self._callbacks: dict[int, Callable[[Body], None]] = {}
        self._last_id = 0
        self._lock = threading.Lock()

    def on(self, kind: str) -> Callable[[Handler], None]:
        return lambda handler: self._handlers.update({kind: handler})

    def every(self, seconds: float) -> Callable[[Callable[[], None]], None]:
        return lambda action: self._timers.append((seconds, action))

    def send(self, dest: str, body: Body) -> None:
        print(json.dumps({"src": self.name, "dest": dest, "body": body}), flush=True)

    def reply(self, dest: str, request: Body, body: Body) -> None:
        usual = {"type": request["type"] + "_ok", "in_reply_to": request["msg_id"]}
        self.send(dest, usual | body)

    def call(self, dest: str, body: Body, then: Callable[[Body], None]) -> None:
        self._last_id += 1
        self._callbacks[self._last_id] = then
        self.send(dest, body | {"msg_id": self._last_id})

    def show(self, **view: object) -> None:
        """Tells omegascope what this node now believes."""
        self.send("omegascope", {"type": "view", **view})

    def log(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def run(self) -> None:
        for line in sys.stdin:
            message = json.loads(line)
            with self._lock:
                self._handle(message["src"], message["body"])

    def _handle(self, src: str, body: Body) -> None:
        if "in_reply_to" in body:
            if callback := self._callbacks.pop(body["in_reply_to"], None):
                callback(body)
        elif body["type"] == "init":
            self.name, self.names = body["node_id"], body["node_ids"]
            self.peers = [name for name in self.names if name != self.name]
            self.reply(src, body, {})
            for timer in self._timers:
                threading.Thread(target=self._repeat, args=timer, daemon=True).start()
        elif handler := self._handlers.get(body["type"]):
            if (answer := handler(src, body)) is not None:
                self.reply(src, body, answer)
        elif "msg_id" in body:
            self.reply(
                src, body, {"type": "error", "code": 10, "text": "not supported"}
            )

    def _repeat(self, seconds: float, action: Callable[[], None]) -> None:
        while True:
            with self._lock:
                action()
            time.sleep(seconds)
