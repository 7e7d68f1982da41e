"""Ids from the lin-tso service, for --workload unique-ids.

With --bug, an id is the node's name and a count, which a restart sets back to 0.
"""

import itertools

from runtime import HAS_BUG, Body, Node

node = Node()
count = itertools.count()


@node.on("generate")
def on_generate(src: str, body: Body) -> Body | None:
    if HAS_BUG:
        return {"id": [node.name, next(count)]}

    def answer(stamp: Body) -> None:
        node.reply(src, body, {"id": stamp["ts"]})

    node.call("lin-tso", {"type": "ts"}, answer)
    return None


node.run()
