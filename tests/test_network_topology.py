"""The database as a network of RFC 8345, and the paths and routes of any router."""

import pytest
from yangson.enumerations import ContentType

from support import config, schema, subscription, wait_for
from support.config import xmlns
from support.restconf import ISIS, first_error, refusal
from support.segments import eventually
from support.topology import (
    NETWORKS,
    OWN,
    POINT,
    call,
    links,
    network,
    nodes,
    system,
    try_call,
)

PATH, ROUTES = "osiris-topology:get-path", "osiris-topology:get-routes"
A, B, C, D = map(system, range(1, 5))
SET = [None]
LONDON, AMSTERDAM, PARIS, FRANKFURT, HAMBURG, BERLIN, PRAGUE, VIENNA, MUNICH, ZURICH = map(
    system, range(1, 11)
)


@pytest.fixture
def office(lab_from):
    """a has two links to b, and b is on a LAN with c and d. d is overloaded."""
    return lab_from(
        {
            "routers": {"a": {}, "b": {}, "c": {}, "d": {"isis": {"overload": {"status": True}}}},
            "links": [
                {"ends": ["a", "b"], "metric": 7, "delay": "1ms"},
                {"ends": ["a", "b"], "metric": 9, "delay": "1ms"},
            ],
            "lans": [
                {
                    "name": "office",
                    "ends": {"b": {}, "c": {"circuit": {"priority": {"value": 99}}}, "d": {}},
                }
            ],
        }
    ).converge()


def hops(path):
    return [(it["from"], it["to"], it["metric"], it.get("label")) for it in path.get("hop", [])]


def ends(link):
    source, destination = link["source"], link["destination"]
    return *source.values(), *destination.values(), link[OWN]["metric"]


def test_nodes_links_and_points_are_those_of_the_lab(office, tmp_path):
    rest, lan = office.restconf("operator"), f"{C}.01"
    area = {"area-address": ["49.0001"]}
    expected = {
        it: {"hostname": name, **area} for it, name in zip((A, B, C, D), "abcd", strict=True)
    }
    expected[D]["overload"] = SET
    eventually(lambda: nodes(rest), expected | {lan: {"pseudonode": SET}})

    def both_ways(a, b, number, there, back):
        yield f"{a}:{b}:{number}", (a, f"{b}:{number}", b, f"{a}:{number}", there)
        yield f"{b}:{a}:{number}", (b, f"{a}:{number}", a, f"{b}:{number}", back)

    wires = [(A, B, 1, 7, 7), (A, B, 2, 9, 9), *((it, lan, 1, 10, 0) for it in (B, C, D))]
    eventually(
        lambda: {name: ends(link) for name, link in links(rest).items()},
        dict(it for wire in wires for it in both_ways(*wire)),
    )
    whole = network(rest)
    assert whole["network-types"] == {OWN: {}}
    assert whole[OWN] == {"instance": "core", "level": 2, "mt-id": 0, "local-node": A}
    [node] = rest.read(f"{NETWORKS}/network=core%3Alevel-2/node={B}")
    points = {it["tp-id"]: it.get(OWN, {}) for it in node[POINT]}
    assert list(points) == [f"{A}:1", f"{A}:2", f"{lan}:1"]
    assert [points[f"{A}:{n}"]["address"] for n in (1, 2)] == [["10.0.0.1"], ["10.0.0.3"]]
    assert points[f"{A}:1"]["local-id"] != points[f"{A}:2"]["local-id"]

    session = office.session()
    model = schema.served_model(session, tmp_path)
    model.from_raw(rest.get(NETWORKS).json())["ietf-network:networks"].validate(
        ctype=ContentType.all
    )
    assert session.try_edit(f"<networks {xmlns('ietf-network')}/>").error_tag

    path = call(rest, PATH, source="d", destination=A)
    assert (path["network"], path["metric"]) == ("core:level-2", 17)
    assert hops(path) == [(D, lan, 10, None), (lan, B, 0, None), (B, A, 7, None)]
    assert path["hop"][-1]["link"] == f"{B}:{A}:1"
    assert call(rest, PATH, source="a", destination="a") == {"network": "core:level-2", "metric": 0}


