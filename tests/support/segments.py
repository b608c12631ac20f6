"""JSON for segment routing, and its state in a short form."""

from .process import wait_for
from .restconf import DATA, ISIS

SR, SR_MPLS, OWN = "ietf-isis-sr", "ietf-isis-sr-mpls", "osiris-segment-routing"
DIALECTS = [SR, SR_MPLS]
ROUTING = f"{DATA}/ietf-routing:routing"
SHARED = f"{ROUTING}/ietf-segment-routing:segment-routing/ietf-segment-routing-mpls:sr-mpls"
SPF, STRICT_SPF = (
    f"ietf-segment-routing-common:prefix-sid-algorithm-{name}"
    for name in ("shortest-path", "strict-spf")
)


def block(kind, *ranges):
    return {kind: [{"lower-bound": lower, "upper-bound": upper} for lower, upper in ranges]}


def sid(prefix, start, more=None):
    """An entry of any of the three lists of prefix SIDs."""
    return {"prefix": prefix, "algorithm": SPF, "start-sid": start, **(more or {})}


def shared(srgb=(), srlb=(), connected=(), local=(), mapped=()):
    """The container `sr-mpls`. What is `mapped` is in the policy "all"."""
    policies = [{"name": "all", "entries": {"mapping-entry": mapped}}] if mapped else []
    bindings = {
        "connected-prefix-sid-map": {"connected-prefix-sid": connected},
        "local-prefix-sid": {"local-prefix-sid": local},
        "mapping-server": {"policy": policies},
    }
    return {"srgb": block("srgb", *srgb), "srlb": block("srlb", *srlb), "bindings": bindings}


def enabled(dialect=SR, **bindings):
    return {f"{dialect}:segment-routing": {"enabled": True, "bindings": bindings}}


def adjacency_sids(settings, dialect=SR):
    return {f"{dialect}:segment-routing": {"adjacency-sid": settings}}


def interfaces(by_name):
    entries = [{"name": name, **settings} for name, settings in by_name.items()]
    return {"interfaces": {"interface": entries}}


def try_edit(rest, sr_mpls=None, **instances):
    """Merges `sr_mpls`, and the container `isis` of each instance, in one edit."""
    protocols = [
        {"type": "ietf-isis:isis", "name": name, "ietf-isis:isis": isis}
        for name, isis in instances.items()
    ]
    routing = {
        "control-plane-protocols": {"control-plane-protocol": protocols},
        "ietf-segment-routing:segment-routing": {
            "ietf-segment-routing-mpls:sr-mpls": sr_mpls or {}
        },
    }
    return rest.patch(DATA, json={"ietf-restconf:data": {"ietf-routing:routing": routing}})


def edit(rest, sr_mpls=None, **instances):
    reply = try_edit(rest, sr_mpls, **instances)
    assert reply.ok, reply.text


def find(rest, url):
    """As `read`, but None if there is no such resource."""
    reply = rest.get(url)
    return next(iter(reply.json().values())) if reply.status_code == 200 else None


def switching(rest, label):
    """The operation for a label and the outgoing labels by interface, or None."""
    for entry in find(rest, f"{ISIS}/{OWN}:label-table/entry={label}") or []:
        hops = entry.get("next-hop", [])
        labels = {hop["outgoing-interface"]: hop.get("outgoing-labels", []) for hop in hops}
        return entry["operation"], labels
    return None


def pushed(rest, prefix):
    """The labels of a route, by interface."""
    url = f"{ISIS}/local-rib/route={prefix.replace('/', '%2F')}/next-hops"
    hops = (find(rest, url) or {}).get("next-hop", [])
    return {hop["outgoing-interface"]: hop.get(f"{OWN}:outgoing-labels", []) for hop in hops}


def eventually(read, expected):
    """Waits until `read` returns `expected`, and shows the difference if it never does."""
    try:
        wait_for(lambda: read() == expected)
    except AssertionError:
        assert read() == expected
