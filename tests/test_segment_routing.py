"""Segment routing among the routers of a lab, and the edits that are refused."""

from functools import partial

import pytest

from support import subscription, wait_for
from support.restconf import ISIS, PROTOCOLS, first_error, refusal
from support.segments import (
    DIALECTS,
    OWN,
    ROUTING,
    SHARED,
    SR,
    SR_MPLS,
    STRICT_SPF,
    adjacency_sids,
    block,
    edit,
    enabled,
    eventually,
    find,
    interfaces,
    pushed,
    shared,
    sid,
    switching,
    try_edit,
)

AREA = {"area-address": ["49.0001"]}
ABSOLUTE = {"value-type": "absolute"}


def loopback(router):
    return f"10.255.0.{router + 1}/32"


@pytest.fixture
def lab(start_lab):
    """r0 - r1 - r2"""
    return start_lab("--generate", "grid:1x3", routers=3)


@pytest.fixture
def routers(lab):
    """Router i has the SRGB that starts at (i + 1) * 1000, and the index 10 + i."""
    clients = [lab.restconf(router=i) for i in range(3)]
    for i, rest in enumerate(clients):
        first = (i + 1) * 1000
        edit(rest, shared([(first, first + 999)], connected=[sid(loopback(i), 10 + i)]))
    return clients


def enable(routers, dialect=SR):
    for rest in routers:
        edit(rest, core=enabled(dialect))
    eventually(partial(pushed, routers[0], loopback(2)), {"to-r1": [2012]})


@pytest.mark.parametrize("dialect", DIALECTS)
def test_labels_follow_blocks_and_last_hop_behavior(routers, dialect):
    r0, r1, r2 = routers
    enable(routers, dialect)
    eventually(partial(switching, r0, 1012), ("swap", {"to-r1": [2012]}))
    eventually(partial(switching, r1, 2012), ("pop", {"to-r2": []}))
    eventually(partial(switching, r2, 3012), ("pop-and-lookup", {}))

    edit(r2, shared(connected=[sid(loopback(2), 12, {"last-hop-behavior": "explicit-null"})]))
    eventually(partial(switching, r1, 2012), ("swap", {"to-r2": [0]}))

    # Index 12 is the third label of the second range.
    own_block = {f"{dialect}:protocol-srgb": block("srgb", (9000, 9009), (500, 599))}
    edit(r1, core=own_block)
    eventually(partial(pushed, r0, loopback(2)), {"to-r1": [502]})
    assert switching(r1, 2012) is None

    more = {"algorithm": STRICT_SPF, "last-hop-behavior": "no-php", "range": 1, **ABSOLUTE}
    edit(r2, shared(connected=[sid(loopback(2), 3020, more)]))
    eventually(partial(switching, r1, 510), ("swap", {"to-r2": [3020]}))
    [entry] = r1.read(f"{ISIS}/{OWN}:label-table/entry=510")
    assert (entry["prefix"], entry["algorithm"]) == (loopback(2), 1)
    assert entry["next-hop"][0]["address"].startswith("10.0.0.")

    edit(r1, core={f"{dialect}:segment-routing": {"enabled": False}})
    eventually(partial(pushed, r0, loopback(2)), {"to-r1": []})
    assert find(r1, f"{ISIS}/{OWN}:label-table/entry") is None


@pytest.mark.parametrize("dialect", DIALECTS)
def test_adjacency_sids_are_dynamic_grouped_and_configured(routers, dialect):
    r1 = routers[1]
    neighbor = {"neighbor-system-id": "0000.0000.0003"} if dialect == SR_MPLS else {}
    settings = {
        "adj-sids": [
            {"value": 50, "protected": True, "weight": 7, **neighbor},
            {"value": 800, **ABSOLUTE, **neighbor},
        ],
        "advertise-adj-group-sid": [{"group-id": 1}],
        "advertise-protection": "dual",
    }
    protected = {"fast-reroute": {"lfa": {"enabled": True}}}
    link = interfaces({"to-r2": adjacency_sids(settings, dialect) | protected})
    edit(r1, shared(srlb=[(100, 199)]), core=enabled(dialect) | link)

    def sids(interface):
        adjacencies = find(r1, f"{ISIS}/interfaces/interface={interface}/adjacencies") or {}
        found = adjacencies.get("adjacency", [{}])[0].get(f"{dialect}:adjacency-sid", [])
        family = "af" if dialect == SR else "address-family"
        ipv4 = (it for it in found if it[family] == "ipv4")
        return {it["value"]: (it["protection-requested"], it["weight"]) for it in ipv4}

    def dynamic(interface):
        return sorted(flags for label, flags in sids(interface).items() if label < 150)

    eventually(partial(dynamic, "to-r2"), [(False, 0), (False, 0), (True, 0)])
    eventually(partial(dynamic, "to-r0"), [(False, 0)])
    assert (sids("to-r2")[150], sids("to-r2")[800]) == ((True, 7), (False, 0))
    for label in sids("to-r2"):
        assert switching(r1, label) == ("pop", {"to-r2": []})

    # An index follows its block.
    assert r1.put(f"{SHARED}/srlb", json={"ietf-segment-routing-mpls:srlb": {}}).ok
    eventually(partial(switching, r1, 15050), ("pop", {"to-r2": []}))
    assert switching(r1, 150) is None


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_preferred_mapping_server_numbers_a_prefix(routers, dialect):
    r0, r1, r2 = routers
    enable(routers, dialect)
    assert r2.delete(f"{SHARED}/bindings").ok
    server = enabled(dialect, advertise={"policies": ["all"]})
    edit(r0, shared(mapped=[sid(loopback(1), 1501, {"range": 2, **ABSOLUTE})]), core=server)
    eventually(partial(pushed, r0, loopback(2)), {"to-r1": [2502]})

    edit(r2, shared(mapped=[sid(loopback(2), 700)]), core=server)
    eventually(partial(pushed, r0, loopback(2)), {"to-r1": [2700]})
    edit(r0, core={f"{OWN}:mapping-server-preference": 200})
    eventually(partial(switching, r1, 2502), ("swap", {"to-r2": [3502]}))

    edit(r1, core=enabled(dialect, receive=False))
    eventually(partial(switching, r1, 2502), None)


