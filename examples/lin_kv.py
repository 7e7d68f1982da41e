"""A key-value store, for --workload lin-kv, that hands every request to a service.

With --bug it uses seq-kv, whose reads may be stale, in the place of lin-kv.
"""

from runtime import HAS_BUG, Body, Node

STORE = "seq-kv" if HAS_BUG else "lin-kv"

node = Node()


def forward(src: str, body: Body) -> None:
    def answer(result: Body) -> None:
        node.send(src, result | {"in_reply_to": body["msg_id"]})

    node.call(STORE, body, answer)


for kind in ("read", "write", "cas"):
    node.on(kind)(forward)
node.run()
