"""A bully election: the highest node that is up leads.

    omegascope run --exec 'python3 examples/bully.py' --nodes 5

The leader repeats its announcement. That is how others notice its death, and how
two leaders find each other after a partition. With --bug, a leader never gives way.
"""

import time

from runtime import HAS_BUG, Body, Node

BEAT = 0.1
LEADER_TIMEOUT = 0.8
ANSWER_TIMEOUT = 0.4

node = Node()
leader: str | None = None
# With a leader, or once a higher node has answered, an election starts at this time.
deadline = 0.0
# Or else this node then takes over, as nobody above it has answered.
is_candidate = False


def rank(name: str) -> int:
    return node.names.index(name)


def wait(seconds: float, as_candidate: bool = False) -> None:
    global deadline, is_candidate
    deadline, is_candidate = time.monotonic() + seconds, as_candidate


def follow(name: str | None, timer: str | None = None) -> None:
    global leader
    if name != leader:
        node.log(f"following {name or 'nobody'}")
    leader = name
    node.show(leader=leader, claims=["leader"], timer=timer)


@node.every(BEAT)
def tick() -> None:
    if leader != node.name and time.monotonic() >= deadline:
        if is_candidate:
            follow(node.name, timer="no answer")
        else:
            follow(None, timer="leader silent")
            for higher in node.names[rank(node.name) + 1 :]:
                node.send(higher, {"type": "election"})
            wait(ANSWER_TIMEOUT, as_candidate=True)
    if leader == node.name:
        for peer in node.peers:
            node.send(peer, {"type": "coordinator"})


@node.on("election")
def on_election(src: str, _: Body) -> None:
    node.send(src, {"type": "answer"})


@node.on("answer")
def on_answer(_src: str, _: Body) -> None:
    if leader is None:
        wait(LEADER_TIMEOUT + ANSWER_TIMEOUT)


@node.on("coordinator")
def on_coordinator(src: str, _: Body) -> None:
    if HAS_BUG and leader == node.name:
        return
    if rank(src) >= rank(leader or node.name):
        wait(LEADER_TIMEOUT)
        if src != leader:
            follow(src)


node.run()
