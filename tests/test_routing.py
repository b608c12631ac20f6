"""ietf-routing: static routes, the RIBs, and several IS-IS instances side by side."""

import json
from pathlib import Path

import pytest

from support import config, schema, wait_for
from support.restconf import DATA, PROTOCOLS, first_error

ROUTING = f"{DATA}/ietf-routing:routing"
#: By IP version: a destination, an address in it, and the start of the subnet on interface eN.
FAMILIES = {
    4: ("198.51.100.0/24", "198.51.100.7", "10.0.{}."),
    6: ("2001:db8:5::/48", "2001:db8:5::7", "2001:db8:{}::"),
}


def module(version):
    return f"ietf-ipv{version}-unicast-routing"


def plain(value):
    """JSON without the names of modules in its keys."""
    hook = lambda pairs: {key.split(":")[-1]: item for key, item in pairs}  # noqa: E731
    return json.loads(json.dumps(value), object_pairs_hook=hook)


def set_static(rest, prefix, next_hop, name="fixed"):
    """Makes this the only route of an instance."""
    route = {"destination-prefix": prefix, "description": "a test", "next-hop": next_hop}
    version = 6 if ":" in prefix else 4
    routes = {f"{module(version)}:ipv{version}": {"route": [route]}}
    entry = {"type": "ietf-routing:static", "name": name, "static-routes": routes}
    url = f"{PROTOCOLS}/control-plane-protocol=ietf-routing:static,{name}"
    return rest.put(url, json={"ietf-routing:control-plane-protocol": [entry]})


def routes_to(rest, prefix):
    rib = plain(rest.read(f"{ROUTING}/ribs/rib=ipv{6 if ':' in prefix else 4}-master"))[0]
    routes = rib.get("routes", {}).get("route", [])
    return [route for route in routes if route.pop("destination-prefix") == prefix]


def active_route(rest, address):
    version = 6 if ":" in address else 4
    body = {"ietf-routing:input": {f"{module(version)}:destination-address": address}}
    reply = rest.post(f"{ROUTING}/ribs/rib=ipv{version}-master/active-route", json=body)
    assert reply.ok, reply.text
    return plain(reply.json())["output"]["route"] if reply.content else None


def wait_for_kernel(host, prefix, **expected):
    """Waits for a route with these of ip(8)'s fields, or with none for there to be no route."""

    def matches():
        route = host.route_table().get(prefix, {})
        return expected.items() <= route.items() if expected else not route

    wait_for(matches, f"{prefix} with {expected}")


@pytest.fixture
def links(host, new_host, server):
    """The host has e2 and e3, and is number 1 on their subnets."""
    far = new_host()
    for number in (2, 3):
        host.connect(f"e{number}", far)
        host.add_addresses(f"e{number}", f"10.0.{number}.1/24", f"2001:db8:{number}::1/64 nodad")
    server.session().edit(config.interfaces(config.interface("e2"), config.interface("e3")))


@pytest.mark.parametrize("version", FAMILIES)
def test_a_static_route_reaches_the_kernel_and_the_rib(host, links, server, rest, version):
    prefix, inside, subnet = FAMILIES[version]
    two, three = (subnet.format(number) + "2" for number in (2, 3))

    def check(next_hop, in_rib=None, in_action=None, **in_kernel):
        assert set_static(rest, prefix, next_hop).ok
        wait_for_kernel(host, prefix, metric=1, **in_kernel)
        common = {"source-protocol": "ietf-routing:static", "active": [None]}
        in_rib = in_rib or next_hop
        assert routes_to(rest, prefix) == [{"route-preference": 1, "next-hop": in_rib, **common}]
        action = {"destination-prefix": prefix, "next-hop": in_action or in_rib, **common}
        assert active_route(rest, inside) == action

    def listed(**hops):
        return {"next-hop-list": {"next-hop": list(hops.values())}}

    def both(name):
        first = {"outgoing-interface": "e2", name: two}
        return listed(a=first, b={"outgoing-interface": "e3", name: three})

    assert active_route(rest, inside) is None
    check(
        {"next-hop-address": two}, {"next-hop-address": two, "outgoing-interface": "e2"}, dev="e2"
    )
    check({"outgoing-interface": "e3"}, dev="e3")
    for special in ("blackhole", "unreachable", "prohibit"):
        check({"special-next-hop": special}, type=special)
    check({"special-next-hop": "receive"}, type="local")

    several = listed(
        a={"index": "a", "next-hop-address": two},
        b={"index": "b", "next-hop-address": three, "outgoing-interface": "e3"},
    )
    check(several, both("address"), both("next-hop-address"))
    wait_for(lambda: host.routes() == {prefix: {"e2", "e3"}}, "both next hops")
    host.ip("link set e2 down")
    wait_for_kernel(host, prefix, gateway=three)
    host.ip("link set e3 down")
    wait_for(lambda: routes_to(rest, prefix) == [], "the route to go with its links")

    check({"special-next-hop": "blackhole"}, type="blackhole")
    host.ip(f"route delete blackhole {prefix}")
    wait_for_kernel(host, prefix, type="blackhole")
    assert rest.delete(f"{PROTOCOLS}/control-plane-protocol=ietf-routing:static,fixed").ok
    wait_for_kernel(host, prefix)
    assert "refused" not in server.log


