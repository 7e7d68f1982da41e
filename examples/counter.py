"""A replicated counter, for --workload g-counter or pn-counter.

Each life of each node keeps its own total, and the newest version of a total wins.
With --bug, a newer total is added to the old one instead of replacing it.
"""

import uuid

from runtime import HAS_BUG, Body, Node

node = Node()
life = uuid.uuid4().hex[:8]
# By life: how many adds it has taken, and their sum.
totals: dict[str, tuple[int, int]] = {life: (0, 0)}


@node.on("add")
def on_add(_src: str, body: Body) -> Body:
    adds, total = totals[life]
    totals[life] = (adds + 1, total + body["delta"])
    replicate()
    return {}


@node.on("read")
def on_read(_src: str, _: Body) -> Body:
    return {"value": sum(total for _, total in totals.values())}


@node.on("totals")
def on_totals(_src: str, body: Body) -> None:
    for owner, (adds, total) in body["totals"].items():
        known_adds, known_total = totals.get(owner, (0, 0))
        if adds > known_adds:
            totals[owner] = (adds, total + known_total if HAS_BUG else total)


def replicate() -> None:
    for peer in node.peers:
        node.send(peer, {"type": "totals", "totals": totals})


node.every(0.25)(replicate)
node.run()
