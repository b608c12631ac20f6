"""Computed multicast, in its example lab. Router n has the node SID n in the SRGB from 16000."""

from support import drafts, segments
from support.segments import eventually

MULTICAST = "computed-multicast"


def tree(rest, group, source=1):
    found = drafts.state(rest, MULTICAST, f"tree=0000.0000.{source:04},{group}") or [{}]
    return {name: value for name, value in found[0].items() if name not in ("source", "group")}


def part(sid, role, entry):
    return {"sid": sid, "sid-conflict": False, "role": [role], "entry": [entry]}


def branch(number, name, address, *labels):
    hop = {"address": address, "outgoing-interface": f"to-{name}", "outgoing-labels": [*labels]}
    return {"router": f"0000.0000.{number:04}", "next-hop": [hop]}


def test_each_router_shows_its_part_of_each_tree(lab_from):
    lab = lab_from(MULTICAST)
    source, transit, fork, _, west, detour = (lab.restconf(router=it) for it in range(6))
    root = {"deliver": False, "branch": [branch(3, "transit", "10.0.0.1", 16003, 16500)]}
    eventually(lambda: tree(source, "232.1.1.1"), part(500, "root", root))
    both = [branch(4, "east", "10.0.0.5", 16500), branch(5, "west", "10.0.0.7", 16500)]
    entry = {"incoming-label": 16500, "deliver": False, "branch": both}
    eventually(lambda: tree(fork, "232.1.1.1"), part(500, "replication", entry))
    eventually(lambda: tree(transit, "232.1.1.1"), {"sid": 500, "sid-conflict": False})

    onward = [branch(5, "west", "10.0.0.11", 16601)]
    entry = {"incoming-label": 16600, "deliver": False, "branch": onward}
    eventually(lambda: tree(detour, "232.2.2.2"), part(600, "replication", entry))
    entry = {"incoming-label": 16601, "deliver": True}
    eventually(lambda: tree(west, "232.2.2.2"), part(600, "leaf", entry))

    own = {"prefix": "10.255.0.1/32"}
    assert drafts.in_lsp(west, 1, MULTICAST) == {
        "capability": [{"mt-id": 0, "algorithm": "02:4f:53:01"}],
        "group-binding": [
            own | {"group": "232.1.1.1", "source-sid": 500, "receive": False},
            own | {"group": "232.2.2.2", "source-sid": 600, "receive": False},
        ],
        "pinned-router": [
            own | {"node-sid": 1, "downstream-sid": 600},
            own | {"node-sid": 5, "upstream-sid": 601},
            own | {"node-sid": 6, "upstream-sid": 600, "downstream-sid": 601},
        ],
    }

    pins = [{"node-sid": 4, "upstream-sid": 500, "downstream-sid": 700}]
    rival = {"address": "232.1.1.1", "source-sid": 500, "receive": True, "pinned-router": pins}
    segments.edit(transit, core=drafts.enabled(MULTICAST, group=[rival]))
    eventually(lambda: tree(west, "232.1.1.1", source=2), {"sid": 500, "sid-conflict": True})

    types = {"capability_type": 200, "group_binding_type": 201, "pinned_tree_type": 202}
    segments.edit(west, core=drafts.enabled(MULTICAST, level=2, **types))
    eventually(lambda: drafts.state(west, MULTICAST, "tree"), None)


def test_what_cannot_work_is_refused(session, rest):
    assert "needs segment routing" in drafts.refusal(rest, drafts.enabled(MULTICAST))[1]
    sids = segments.shared(connected=[segments.sid("192.0.2.1/32", 1)])
    segments.edit(rest, sids, core=segments.enabled())

    def group(address="232.1.1.1", sid=None, pins=()):
        entry = {"address": address, "receive": address != "232.1.1.1"}
        entry |= {"source-sid": sid} if sid else {}
        names = ("node-sid", "upstream-sid", "downstream-sid")
        entry["pinned-router"] = [dict(zip(names, pin, strict=True)) for pin in pins]
        return drafts.enabled(MULTICAST, group=[entry])

    level_1 = drafts.enabled(MULTICAST, level=1)
    for edit, node, cause in [
        (level_1, "level", "does not run level 1"),
        (level_1 | drafts.enabled("area-check") | {"level-type": "level-1"}, "enabled", "whole"),
        (drafts.enabled(MULTICAST, capability_type=1), "capability-type", "1 is assigned"),
        (drafts.enabled(MULTICAST, group_binding_type=3), "group-binding-type", "3 is assigned"),
        (drafts.enabled(MULTICAST, pinned_tree_type=250), "pinned-tree-type", "already"),
        (group("192.0.2.9"), "group", "192.0.2.9 is not a multicast address"),
        (group("ff3e::1"), "group", "node SID of its address family"),
        (group(), "group", "no source-sid and is not received"),
        (group("232.2.2.2", pins=[(2, 5, 6)]), "group", "only a source pins"),
        (group(sid=8000), "group", "outside the SRGB"),
        (group(sid=1), "group", "a prefix or another segment"),
        (group(sid=5, pins=[(2, 6, 7), (3, 7, 6)]), "group", "no segment leads from the source"),
    ]:
        found, message = drafts.refusal(rest, edit)
        assert found == node and cause in message, message
    # A prefix cannot take the SID of a tree either.
    segments.edit(rest, core=group(sid=5))
    taken = segments.shared(connected=[segments.sid("192.0.2.2/32", 5)])
    assert "a prefix or another segment" in drafts.refusal(rest, {}, taken)[1]
