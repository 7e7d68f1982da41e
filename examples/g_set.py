"""A grow-only set, for --workload g-set: every node keeps sending all that it has.

With --bug, a node takes the larger of two sets instead of their union.
"""

from runtime import HAS_BUG, Body, Node

node = Node()
elements: set[int] = set()


@node.on("add")
def on_add(_src: str, body: Body) -> Body:
    elements.add(body["element"])
    return {}


@node.on("read")
def on_read(_src: str, _: Body) -> Body:
    return {"value": sorted(elements)}


@node.on("state")
def on_state(_src: str, body: Body) -> None:
    global elements
    theirs = set(body["elements"])
    elements = max(elements, theirs, key=len) if HAS_BUG else elements | theirs


@node.every(0.25)
def replicate() -> None:
    for peer in node.peers:
        node.send(peer, {"type": "state", "elements": sorted(elements)})


node.run()
