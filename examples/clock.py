"""Clocks that follow the fastest one, which appear in the Clocks tab.

The hardware clock is asked of omegascope, so that `skew` and `drift` reach it.
With --bug, a node hears of a faster clock and does nothing.
"""

from runtime import HAS_BUG, Body, Node

node = Node()
offset_ms = 0.0


def tell_peers(hardware: Body) -> None:
    node.show(clock_offset_ms=offset_ms, claims=["clock"], bound_ms=100)
    for peer in node.peers:
        node.send(peer, {"type": "time", "ms": hardware["clock_ms"] + offset_ms})


@node.every(0.2)
def tick() -> None:
    node.call("omegascope", {"type": "clock"}, tell_peers)


@node.on("time")
def on_time(_src: str, body: Body) -> None:
    def catch_up(hardware: Body) -> None:
        global offset_ms
        offset_ms = max(offset_ms, body["ms"] - hardware["clock_ms"])

    if not HAS_BUG:
        node.call("omegascope", {"type": "clock"}, catch_up)


node.run()
