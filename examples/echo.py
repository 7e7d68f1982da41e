"""The smallest node, for --workload echo. With --bug, it shouts."""

from runtime import HAS_BUG, Body, Node

node = Node()


@node.on("echo")
def on_echo(_src: str, body: Body) -> Body:
    return {"echo": body["echo"].upper() if HAS_BUG else body["echo"]}


node.run()
