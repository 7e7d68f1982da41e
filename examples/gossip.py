"""Broadcast by gossip: tell each neighbour what it has not confirmed, until it does.

    omegascope run --exec 'python3 examples/gossip.py' --nodes 5 --workload broadcast

With --bug, each value is sent only once, so a partition loses it.
"""

import uuid

from runtime import HAS_BUG, Body, Node

RETRY = 0.3

node = Node()
values: set[int] = set()
# By neighbour, the values that it has not confirmed.
owed: dict[str, set[int]] = {}
# A restarted node has forgotten all that it confirmed. Its new `life` gives it away.
life = uuid.uuid4().hex[:8]
lives: dict[str, str] = {}
greeted: set[str] = set()


def tell(neighbour: str, news: set[int]) -> None:
    node.send(neighbour, {"type": "gossip", "values": sorted(news), "life": life})


def learn(heard: set[int], source: str) -> None:
    news = heard - values
    values.update(news)
    for neighbour in owed.keys() - {source}:
        if news:
            owed[neighbour] |= news
            tell(neighbour, news)


@node.on("topology")
def on_topology(_src: str, body: Body) -> Body:
    owed.update({neighbour: set() for neighbour in body["topology"][node.name]})
    node.log(f"my neighbours are {' '.join(owed)}")
    return {}


@node.on("broadcast")
def on_broadcast(src: str, body: Body) -> Body:
    learn({body["message"]}, src)
    return {}


@node.on("read")
def on_read(_src: str, _: Body) -> Body:
    return {"messages": sorted(values)}


@node.on("gossip")
def on_gossip(src: str, body: Body) -> None:
    if lives.get(src) != body["life"]:
        lives[src] = body["life"]
        owed[src] = set(values)
        tell(src, values)
    learn(set(body["values"]), src)
    node.send(src, {"type": "confirm", "values": body["values"]})


@node.on("confirm")
def on_confirm(src: str, body: Body) -> None:
    greeted.add(src)
    owed[src] -= set(body["values"])


@node.every(RETRY)
def retry() -> None:
    for neighbour, unconfirmed in owed.items():
        if (unconfirmed or neighbour not in greeted) and not HAS_BUG:
            tell(neighbour, unconfirmed)


node.run()