def test_a_static_route_waits_for_its_subnet_and_ends_with_the_process(host, links, server, rest):
    prefix = FAMILIES[4][0]
    assert set_static(rest, prefix, {"next-hop-address": "10.0.9.2"}).ok
    assert routes_to(rest, prefix) == []
    host.add_addresses("e3", "10.0.9.1/24")
    wait_for_kernel(host, prefix, dev="e3")
    server.stop()
    assert host.route_table() == {}
    server.start()
    wait_for_kernel(host, prefix, dev="e3")


def test_a_connected_subnet_beats_a_static_route(host, links, rest):
    wait_for(lambda: rest.get(f"{ROUTING}/interfaces").text.count('"e') == 2, "both links")
    assert rest.read(f"{ROUTING}/interfaces") == {"interface": ["e2", "e3"]}
    assert set_static(rest, "10.0.2.0/24", {"special-next-hop": "blackhole"}).ok
    direct, static = routes_to(rest, "10.0.2.0/24")
    assert direct == {
        "route-preference": 0,
        "next-hop": {"outgoing-interface": "e2"},
        "source-protocol": "ietf-routing:direct",
        "active": [None],
    }
    assert "active" not in static
    assert active_route(rest, "10.0.2.9")["source-protocol"] == "ietf-routing:direct"


def test_routes_and_ribs_that_cannot_work_are_refused(session, rest):
    v4, v6 = (FAMILIES[version][0] for version in (4, 6))
    bare = [{"index": name, "outgoing-interface": name} for name in ("west", "east")]
    assert set_static(rest, "192.0.2.0/24", {"outgoing-interface": "west"}, "other").ok
    for prefix, next_hop, reason in [
        (v4, {"next-hop-address": "224.0.0.5"}, "unicast"),
        (v4, {"next-hop-list": {"next-hop": [{"index": "a"}]}}, "a next hop needs"),
        (v6, {"next-hop-address": "fe80::1"}, "link-local"),
        (v6, {"next-hop-address": "fe80::1%west"}, "zone"),
        (v6, {"next-hop-list": {"next-hop": bare}}, "each of several"),
        ("192.0.2.0/24", {"outgoing-interface": "east"}, "'other' has the same prefix"),
    ]:
        error = first_error(set_static(rest, prefix, next_hop))
        assert reason in error["error-message"]
        assert prefix in error["error-path"]

    def put_rib(name, version):
        family = f"{module(version)}:ipv{version}-unicast"
        rib = {"name": name, "address-family": family, "description": "ours"}
        return rest.put(f"{ROUTING}/ribs/rib={name}", json={"ietf-routing:rib": [rib]})

    for name in ("blue", "ipv6-master"):
        assert "the only RIBs" in first_error(put_rib(name, 4))["error-message"]
    assert put_rib("ipv4-master", 4).ok
    assert rest.read(f"{ROUTING}/ribs/rib=ipv4-master/description") == "ours"
    reply = rest.post(f"{ROUTING}/ribs/rib=ipv4-master/active-route")
    assert "destination-address" in first_error(reply)["error-message"]


def test_the_router_id_is_the_default_of_the_instances(session):
    def advertised():
        return session.get(config.isis("<database/>")).values("ipv4-te-routerid")

    router_id = "<router-id>192.0.2.1</router-id>"
    session.edit(f"<routing {config.xmlns('ietf-routing')}>{router_id}</routing>")
    wait_for(lambda: advertised() == ["192.0.2.1"], "the router's ID")
    session.edit(config.isis(config.within("mpls/te-rid/ipv4-router-id", "192.0.2.2")))
    wait_for(lambda: advertised() == ["192.0.2.2"], "the instance's ID")


