"""Spine-leaf and black-hole avoidance, in their example labs."""

import pytest

from support.restconf import ISIS, first_error
from support.segments import eventually

SPINE_LEAF = "osiris-isis-spine-leaf:spine-leaf"
AVOIDANCE = "osiris-isis-black-hole-avoidance:black-hole-avoidance"


def system(number):
    return f"0000.0000.{number:04}"


def routes(rest):
    """The interfaces of each IPv4 route, but for those to the subnets of links."""
    table = rest.read(ISIS).get("local-rib", {}).get("route", [])
    return {
        route["prefix"]: sorted(it["outgoing-interface"] for it in route["next-hops"]["next-hop"])
        for route in table
        if not route["prefix"].endswith(("/31", "::/0"))
    }


def state(rest, container, name):
    return rest.read(f"{ISIS}/{container}").get(name, [])


def test_a_leaf_asks_for_the_prefixes_of_a_leaf_that_one_spine_has_lost(lab_from):
    lab = lab_from("spine-leaf").converge()
    leaf, spine = lab.restconf(router="leaf1"), lab.restconf(router="spine1")
    healthy = {"0.0.0.0/0": ["to-spine1", "to-spine2"]}
    eventually(lambda: routes(leaf), healthy)
    [level] = leaf.read(f"{ISIS}/database/levels=2")
    assert [it["lsp-id"] for it in level["lsp"]] == [f"{system(3)}.00-00"]
    eventually(lambda: [it["role"] for it in state(spine, SPINE_LEAF, "neighbor")], ["leaf"] * 4)
    eventually(lambda: state(spine, SPINE_LEAF, "current-tier"), 1)

    lab.fail(link="spine1-leaf3")
    gateways = [
        {
            "interface": f"to-spine{number}",
            "system-id": system(number),
            "hostname": f"spine{number}",
            "tier": 1,
            "role": "gateway",
            leaves: [system(5)],
        }
        for number, leaves in [(1, "missing-leaf"), (2, "requested-leaf")]
    ]
    eventually(lambda: state(leaf, SPINE_LEAF, "neighbor"), gateways)
    eventually(lambda: routes(leaf), healthy | {"10.255.0.5/32": ["to-spine2"]})
    [answer] = leaf.read(f"{ISIS}/{SPINE_LEAF}/circuit-scoped-lsp=to-spine2,2,{system(2)}.00-00")
    assert answer["sequence"] >= 1

    lab.restore(link="spine1-leaf3")
    eventually(lambda: routes(leaf), healthy)


def test_a_spine_warns_of_the_leaf_that_it_has_lost(lab_from):
    lab = lab_from("black-hole-avoidance").converge()
    leaf, spine = lab.restconf(router="leaf1"), lab.restconf(router="spine3")
    healthy, loopback = {"0.0.0.0/0": ["to-spine1", "to-spine2", "to-spine3"]}, "10.255.0.7/32"
    eventually(lambda: routes(spine).get(loopback), ["to-leaf4"])
    eventually(lambda: routes(leaf), healthy)

    lab.fail(link="spine3-leaf4")
    eventually(lambda: routes(leaf), healthy | {loopback: ["to-spine1", "to-spine2"]})
    assert {"prefix": loopback, "leaf": system(7)} in state(spine, AVOIDANCE, "lost-prefix")
    assert {"prefix": loopback, "avoided-spine": [system(3)]} in state(leaf, AVOIDANCE, "detour")

    # To a leaf with another infinite cost, the warning means nothing.
    for cost, table in [(2**32 - 2, healthy), (2**32 - 1, routes(leaf))]:
        assert leaf.patch(f"{ISIS}/{AVOIDANCE}", json={AVOIDANCE: {"infinite-cost": cost}}).ok
        eventually(lambda: routes(leaf), table)

    lab.restore(link="spine3-leaf4")
    eventually(lambda: routes(leaf), healthy)


def test_a_fabric_works_with_other_code_points(lab_from):
    points = {"tlv-type": 151, "leaf-set-type": 7, "info-request-type": 8}
    leaf = {"isis": {"spine-leaf": {"tier": 0, "reduced-flooding": True}}}
    plan = {
        "all": {"isis": {"spine-leaf": {"enabled": True}}},
        "routers": {"a": leaf, "b": leaf, "one": {}, "two": {}},
        "links": [["a", "one"], ["a", "two"], ["b", "two"]],
    }
    lab = lab_from(plan)
    rest = lab.restconf(router="a")

    def renumber(*names):
        body = {SPINE_LEAF: {**points, "leaf-set": True}}
        for name in names:
            assert lab.restconf(router=name).patch(f"{ISIS}/{SPINE_LEAF}", json=body).ok

    # Until the spines follow, they take the leaf for an ordinary router.
    renumber("a")
    eventually(lambda: routes(rest).get("10.255.0.3/32"), ["to-one"])
    renumber("b", "one", "two")
    eventually(
        lambda: routes(rest), {"0.0.0.0/0": ["to-one", "to-two"], "10.255.0.2/32": ["to-two"]}
    )


@pytest.mark.parametrize(
    "settings, node, cause",
    [
        ({SPINE_LEAF: {"tlv-type": 135}}, "tlv-type", "TLV type 135 is assigned"),
        ({SPINE_LEAF: {"leaf-set-type": 2}}, "info-request-type", "already the leaf-set-type"),
        ({SPINE_LEAF: {"reduced-flooding": True}}, "reduced-flooding", "needs a tier"),
        ({AVOIDANCE: {}}, "enabled", "needs spine-leaf or"),
        ({SPINE_LEAF: {}, AVOIDANCE: {"infinite-cost": 100}}, "infinite-cost", "usable prefix"),
    ],
)
def test_settings_that_cannot_work_are_refused(session, rest, settings, node, cause):
    containers = {name: {"enabled": True, **leaves} for name, leaves in settings.items()}
    error = first_error(rest.patch(ISIS, json={"ietf-isis:isis": containers}))
    assert error["error-tag"] == "invalid-value"
    assert error["error-path"].endswith(f"/{node}")
    assert cause in error["error-message"]
