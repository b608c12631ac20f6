"""SRv6 in labs: its settings, its routes and its repairs."""

from functools import partial

import pytest

from support import subscription
from support.restconf import ISIS, first_error
from support.segments import eventually, find
from support.srv6 import (
    OWN,
    SETTINGS,
    SRV6,
    TYPES,
    edit,
    locator,
    route_url,
    static_sid,
    try_edit,
)

MAIN = "fc00:0:1::/48"


def route(rest, prefix):
    """Its algorithm, its metric, and its SIDs by interface."""
    for it in find(rest, route_url(prefix)) or []:
        hops = it["next-hops"]["next-hop"]
        sids = {hop["outgoing-interface"]: hop.get(f"{OWN}:outgoing-sids", []) for hop in hops}
        return it.get(f"{OWN}:locator-algorithm"), it["metric"], sids
    return None


def alternates(rest, prefix):
    """The SIDs of each alternate that takes over, or why it does not."""
    listed = (find(rest, f"{ISIS}/protected-routes") or {}).get("address-family-stats", [])
    own = (it for it in listed if it["prefix"] == prefix)
    return [it.get("non-best-reason") or it.get(f"{OWN}:outgoing-sids") for it in own]


def sids(rest):
    return {it["sid"]: it for it in (find(rest, f"{SRV6}/sids") or {}).get("sid", [])}


def end_x_sids(rest, interface):
    found = find(rest, f"{ISIS}/interfaces/interface={interface}/adjacencies") or {}
    adjacencies = found.get("adjacency", [])
    return [sid for it in adjacencies for sid in it.get("ietf-isis-srv6:end-x-sid", [])]


def test_the_example_routes_by_algorithm_and_repairs_with_a_segment_list(lab_from):
    lab = lab_from("srv6").converge()
    a, d = lab.restconf(router="a"), lab.restconf(router="d")
    eventually(partial(route, a, "fc00:0:2::/48"), (0, 10, {"to-b": []}))
    eventually(partial(route, a, "fc00:80:2::/48"), (128, 7000, {"to-e": []}))
    for algorithm in (0, 128):
        question = {"osiris-topology:input": {"router": "e", "algorithm": algorithm}}
        answer = a.post("/restconf/operations/osiris-topology:get-routes", json=question).json()
        prefixes = {it["prefix"] for it in answer["osiris-topology:output"]["route"]}
        assert ("fc00:80:2::/48" in prefixes) == (algorithm == 128)
    eventually(lambda: [it["algorithm"] for it in end_x_sids(d, "to-c")], [0, 128])
    repair = [end_x_sids(d, "to-c")[0]["value"], "fc00:0:3:2::"]
    eventually(partial(alternates, a, "fc00:0:2::/48"), [repair])

    for is_on, expected in [(False, []), (True, [repair])]:
        edit(a, isis={"fast-reroute": {"ietf-isis-srv6:srv6-ti-lfa": {"enable": is_on}}})
        eventually(partial(alternates, a, "fc00:0:2::/48"), expected)

    edit(d, shared={f"{OWN}:maximum-sid-depths": {"segments-left": 0}})
    reason = "the repair needs 2 SRv6 SIDs, and the MSDs on its way allow 1"
    eventually(partial(alternates, a, "fc00:0:2::/48"), [reason])
    edit(d, shared={f"{OWN}:maximum-sid-depths": {"segments-left": 1}})
    eventually(partial(alternates, a, "fc00:0:2::/48"), [repair])

    # The repair stays in use until the next SPF.
    delays = dict.fromkeys(["initial-delay", "short-delay", "long-delay"], 60_000)
    edit(a, isis={"spf-control": {"ietf-spf-delay": delays}})
    lab.fail(link="a-b")
    eventually(partial(route, a, "fc00:0:2::/48"), (0, 10, {"to-e": repair}))