def test_blocks_and_bindings_are_state(routers):
    r0, r1, _ = routers
    local = sid(loopback(1), 15900, {"range": 1, **ABSOLUTE})
    edit(r1, shared(local=[local], connected=[sid(loopback(1), 11, {f"{OWN}:anycast": True})]))
    enable(routers)
    eventually(partial(switching, r1, 15900), ("pop-and-lookup", {}))

    def bindings():
        found = r0.read(f"{SHARED}/sid-db")["sid"]
        return {(it["target"], it["sid"], it["source"], it["scope"], it["used"]) for it in found}

    expected = {(loopback(i), 10 + i, loopback(i)[:-3], "global", True) for i in range(3)}
    eventually(bindings, expected | {(loopback(1), 15900, "10.255.0.2", "local", False)})
    [one] = r0.read(f"{SHARED}/sid-db/sid=10.255.0.3%2F32,12,10.255.0.3,core,prefix-sid")
    assert one["algorithm"] == 0

    # Each adjacency has a label for IPv4 and one for IPv6.
    leaves = ("scope", "lower-bound", "upper-bound", "size", "used", "free")
    assert [tuple(map(it.get, leaves)) for it in r0.read(SHARED)["label-blocks"]] == [
        ("global", 1000, 1999, 1000, 3, 997),
        ("local", 15000, 15999, 1000, 2, 998),
    ]
    lsp = f"{ISIS}/database/levels=2/lsp=0000.0000.0002.00-00/extended-ipv4-reachability"
    [anycast] = (it for it in r0.read(lsp)["prefixes"] if it["prefix-len"] == 32)
    assert anycast[f"{SR}:sid-list"][0] == {"value": 11, "algorithm": 0}


def test_conflicts_are_notified_and_logged(lab, routers):
    r0, r1, r2 = routers
    enable(routers)
    session = lab.session()
    session.do(subscription.create())

    edit(r2, shared(connected=[sid(loopback(2), 11)]))
    collision = session.notification("segment-routing-global-sid-collision")
    assert {it.tag.rpartition("}")[2]: it.text for it in collision.root[1]} == {
        "received-target": loopback(2),
        "new-sid-rtr-id": "0000.0000.0003",
        "original-target": loopback(1),
        "original-sid-rtr-id": "0000.0000.0002",
        "index": "11",
        "routing-protocol": "core",
    }
    eventually(partial(switching, r2, 3011), ("pop", {"to-r1": []}))
    assert pushed(r0, loopback(2)) == {"to-r1": []}

    edit(r1, shared([(5000, 5999)], connected=[sid(loopback(1), 1500)]))
    outside = session.notification("segment-routing-index-out-of-range")
    leaves = ("received-target", "received-index", "routing-protocol")
    assert list(map(outside.value, leaves)) == [loopback(1), "1500", "core"]
    assert f"index 1500 of {loopback(1)} is outside the SRGB" in lab.log


