"""A heartbeat failure detector, which appears in the Suspects tab.

With --bug, a node that was once suspected is never trusted again.
"""

import time

from runtime import HAS_BUG, Body, Node

TIMEOUT = 0.8

node = Node()
heard: dict[str, float] = {}
suspects: set[str] = set()


def show(timer: str | None = None) -> None:
    node.show(suspects=sorted(suspects), claims=["suspects"], timer=timer)


@node.on("heartbeat")
def on_heartbeat(src: str, _: Body) -> None:
    heard[src] = time.monotonic()
    if src in suspects and not HAS_BUG:
        suspects.remove(src)
        show()


@node.every(0.1)
def tick() -> None:
    now = time.monotonic()
    for peer in node.peers:
        node.send(peer, {"type": "heartbeat"})
        if now - heard.setdefault(peer, now) > TIMEOUT:
            suspects.add(peer)
    show(timer="heartbeats overdue")


node.run()
