"""`serve` follows the kernel's links and addresses, and keeps its routing table right."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from support import config, wait_for
from support.network import pdu
from support.network.fixtures import skip_for_lack_of
from support.process import ROOT

V4, V6 = "198.51.100.0/24", "2001:db8:5::/48"
VIA_E2 = {V4: {"e2"}, V6: {"e2"}}
POWERLESS = ["setpriv", "--bounding-set=-net_raw,-net_admin"]


def configure(server, *interfaces):
    session = server.session()
    session.edit(config.router(dict.fromkeys(interfaces, config.QUICK_LINK), config.QUICK_SPF))
    return session


def wait_for_routes(host, expected):
    wait_for(lambda: host.routes() == expected, f"the routes {expected}")


def interface(name, *parts):
    return config.interfaces(config.interface_entry(name, *parts))


def family(name, *parts):
    return f"<{name} {config.xmlns('ietf-ip')}>{''.join(parts)}</{name}>"


@pytest.fixture
def router(host, server):
    """A session with a router on e2 and e3, which do not exist yet."""
    return configure(server, "e2", "e3")


@pytest.fixture
def neighbor(host, router, add_neighbor):
    """System 2 on e2, through which the kernel routes V4 and V6."""
    neighbor = add_neighbor("e2", 2)
    neighbor.announce(V4, V6)
    wait_for_routes(host, VIA_E2)
    return neighbor


class TestRoutes:
    def test_equal_paths_share_a_route(self, host, neighbor, add_neighbor):
        add_neighbor("e3", 3).announce(V4, V6)
        wait_for_routes(host, {V4: {"e2", "e3"}, V6: {"e2", "e3"}})
        assert {hop["gateway"] for hop in host.route_table()[V6]["nexthops"]} == {
            "fe80::2",
            "fe80::3",
        }
        neighbor.announce()
        wait_for_routes(host, {V4: {"e3"}, V6: {"e3"}})

    def test_the_preference_is_the_kernels_metric(self, host, router, neighbor):
        assert host.route_table()[V4]["metric"] == 115
        router.edit(config.isis("<preference><default>40</default></preference>"))
        wait_for(lambda: [route["metric"] for route in host.route_table().values()] == [40, 40])

    def test_a_next_hop_outside_the_subnet_is_on_the_link(self, host, neighbor):
        assert host.route_table()[V4]["flags"] == []
        neighbor.address = "172.16.0.9"
        wait_for(lambda: host.route_table().get(V4, {}).get("gateway") == neighbor.address)
        assert host.route_table()[V4]["flags"] == ["onlink"]

    def test_thousands_come_and_go(self, host, neighbor):
        prefixes = [f"100.64.{i // 100}.{i % 100 * 2}/31" for i in range(3000)]
        neighbor.announce(*prefixes)
        wait_for(lambda: host.routes().keys() == set(prefixes), "every route", pause=0.3)
        host.ip("link delete e2")
        wait_for_routes(host, {})

    def test_deleted_routes_come_back(self, host, neighbor):
        host.ip(f"route delete {V4}", f"route delete {V6}")
        wait_for_routes(host, VIA_E2)

    def test_routes_dropped_with_an_address_come_back(self, host, neighbor):
        host.ip("address delete 10.0.2.1/24 dev e2", "address add 10.0.2.1/24 dev e2")
        wait_for_routes(host, VIA_E2)

    def test_a_route_of_another_owner_is_left_alone(self, host, server, neighbor):
        host.ip(f"route replace {V4} via 10.0.2.9 metric 115 proto static")
        wait_for(lambda: "another route has the same prefix" in server.log, "the warning")
        assert host.route_table("static")[V4]["gateway"] == "10.0.2.9"
        host.ip(f"route delete {V4}")
        wait_for_routes(host, VIA_E2)

    def test_a_connected_subnet_is_not_overridden(self, host, new_host, neighbor):
        host.connect("other", new_host())
        host.add_addresses("other", "2001:db8:5::1/48")
        wait_for_routes(host, {V4: {"e2"}})

    def test_removing_the_instance_removes_its_routes(self, host, router, neighbor):
        router.edit(f'<routing {config.xmlns("ietf-routing")} nc:operation="delete"/>')
        wait_for_routes(host, {})

    def test_stale_routes_go_at_the_start(self, host, start_server):
        host.ip(
            f"route add {V4} dev lo proto isis",
            f"route add blackhole {V6} proto isis metric 7",
            "route add 203.0.113.0/24 dev lo proto static",
        )
        start_server()
        wait_for_routes(host, {})
        assert host.route_table("static").keys() == {"203.0.113.0/24"}


@pytest.mark.parametrize("pattern", ["100.64.{}.0/24", "2001:db8:1{}::/48"], ids=["ipv4", "ipv6"])
class TestNextHopGroups:
    @pytest.fixture
    def many(self, host, neighbor, pattern):
        """A hundred prefixes, routed through a group that holds e2."""
        prefixes = [pattern.format(i) for i in range(100)]
        neighbor.announce(*prefixes)
        wait_for_routes(host, {prefix: {"e2"} for prefix in prefixes})
        return prefixes

    @staticmethod
    def groups(host, prefixes):
        routes = host.route_table()
        return {routes[prefix].get("nhid") for prefix in prefixes}

    def test_a_group_takes_its_routes_along_and_leaves_the_rest(self, host, many, add_neighbor):
        (group,) = self.groups(host, many)
        assert group in host.next_hop_objects()
        moving, staying = many[:90], many[90:]
        add_neighbor("e3", 3).announce(*moving)
        wait_for_routes(host, {it: {"e2", "e3"} if it in moving else {"e2"} for it in many})
        assert (self.groups(host, moving), self.groups(host, staying)) == ({group}, {None})
        wait_for(lambda: len(host.next_hop_objects()) == 3, "one group and its two members")

    def test_routes_survive_the_loss_of_the_groups_link(self, host, neighbor, many, add_neighbor):
        other = add_neighbor("e3", 3)
        other.announce(*many)
        wait_for_routes(host, {prefix: {"e2", "e3"} for prefix in many})
        neighbor.host.ip("link set e2 down")
        wait_for_routes(host, {prefix: {"e3"} for prefix in many})
        other.host.ip("link set e3 down")
        neighbor.host.ip("link set e2 up")
        wait_for_routes(host, {prefix: {"e2"} for prefix in many})

    def test_deleted_objects_come_back_with_their_routes(self, host, many):
        host.ip("nexthop flush")
        wait_for_routes(host, {prefix: {"e2"} for prefix in many})

    def test_objects_go_with_their_last_route(self, host, router, many):
        router.edit(config.circuit("e2", operation="delete"))
        wait_for(lambda: host.next_hop_objects() == {}, "no object")

    def test_a_stop_removes_only_its_own_objects(self, host, server, many):
        host.ip("nexthop add id 7 blackhole")
        server.stop()
        assert (host.routes(), host.next_hop_objects()) == ({}, {})
        host.ip("nexthop delete id 7")


def test_stale_next_hop_objects_go_at_the_start(host, start_server):
    host.ip("nexthop add id 1 dev lo proto isis", "nexthop add id 2 group 1 proto isis")
    start_server()
    wait_for(lambda: host.next_hop_objects() == {}, "no object")


class TestLinks:
    @pytest.mark.parametrize(
        ("away", "back"),
        [
            (["link set e2 down"], ["link set e2 up"]),
            (
                ["link set e2 down", "link set e2 name spare", "link set spare up"],
                ["link set spare down", "link set spare name e2", "link set e2 up"],
            ),
        ],
        ids=["down", "renamed"],
    )
    def test_a_link_goes_and_comes_back(self, host, router, neighbor, away, back):
        host.ip(*away)
        wait_for(lambda: not router.get(config.circuit("e2")).elements("adjacency"))
        assert host.routes() == {}
        host.ip(*back)
        wait_for_routes(host, VIA_E2)

    def test_a_new_link_takes_over_the_name(self, host, neighbor, add_neighbor):
        host.ip("link delete e2")
        add_neighbor("e2", 4).announce(V4)
        wait_for(lambda: host.route_table().get(V4, {}).get("gateway") == "10.0.4.2")

    def test_a_link_that_was_in_another_namespace_unseen(self, host, server, neighbor, new_host):
        """It comes back under its old index, but the kernel has unbound its sockets."""
        away = new_host()
        with server.paused():
            host.move("e2", away)
            away.move("e2", host)
            host.ip("address add 10.0.2.1/24 dev e2", "link set e2 up")
        neighbor.announce(V4)
        wait_for_routes(host, {V4: {"e2"}})

    def test_hellos_follow_the_mtu(self, host, router, add_neighbor):
        neighbor = add_neighbor("e2", 2, mtu=4000)
        neighbor.hello_padding = pdu.tlv(8, bytes(255)) * 7
        wait_for(lambda: neighbor.is_up, "the adjacency")
        assert (neighbor.hello.ethertype, len(neighbor.hello.octets)) == (0x8870, 3997)
        host.ip("link set e2 mtu 1400")
        wait_for(lambda: (neighbor.hello.ethertype, len(neighbor.hello.octets)) == (1400, 1397))

    def test_addresses_are_followed(self, host, neighbor):
        host.add_addresses("e2", "172.16.1.1/24")
        wait_for(lambda: neighbor.hears("172.16.1.0/24"), "the new subnet")
        host.ip("address delete 172.16.1.1/24 dev e2")
        wait_for(lambda: not neighbor.hears("172.16.1.0/24"), "its withdrawal")

    def test_a_duplicate_address_is_not_advertised(self, host, router, neighbor):
        neighbor.host.ip("address add 2001:db8:d::1/64 dev e2 nodad")
        host.add_addresses("e2", "2001:db8:d::1/64", "2001:db8:e::1/64")
        wait_for(lambda: neighbor.hears("2001:db8:e::/64"), "the good address")
        wait_for(lambda: "duplicate" in router.get(interface("e2")).values("status"))
        assert not neighbor.hears("2001:db8:d::/64")

    def test_lost_notifications_are_made_up_for(self, host, server, neighbor):
        with server.paused():
            # Many times what the server's netlink socket can queue.
            host.ip(*(f"link set lo mtu {60000 + i}" for i in [0, 1] * 6000))
            host.add_addresses("e2", "172.16.1.1/24")
        wait_for(lambda: neighbor.hears("172.16.1.0/24"), "the address whose news was lost")

    def test_only_configured_interfaces_are_touched(self, host, router, neighbor, add_neighbor):
        stranger = add_neighbor("e9", 9)
        wait_for(lambda: router.get(interface("e9")).value("oper-status") == "up")
        all_intermediate_systems = "09:00:2b:00:00:05"
        assert all_intermediate_systems in host.ip("maddress show dev e2")
        assert all_intermediate_systems not in host.ip("maddress show dev e9")
        assert stranger.hello is None
        router.edit(config.circuit("e2", operation="delete"))
        wait_for(lambda: all_intermediate_systems not in host.ip("maddress show dev e2"))

    def test_without_capabilities_it_serves_and_says_why(self, host, start_server, add_neighbor):
        host.ip(f"route add {V4} dev lo proto isis")
        neighbor = add_neighbor("e2", 2)
        server = start_server(prefix=POWERLESS)
        session = server.session()
        assert "WARN" not in server.log
        configure(server, "e2")
        wait_for(
            lambda: "CAP_NET_RAW" in str(session.get(config.circuit("e2")).value("down-reason"))
        )
        assert "CAP_NET_RAW" in server.log
        assert neighbor.hello is None


@pytest.mark.parametrize("days", [400, -400])
def test_a_step_of_the_wall_clock_changes_only_dates(
    host, start_server, add_neighbor, tmp_path, days
):
    libraries = list(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
    if not libraries:
        skip_for_lack_of("the package libfaketime")
    offset = tmp_path / "offset"
    offset.write_text("+0")
    settings = {
        "LD_PRELOAD": libraries[0],
        "FAKETIME_TIMESTAMP_FILE": offset,
        "FAKETIME_NO_CACHE": 1,
        "FAKETIME_DONT_FAKE_MONOTONIC": 1,
    }
    server = start_server(prefix=["env", *(f"{name}={it}" for name, it in settings.items())])
    router, neighbor = configure(server, "e2"), add_neighbor("e2", 2)
    neighbor.announce(V4, V6)
    wait_for_routes(host, VIA_E2)

    def days_ahead():
        since = router.get(config.circuit("e2")).value("discontinuity-time")
        return round((datetime.fromisoformat(since) - datetime.now(UTC)) / timedelta(days=1))

    assert days_ahead() == 0
    (tmp_path / "next").write_text(f"{days:+}d")
    (tmp_path / "next").replace(offset)
    assert days_ahead() == days
    neighbor.announce(V4)
    wait_for_routes(host, {V4: {"e2"}})
    assert router.get(config.circuit("e2")).value("adjacency-changes") == "1"
    hellos = len(neighbor.heard)
    wait_for(lambda: pdu.HELLO in (it.kind for it in neighbor.heard[hellos:]), "the next hello")


def test_the_example_configuration_routes(host, start_server, add_neighbor):
    start_server("--config", ROOT / "examples/router.xml")
    add_neighbor("eth0", 2).announce(V4)
    wait_for_routes(host, {V4: {"eth0"}})


def test_sigterm_takes_the_routes_away(host, server, neighbor):
    server.stop()
    assert host.routes() == {}


class TestIetfInterfaces:
    def test_all_of_the_hosts_interfaces_are_shown(self, host, router, add_neighbor):
        add_neighbor("e9", 9, mtu=2000)
        host.ip("link set e9 address 02:00:00:00:00:99")

        def e9(path):
            return router.get(interface("e9")).value(path)

        wait_for(lambda: e9("phys-address") == "02:00:00:00:00:99" and e9("oper-status") == "up")
        assert e9("type").endswith(":ethernetCsmacd")
        assert (e9("ipv4/address/ip"), e9("ipv4/address/prefix-length")) == ("10.0.9.1", "24")
        assert (e9("ipv4/mtu"), e9("speed")) == ("2000", "10000000000")
        wait_for(lambda: int(e9("in-octets")) > 0)
        everything = router.get(config.interfaces())
        statuses = zip(everything.values("name"), everything.values("oper-status"), strict=True)
        assert dict(statuses) == {"lo": "up", "e9": "up", "e2": "not-present", "e3": "not-present"}
        assert router.get_config(config.interfaces()).values("name") == ["e2", "e3"]

    def test_a_configured_address_is_advertised(self, router, neighbor):
        address = "<address><ip>172.16.7.1</ip><prefix-length>25</prefix-length></address>"
        router.edit(interface("e2", family("ipv4", address)))
        wait_for(lambda: neighbor.hears("172.16.7.0/25"), "the configured subnet")
        assert sorted(router.get(interface("e2")).values("ipv4/address/ip")) == [
            "10.0.2.1",
            "172.16.7.1",
        ]
        router.edit(interface("e2", f'<ipv4 {config.xmlns("ietf-ip")} nc:operation="delete"/>'))
        wait_for(lambda: not neighbor.hears("172.16.7.0/25"), "its withdrawal")

    @pytest.mark.parametrize(
        ("switch", "left"),
        [("%s", {}), (family("ipv4", "%s"), {V6: {"e2"}}), (family("ipv6", "%s"), {V4: {"e2"}})],
        ids=["interface", "ipv4", "ipv6"],
    )
    def test_what_is_disabled_leaves_is_is(self, host, router, neighbor, switch, left):
        router.edit(interface("e2", switch % "<enabled>false</enabled>"))
        wait_for_routes(host, left)
        router.edit(interface("e2", switch % "<enabled>true</enabled>"))
        wait_for_routes(host, VIA_E2)