def test_instances_divide_the_local_block(routers):
    r1 = routers[1]
    assert r1.delete(f"{ISIS}/interfaces/interface=to-r0").ok
    edge = {"system-id": "0000.0000.0009", **AREA, **enabled(SR_MPLS)}
    edge |= interfaces({"to-r0": {"interface-type": "point-to-point"}})
    edit(r1, core=enabled(), edge=edge)

    def labels(instance):
        isis = f"{PROTOCOLS}/control-plane-protocol=ietf-isis:isis,{instance}/ietf-isis:isis"
        table = find(r1, f"{isis}/{OWN}:label-table") or {}
        return {it["label"] // 500 * 500 for it in table.get("entry", []) if "prefix" not in it}

    wait_for(lambda: (labels("core"), labels("edge")) == ({15000}, {15500}), "two parts")


def test_an_instance_cannot_leave_its_part_to_one_whose_neighbor_uses_it(routers):
    r1 = routers[1]
    assert r1.delete(f"{ISIS}/interfaces/interface=to-r0").ok
    edge = AREA | enabled() | interfaces(adjacency("to-r0", 400))
    edit(r1, core=enabled(), edge=edge, spare=AREA | enabled())
    reply = r1.delete(f"{PROTOCOLS}/control-plane-protocol=ietf-isis:isis,spare")
    assert reply.status_code == 400
    assert "core" in reply.text


def adjacency(interface, value, more=None):
    return {interface: adjacency_sids({"adj-sids": [{"value": value, **(more or {})}]})}


A, B = "192.0.2.1/32", "192.0.2.2/32"
SERVER = enabled(advertise={"policies": ["all"]})
OTHER_DIALECT = adjacency_sids({"advertise-protection": "single"}, SR_MPLS)
#: The shared part, the instances, the node at fault, and what the message must name.
REFUSALS = [
    (shared([(100, 199), (150, 250)]), {}, "srgb", ["100-199", "150-250"]),
    (shared([(15500, 16500)]), {}, "srgb", ["SRGB (15500-16500)", "default SRLB (15000-15999)"]),
    (shared(srlb=[(20000, 20099)]), {}, "srlb", ["SRGB (16000-23999)", "SRLB (20000-20099)"]),
    (shared([(10, 99)]), {}, "srgb", ["10-99", "16-1048575"]),
    (shared([(n, n + 1) for n in range(100, 126, 2)]), {}, "srgb", ["12 ranges"]),
    (shared(connected=[sid(B, 8000)]), {}, "connected-prefix-sid", ["8000", B, "16000-23999"]),
    (shared(connected=[sid(B, 7999, {"range": 2})]), {}, "connected-prefix-sid", ["8000", B]),
    (shared(connected=[sid(B, 99, ABSOLUTE)]), {}, "connected-prefix-sid", ["label 99", "SRGB"]),
    (shared(connected=[sid(B, 9, {"range": 0})]), {}, "connected-prefix-sid", ["1 to 65535"]),
    (shared(connected=[sid("::/0", 9, {"range": 2})]), {}, "connected-prefix-sid", ["last"]),
    (shared(connected=[sid(B, 1)]), {}, "connected-prefix-sid", ["index 1", A, B]),
    (
        shared(connected=[sid("192.0.2.0/32", 0, {"range": 2})]),
        {},
        "connected-prefix-sid",
        [A, "two entries"],
    ),
    (shared(mapped=[sid(B, 0, {"range": 5})]), {"core": SERVER}, "mapping-entry", [A, "2.3/32"]),
    (shared(local=[sid(B, 5)]), {}, "adj-sids", ["15005", B, "'west'"]),
    ({}, {"core": interfaces(adjacency("east", 15005, ABSOLUTE))}, "adj-sids", ["east", "west"]),
    ({}, {"core": interfaces(adjacency("east", 16005, ABSOLUTE))}, "adj-sids", ["east", "SRGB"]),
    ({}, {"core": interfaces(adjacency("east", 1000))}, "adj-sids", ["east", "15000-15999"]),
    ({}, {"core": interfaces(adjacency("east", 3, ABSOLUTE))}, "adj-sids", ["east", "from 16"]),
    ({}, {"a": AREA | enabled()}, "adj-sids", ["'west'", "instance 'a'"]),
    (
        {},
        {"edge": AREA | {f"{SR}:protocol-srgb": block("srgb", (23000, 24999))}},
        "protocol-srgb",
        ["instance 'edge' (23000-24999)", "16000-23999"],
    ),
    ({}, {"core": enabled(SR_MPLS)}, "segment-routing", [f"{SR} ", f"{SR_MPLS} "]),
    ({}, {"core": interfaces({"east": OTHER_DIALECT})}, "segment-routing", ["east", SR_MPLS]),
    ({}, {"core": {"metric-type": {"value": "old-only"}}}, "segment-routing", ["wide metrics"]),
]


def test_what_cannot_work_is_refused_naming_both_parties(session, rest):
    edit(rest, shared(connected=[sid(A, 1)]), core=enabled() | interfaces(adjacency("west", 5)))
    before = rest.read(ROUTING, content="config")
    for sr_mpls, instances, node, parties in REFUSALS:
        reply = try_edit(rest, sr_mpls, **instances)
        assert refusal(reply) == (400, "invalid-value"), (node, parties)
        error = first_error(reply)
        assert node in error["error-path"], error
        assert all(party in error["error-message"] for party in parties), error
    assert rest.read(ROUTING, content="config") == before


def test_a_reply_with_the_defaults_of_both_dialects_can_be_sent_back(session, rest):
    server = enabled(SR_MPLS, advertise={"policies": ["all"]})
    edit(rest, shared(mapped=[sid(A, 1)]), core=server)
    everything = rest.read(ROUTING, content="config", with_defaults="report-all")
    assert rest.put(ROUTING, json={"ietf-routing:routing": everything}).ok
    assert rest.read(f"{ISIS}/{SR}:segment-routing/enabled") is False
    eventually(lambda: f"{SR_MPLS}:sid-binding-tlv" in rest.get(f"{ISIS}/database").text, True)
    assert not rest.delete(f"{SHARED}/bindings/mapping-server/policy=all").ok
