"""Fast reroute over segments: TI-LFA and remote LFA in labs, in both modules."""

from functools import partial

import pytest

from support.restconf import ISIS
from support.segments import (
    DIALECTS,
    OWN,
    SR,
    SR_MPLS,
    adjacency_sids,
    edit,
    enabled,
    eventually,
    find,
    interfaces,
    shared,
    sid,
)

ON = {"enabled": True}
TI_LFA = f"{SR_MPLS}:ti-lfa"


def loopback(router):
    return f"10.255.0.{router + 1}/32"


def start(start_lab, shape, count, dialect):
    """Router i has the SRGB that starts at (i + 1) * 1000, and the index 10 + i."""
    lab = start_lab("--generate", shape, routers=count)
    routers = [lab.restconf(router=i) for i in range(count)]
    for i, rest in enumerate(routers):
        first = (i + 1) * 1000
        sids = shared([(first, first + 999)], connected=[sid(loopback(i), 10 + i)])
        edit(rest, sids, core=enabled(dialect))
    return routers


def protect(rest, settings):
    """Replaces the settings of the link to r1."""
    url = f"{ISIS}/interfaces/interface=to-r1/fast-reroute"
    reply = rest.put(url, json={"ietf-isis:fast-reroute": settings})
    assert reply.ok, reply.text


def alternates(rest, router):
    listed = (find(rest, f"{ISIS}/protected-routes") or {}).get("address-family-stats", [])
    return [it for it in listed if it["prefix"] == loopback(router)]


def repair(rest, router):
    """The type and labels of the best alternate to a router."""
    for it in alternates(rest, router):
        if it["best"]:
            return it["alternate-type"].split("frr-alternate-")[1], it.get(f"{OWN}:outgoing-labels")
    return None


def avoided(rest, router):
    """What the best alternate to a router avoids."""
    best = (it for it in alternates(rest, router) if it["best"])
    kinds = (kind for it in best for kind in it["protection-available"]["protection-types"])
    return {kind.split("-")[-2] for kind in kinds} - {"downstream"}


def wishing(**priorities):
    wishes = {name.replace("_", "-"): {"priority": it} for name, it in priorities.items()}
    return {TI_LFA: ON | {"selection-tie-breakers": wishes}}


def backup(rest, label):
    [entry] = find(rest, f"{ISIS}/{OWN}:label-table/entry={label}") or [{}]
    hop = entry.get("next-hop", [{}])[0].get("backup")
    return hop and (hop["outgoing-interface"], hop["outgoing-labels"], hop["address"][:3])


@pytest.mark.parametrize("dialect", DIALECTS)
def test_routes_and_labels_are_repaired_within_the_msd(start_lab, dialect):
    r0 = start(start_lab, "ring:5", 5, dialect)[0]
    protect(r0, {"lfa": {"remote-lfa": ON | {f"{dialect}:use-segment-routing-path": True}}})
    # r3 is the nearest router that r4 reaches, and that reaches r1, without r0. r2 is the other.
    eventually(partial(repair, r0, 1), ("type-remote-lfa", [5013, 4011]))

    protect(r0, {f"{SR}:ti-lfa": {"enable": True}} if dialect == SR else {"lfa": {TI_LFA: ON}})
    eventually(partial(repair, r0, 1), ("tilfa", [5012, 3011]))
    eventually(partial(backup, r0, 1011), ("to-r4", [5012, 3011], "10."))
    url = f"{ISIS}/protection-statistics={OWN}:frr-protection-method-ti-lfa"
    [counts] = r0.read(f"{url}/address-family-stats=ipv4")
    assert (counts["total-routes"], counts["protected-routes"]) == (7, 4)

    static = {"value": 7, "protected": True}
    static |= {"neighbor-system-id": "0000.0000.0002"} if dialect == SR_MPLS else {}
    edit(r0, core=interfaces({"to-r1": adjacency_sids({"adj-sids": [static]}, dialect)}))
    eventually(partial(backup, r0, 15007), ("to-r4", [5012, 3011], "10."))

    edit(r0, core=interfaces({"to-r4": {f"{OWN}:maximum-sid-depth": 1}}))
    eventually(partial(backup, r0, 1011), None)
    [too_deep] = alternates(r0, 1)
    assert too_deep["non-best-reason"] == "the repair needs 2 labels, and the link's MSD is 1"
    unprotected = r0.read(f"{ISIS}/unprotected-routes")["prefixes"]
    assert loopback(1) in [it["prefix"] for it in unprotected]


def test_levels_and_tie_breakers_choose_what_is_avoided(start_lab):
    # r0 - r1 - r2
    # |    |    |
    # r3 - r4 - r5
    r0, _, _, _, r4, _ = start(start_lab, "grid:2x3", 6, SR_MPLS)
    edit(r4, core=interfaces({"to-r5": {"metric": {"value": 50}}}))

    for lfa, expected in [
        ({"level-2": {TI_LFA: ON}}, {"link"}),
        ({"level-1": {TI_LFA: ON}}, set()),
        (wishing(node_protection=1), {"link", "node"}),
        (wishing() | {"level-2": {TI_LFA: {"enabled": False}}}, set()),
    ]:
        protect(r0, {"lfa": lfa})
        eventually(partial(avoided, r0, 2), expected)


def test_priority_decides_between_the_neighbor_and_shared_risks(start_lab):
    # In that grid, r4 can avoid r1 only by the link to r3, which shares a risk with that to r1.
    r4 = start(start_lab, "grid:2x3", 6, SR_MPLS)[4]
    risk = {"osiris-isis:link-attributes": {"srlg": [7]}}
    edit(r4, core=interfaces({"to-r1": risk, "to-r3": risk | {"metric": {"value": 15}}}))

    def exits():
        return [it["osiris-isis:outgoing-interface"] for it in alternates(r4, 0) if it["best"]]

    for node, srlg, expected in [(2, 1, "to-r5"), (1, 2, "to-r3")]:
        protect(r4, {"lfa": wishing(node_protection=node, srlg_disjoint=srlg)})
        eventually(exits, [expected])