def test_own_sids_and_locators_are_shown(lab_from):
    lab = lab_from({"routers": ["a", "b"], "lans": [{"name": "lan", "ends": ["a", "b"]}]})
    rest, events = lab.restconf(), lab.session()
    events.do(subscription.create())
    link = {"interface": "lan", "neighbor-system-id": "0000.0000.0002"}
    edit(
        rest,
        locator(
            "main",
            MAIN,
            static_sid("fc00:0:1:99::", "End.X", link),
            node_sid_auto_allocation={"behavior": f"{TYPES}:End_PSP"},
        ),
        locator("bare", "fc00:0:2::/48", node_sid_auto_allocation={"disable": True}),
        locator("unused", "fc00:0:3::/48"),
        locator("undefined", "fc00:0:4::/48", algorithm=200),
        isis={SETTINGS: {"enable": True, "locator-name": ["main", "bare", "undefined"]}},
    )
    eventually(lambda: len(sids(rest)), 4)
    end, decapsulate, static, dynamic = sids(rest).values()
    owner = [{"type": f"{TYPES}:isis", "instance": "core"}]
    assert end == {
        "sid": "fc00:0:1:1::/128",
        "behavior": f"{TYPES}:End_PSP",
        "locator": "main",
        "allocation": {"alloc-type": "Dynamic", "owner": owner},
        "forwarding": {"is-installed": True, "next-hop-type": "l3_lookup"},
    }
    assert (decapsulate["sid"], decapsulate["behavior"]) == ("fc00:0:1:2::/128", f"{TYPES}:End.DT6")
    assert (static["sid"], static["allocation"]["alloc-type"]) == ("fc00:0:1:99::/128", "Explicit")
    [path] = static["forwarding"]["paths"]["path"]
    assert (path["l3"]["interface"], path["l3"]["next-hop"][:4]) == ("lan", "fe80")
    assert dynamic["forwarding"] == static["forwarding"]
    shown = [(f"{it['value']}/128", it["persistent"]) for it in end_x_sids(rest, "lan")]
    assert shown == [(static["sid"], True), (dynamic["sid"], False)]

    state = rest.read(SRV6)
    assert state["sids"]["counts"] == {"allocated": 4}
    status = {it["name"]: it["operational-status"] for it in state["locators"]["locator"]}
    assert status == {"main": "up", "bare": "up", "unused": "down", "undefined": "down"}
    able = state["node-capabilities"]
    assert [it["type"] for it in able["headend-behavior"]] == [f"{TYPES}:H.Encaps.Red"]
    assert {it["type"]: it["supported"] for it in able["end-behavior"]} == {
        f"{TYPES}:{name}": True for name in ("End", "End_PSP", "End.DT6", "End.X")
    }
    assert [it["msd-value"] for it in able["msd"]["msds"]] == [8] * 4

    edit(rest, locator("bare", "fc00:0:2::/48", enable=False), isis={})
    heard = [events.notification("srv6-locator-status-event") for _ in range(3)]
    heard = [(it.value("locator"), it.value("operational-status")) for it in heard]
    assert heard == [("main", "up"), ("bare", "up"), ("bare", "down")]


def with_sid(*arguments, **more):
    return [locator("a", MAIN, static_sid(*arguments), **more)]


def test_what_cannot_work_is_refused_with_the_node_and_the_reason(session, rest):
    link = {"interface": "west"}
    before = rest.read("/restconf/data", content="config")
    for locators, node, reason in [
        (
            with_sid("fc00:0:2::1", "End"),
            "static-sid",
            f"fc00:0:2::1 is outside its locator {MAIN}",
        ),
        (with_sid("fc00:0:1::", "End"), "static-sid", "function 0"),
        (with_sid("fc00:0:1::1", "End.X"), "static-sid", "needs an interface"),
        (with_sid("fc00:0:1::1", "End", link), "static-sid", "only an End.X"),
        (with_sid("fc00:0:1::1", "End.X", link, anycast=True), "static-sid", "anycast"),
        (with_sid("fc00:0:1::1", "End.DT4"), "behavior", "End.DT6"),
        (
            [locator("a", "fc00:0:1:2::/64"), locator("b", "fd00::/48"), locator("c", MAIN)],
            "locator[name='a']",
            f"'a' (fc00:0:1:2::/64) overlaps locator 'c' ({MAIN})",
        ),
        ([locator("a", "fc00::1/48")], "address", "bits set past"),
        ([locator("a", "fe80::/48")], "address", "cannot be routed"),
        ([locator("a", MAIN, format=f"{TYPES}:srv6-sid-fmt-cnext-3216")], "format", "compressed"),
        ([locator("a", MAIN, format=f"{TYPES}:srv6-sid-fmt-uc-1")], "format", "length of 64"),
        (
            [locator("a", MAIN, node_sid_auto_allocation={"behavior": f"{TYPES}:End.X"})],
            "behavior",
            "End_PSP",
        ),
    ]:
        error = first_error(try_edit(rest, *locators))
        assert error["error-tag"] == "invalid-value", error
        assert node in error["error-path"].rpartition("/")[2] and reason in error["error-message"]
    assert rest.read("/restconf/data", content="config") == before


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"metric-type": {"value": "old-only"}}, "wide metrics"),
        (
            {"address-families": {"address-family-list": [{"address-family": "ipv4"}]}},
            "needs IPv6",
        ),
    ],
)
def test_srv6_needs_ipv6_and_wide_metrics(session, rest, settings, reason):
    edit(rest, locator("main", MAIN))
    assert reason in first_error(try_edit(rest, isis=settings))["error-message"]