def test_of_two_instances_the_preferred_one_gets_the_kernel(host, server, rest, add_neighbor):
    prefix, session = FAMILIES[4][0], server.session()
    session.edit(config.router({"e2": config.QUICK_LINK}, config.QUICK_SPF))
    edge = config.router({"e3": config.QUICK_LINK + config.metric(50)}, config.QUICK_SPF)
    session.edit(edge.replace("<name>core<", "<name>edge<"))
    neighbors = [add_neighbor(f"e{number}", number) for number in (2, 3)]
    for neighbor in neighbors:
        neighbor.announce(prefix)

    def ranking():
        return [(it["metric"], "active" in it) for it in routes_to(rest, prefix)]

    wait_for(lambda: ranking() == [(10, True), (50, False)], "a route from each")
    wait_for_kernel(host, prefix, dev="e2", metric=115)
    assert not neighbors[0].hears("10.0.3.0/24")

    session.edit(config.isis("<preference><default>90</default></preference>", instance="edge"))
    wait_for_kernel(host, prefix, dev="e3", metric=90)
    assert ranking() == [(50, True), (10, False)]
    assert rest.delete(f"{PROTOCOLS}/control-plane-protocol=ietf-isis:isis,edge").ok
    wait_for_kernel(host, prefix, dev="e2", metric=115)


def test_netconf_reads_one_isis_route_and_asks_for_the_active_one(start_lab, tmp_path):
    lab = start_lab("--generate", "ring:4", routers=4)
    session, far = lab.session(), "10.255.0.3/32"
    lab.session(router=2).edit(config.circuit("lo", "<tag>7</tag><tag64>8589934592</tag64>"))

    def in_rib(body):
        rib = config.within("ribs/rib", "<name>ipv4-master</name>", body)
        return f"<routing {config.xmlns('ietf-routing')}>{rib}</routing>"

    def read():
        wanted = f"<destination-prefix {config.xmlns(module(4))}>{far}</destination-prefix>"
        return session.get(in_rib(config.within("routes/route", wanted)))

    wait_for(lambda: read().values("tag") == ["7", "8589934592"], "the tags")
    wait_for(lambda: read().values("outgoing-interface") == ["to-r1", "to-r3"], "both ways")
    route = read()
    assert route.values("destination-prefix") == [far]
    assert (route.value("route-type"), route.value("route-preference")) == ("l2-intra-area", "115")
    whole = session.get(config.interfaces() + in_rib(""))
    assert whole.elements("route/active")
    schema.validate(schema.served_model(session, tmp_path), whole)

    address = f"<destination-address {config.xmlns(module(4))}>10.255.0.3</destination-address>"
    action = in_rib(config.within("active-route", address))
    reply = session.do(f'<action xmlns="urn:ietf:params:xml:ns:yang:1">{action}</action>')
    assert reply.value("destination-prefix") == far
    assert reply.value("source-protocol").endswith(":isis")


def test_the_kernel_gets_as_many_next_hops_as_netlink_carries(host, rest, links):
    prefix = FAMILIES[6][0]
    addresses = [f"2001:db8:2::1:{number:x}" for number in range(1, 2500)]
    address = f"{module(6)}:next-hop-address"
    hops = [{"index": it, address: it} for it in addresses]
    assert set_static(rest, prefix, {"next-hop-list": {"next-hop": hops}}).ok

    def gateways():
        return [hop["gateway"] for hop in host.route_table().get(prefix, {}).get("nexthops", [])]

    wait_for(lambda: sorted(gateways()) == sorted(addresses[:64]), "the first 64 next hops")


def test_a_link_without_ipv6_is_not_taken_for_a_lack_of_privilege(host, links, server, rest):
    with host.entered():
        Path("/proc/sys/net/ipv6/conf/e2/disable_ipv6").write_text("1")
    assert set_static(rest, FAMILIES[6][0], {"outgoing-interface": "e2"}).ok
    wait_for(lambda: "IPv6 is disabled" in server.log, "the kernel's reason")
    assert "CAP_NET_ADMIN" not in server.log
