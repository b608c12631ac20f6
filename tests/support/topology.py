"""The RFC 8345 topology, and the RPCs that compute on it."""

from urllib.parse import quote

from .restconf import DATA
from .segments import find

NETWORKS = f"{DATA}/ietf-network:networks"
OWN, LINK = "osiris-topology:isis", "ietf-network-topology:link"
POINT = "ietf-network-topology:termination-point"


def system(number):
    return f"0000.0000.{number:04}"


def network(rest, name="core:level-2"):
    return (find(rest, f"{NETWORKS}/network={quote(name, safe='')}") or [{}])[0]


def nodes(rest, name="core:level-2"):
    """What osiris says of each node, by node-id."""
    return {it["node-id"]: it.get(OWN) for it in network(rest, name).get("node", [])}


def links(rest, name="core:level-2"):
    return {it["link-id"]: it for it in network(rest, name).get(LINK, [])}


def try_call(rest, operation, **leaves):
    """`max_routes` is `max-routes`."""
    named = {name.replace("_", "-"): value for name, value in leaves.items()}
    body = {f"{operation.partition(':')[0]}:input": named}
    return rest.post(f"/restconf/operations/{operation}", json=body)


def call(rest, operation, **leaves):
    reply = try_call(rest, operation, **leaves)
    assert reply.status_code == 200, reply.text
    [output] = reply.json().values()
    return output