def test_a_subscriber_sees_a_router_fail(office):
    session, rest = office.session(), office.restconf()
    wait_for(lambda: len(links(rest)) == 10, "every link")
    selection = subscription.datastore("operational", f"<networks {xmlns('ietf-network')}/>")
    subscription.establish(session, selection, subscription.on_change())
    office.fail(router="b")
    targets = set()
    while not any(it.endswith(f"node={B}/osiris-topology:isis/unreachable") for it in targets):
        targets |= {target for _, target in subscription.edits(session.notification())}
    eventually(lambda: [it for it in links(rest) if it.startswith(A)], [])
    assert [it for it, node in nodes(rest).items() if "unreachable" not in node] == [A]
    assert "dest-tp" not in links(rest)[f"{B}:{A}:1"]["destination"]
    assert call(rest, PATH, source="a", destination="c")["obstacle"] == "unreachable"


def test_each_algorithm_has_its_own_path_and_labels(lab_from):
    lab = lab_from("backbone").converge()
    rest = lab.restconf("operator", router="milan")

    def path(algorithm):
        return hops(call(rest, PATH, source="london", destination="vienna", algorithm=algorithm))

    def along(routers, metrics, label):
        labels = [label] * (len(metrics) - 1) + [3]
        return list(zip(routers, routers[1:], metrics, labels, strict=False))

    southern = [LONDON, PARIS, ZURICH, MUNICH, VIENNA]
    eventually(lambda: path(0), along(southern, [10] * 4, 16008))
    quickest = [LONDON, AMSTERDAM, FRANKFURT, PRAGUE, VIENNA]
    eventually(lambda: path(128), along(quickest, [2600, 2500, 2700, 1700], 16108))
    widest = [LONDON, AMSTERDAM, FRANKFURT, MUNICH, VIENNA]
    eventually(lambda: path(129), along(widest, [10, 15, 10, 10], 16208))
    assert call(rest, PATH, source="london", destination="vienna")["prefix"] == "10.255.0.8/32"
    assert network(rest)[OWN]["flex-algo"] == [128, 129]
    assert links(rest)[f"{PARIS}:{ZURICH}:1"][OWN]["flex-algo"] == [
        {"number": 128, "metric": 3600},
        {"number": 129, "pruned-by": "exclude-min-bw"},
    ]

    def computed():
        routes = call(rest, ROUTES, router="london")["route"]
        return {it["prefix"]: (it["metric"], len(it["next-hop"])) for it in routes}

    london = lab.restconf(router="london")

    def real():
        routes = london.read(f"{ISIS}/local-rib")["route"]
        return {it["prefix"]: (it["metric"], len(it["next-hops"]["next-hop"])) for it in routes}

    wait_for(lambda: computed() == real(), "london's own routes")
    to_vienna = {"prefix": "10.255.0.8/32", "next-hop": [{"neighbor": AMSTERDAM, "label": 16208}]}
    routes = call(rest, ROUTES, router="london", algorithm=129)["route"]
    assert any(to_vienna.items() <= it.items() for it in routes)

    flex = f"{ISIS}/ietf-isis-flex-algo:isis-flex-algo/flex-algo=129"
    assert lab.restconf(router="berlin").delete(flex).ok
    eventually(lambda: nodes(rest)[BERLIN]["flex-algo"], [128])
    assert links(rest)[f"{HAMBURG}:{BERLIN}:1"][OWN]["flex-algo"][1] == {
        "number": 129,
        "non-participant": SET,
    }
    obstacles = [call(rest, ROUTES, router="berlin", algorithm=it)["obstacle"] for it in (129, 130)]
    assert obstacles == ["non-participant", "no-definition"]


def test_each_level_and_topology_is_a_network(lab_from):
    ipv6 = {"topologies": {"topology": [{"name": "ipv6-master"}]}}
    both = {"level-type": "level-all"}
    routers = {
        "a": {"isis": {"level-type": "level-1"}},
        "b": {"isis": both | ipv6},
        "c": {"isis": {"area-address": ["49.0002"]} | ipv6},
    }
    rib = {"name": "ipv6-master", "address-family": "ietf-ipv6-unicast-routing:ipv6-unicast"}
    everywhere = {"config": {"routing": {"ribs": {"rib": [rib]}}}}
    lab = lab_from({"all": everywhere, "routers": routers, "links": [["a", "b"], ["b", "c"]]})
    rest = lab.restconf(router="b")

    def members():
        found = rest.read(NETWORKS)["network"]
        return {it["network-id"]: [node["node-id"] for node in it["node"]] for it in found}

    expected = {"core:level-1": [A, B], "core:level-1:mt-2": [B]}
    eventually(members, expected | {"core:level-2": [B, C], "core:level-2:mt-2": [B, C]})
    eventually(lambda: nodes(rest, "core:level-1")[B].get("attached"), SET)
    assert call(rest, PATH, source="c", destination="b")["network"] == "core:level-2"
    default = {"prefix": "0.0.0.0/0", "metric": 10, "next-hop": [{"neighbor": B}]}
    wait_for(lambda: default in call(rest, ROUTES, router="a").get("route", []), "a default route")
    error = first_error(try_call(rest, PATH, source="a", destination="c"))
    assert error["error-message"] == "no network has both 'a' and 'c'"


