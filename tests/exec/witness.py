"""Uses the corners of the protocol, and reports in its view what it saw.

Node n1 holds the broadcast values. The others pass requests on to it with the
client's `src` left in place, as proxies do, and it answers the client directly.
"""

import json
import sys
import time
from typing import Any

# Too large for a datagram, with a number too large for 64 bits, and no `type`.
PARCEL = {"number": 2**100 + 1, "text": "\u00e9\n" * 20_000}

me = ""
seen: dict[str, Any] = {"first": [], "faults": []}
values: list[int] = []
init: dict[str, Any] = {}


def send(dest: str, body: object, src: str | None = None) -> None:
    print(json.dumps({"src": src or me, "dest": dest, "body": body}), flush=True)


def reply(message: dict[str, Any], **fields: object) -> None:
    body = message["body"]
    usual = {"type": body["type"] + "_ok", "in_reply_to": body["msg_id"]}
    send(message["src"], usual | fields)


for line in sys.stdin:
    message = json.loads(line)
    body = message["body"]
    kind = body.get("type")
    assert isinstance(message["id"], int)
    if len(seen["first"]) < 3:
        seen["first"].append(kind)
    if kind == "init":
        me, init = body["node_id"], message
        if me == "n1":
            # The parcels of its neighbours come in the meantime, and must wait.
            time.sleep(0.5)
        send("seq-kv", {"type": "read", "key": "absent", "msg_id": 0})
    elif message["src"] == "seq-kv":
        assert (body["code"], body["in_reply_to"]) == (20, 0)
        reply(init, faults=True)
    elif kind == "topology":
        seen["neighbours"] = body["topology"][me]
        reply(message)
        for neighbour in seen["neighbours"]:
            send(neighbour, PARCEL)
        send("nowhere", {"type": "hello", "msg_id": 1})
    elif kind is None:
        seen["parcel_is_whole"] = body == PARCEL
    elif kind == "error":
        seen["bounced"] = body["code"]
    elif message["src"] == "omegascope":
        seen["faults"].append(body.get("mode", kind))
    elif me != "n1":
        send("n1", body, src=message["src"])
    elif kind == "broadcast":
        values.append(body["message"])
        reply(message)
    else:
        reply(message, messages=values or None)
    send("omegascope", {"type": "view"} | seen)