def test_a_wrong_name_is_named(office):
    rest = office.restconf()
    wait_for(lambda: len(nodes(rest)) == 5, "every node")
    office.session(router="d").edit(
        config.isis('<hostname xmlns="urn:osiris:yang:osiris-isis">c</hostname>')
    )
    eventually(lambda: nodes(rest)[D]["hostname"], "c")
    for leaves, leaf, message in [
        ({"source": "z"}, "source", "no network has a node 'z'"),
        ({"network": "edge"}, "network", "there is no network 'edge'"),
        ({"destination": "c"}, "destination", f"both {C} and {D} are called 'c'"),
        ({"destination": f"{C}.01"}, "destination", "is a LAN"),
        ({"algorithm": 5}, "algorithm", "5"),
    ]:
        error = first_error(try_call(rest, PATH, **{"source": "a", "destination": "b"} | leaves))
        assert message in error["error-message"], error
        assert error["error-path"].endswith(leaf), error


def test_nothing_is_told_of_a_database_that_is_partly_hidden(office):
    admin, operator = office.session(), office.restconf("operator")
    prefixes = f"{xmlns('ietf-routing', 'rt')} {xmlns('ietf-isis', 'i')}"
    instance = "/rt:routing/rt:control-plane-protocols/rt:control-plane-protocol/i:isis"

    def hide(below):
        admin.edit(subscription.deny(f"<path {prefixes}>{instance}/{below}</path>"))

    wait_for(lambda: len(nodes(operator)) == 5, "every node")
    hide("i:spf-log")
    assert len(nodes(operator)) == 5
    for below in ("", "/i:levels/i:lsp[i:lsp-id='0000.0000.0009.00-00']/i:dynamic-hostname"):
        hide(f"i:database{below}")
        assert operator.get(NETWORKS).status_code == 404
        for name in ("b", "nobody"):
            reply = try_call(operator, ROUTES, router=name)
            assert refusal(reply) == (409, "data-missing")
            assert first_error(reply)["error-message"] == f"no network has a node '{name}'"


def test_a_link_to_another_as_is_in_the_topology_and_in_no_path(lab_from):
    rest, foreign = lab_from("inter-as").restconf(router="abr"), "asbr-10.255.0.4"

    def inter_as():
        found = links(rest, "core:level-1").values()
        return [(*ends(it), it[OWN]["remote-as"]) for it in found if "inter-as" in it[OWN]]

    near, far = f"{foreign}:inter-as-1", f"{A}:inter-as-1"
    eventually(inter_as, [(A, near, foreign, far, 50, 64501), (foreign, far, A, near, 50, 64500)])
    assert nodes(rest, "core:level-1")[foreign] == {"foreign": SET}
    assert refusal(try_call(rest, PATH, source="abr", destination=foreign)) == (409, "data-missing")


def test_a_node_has_its_routers_coordinates(lab_from):
    place = {"latitude": "51.5", "longitude": "-0.12", "altitude": "11.5"}
    place |= {"uncertainty": 30, "radius": 2}
    routers = {"a": {}, "b": {"isis": {"geo-coordinates": place}}}
    everywhere = {"isis": {"geo-coordinates": {"enabled": True}}}
    rest = lab_from({"all": everywhere, "routers": routers, "links": [["a", "b"]]}).restconf()
    eventually(lambda: [it.get("geo-coordinates") for it in nodes(rest).values()], [None, place])


def test_locators_are_among_the_routes_of_their_algorithm(lab_from):
    rest = lab_from("srv6").restconf()

    def towards_d(algorithm):
        routes = call(rest, ROUTES, router="c", algorithm=algorithm).get("route", [])
        hops = {it["prefix"]: [hop["neighbor"] for hop in it["next-hop"]] for it in routes}
        return hops.get("fc00:0:4::/48"), hops.get("fc00:80:4::/48")

    wait_for(lambda: C in nodes(rest), "c's LSP")
    eventually(lambda: towards_d(0), ([B], None))
    eventually(lambda: towards_d(128)[1], [D])
