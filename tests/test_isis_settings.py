"""What each IS-IS setting does to the PDUs and routes of a router.

The router's hellos, at most a second apart, are the clock against which its other timers are read.
"""

import pytest

from support import config, wait_for
from support.config import QUICK_SPF, within
from support.network import pdu
from support.network.pdu import tlv

OWN_LSP = pdu.system(1) + bytes(2)
PREFIX = "198.51.100.0/24"


@pytest.fixture
def router(neighbor, server):
    """A session with a router that has told `neighbor` of their adjacency."""
    session = server.session()
    session.edit(config.router({"e2": config.QUICK_LINK, "lo": ""}, QUICK_SPF))
    wait_for(lambda: OWN_LSP in neighbor.lsps and neighbor.lsps[OWN_LSP].values(22), "an LSP")
    return session


def hellos_among(neighbor, count, is_wanted):
    """Waits for `count` more PDUs that are wanted, and counts the hellos from first to last."""
    start = len(neighbor.heard)

    def between():
        heard = neighbor.heard[start:]
        places = [at for at, it in enumerate(heard) if is_wanted(it)]
        return len(places) >= count and heard[places[0] : places[count - 1]]

    return sum(it.kind == pdu.HELLO for it in wait_for(between, f"{count} PDUs"))


def is_lsp(heard):
    return heard.kind == pdu.LSP


def own_lsp(router, path):
    return router.get(config.isis("<database/>")).values(path)


def test_hello_padding(router, neighbor):
    assert len(neighbor.hello.octets) == 1497
    router.edit(config.circuit("e2", within("hello-padding/enabled", "false")))
    wait_for(lambda: not neighbor.hello.values(8), "a hello without padding")
    assert len(neighbor.hello.octets) < 100


def test_the_csnp_interval(router, neighbor):
    router.edit(config.circuit("e2", within("csnp-interval", 1)))
    assert hellos_among(neighbor, 2, lambda it: it.kind == pdu.CSNP) <= 2


def test_the_retransmit_interval(router, neighbor):
    neighbor.acknowledges = False
    router.edit(config.circuit("e2", within("lsp-retransmit-interval", 1), config.metric(11)))
    assert hellos_among(neighbor, 2, is_lsp) <= 2


def test_the_pacing_interval(router, neighbor, add_neighbor):
    for number in (8, 9):
        neighbor.flood(pdu.lsp(number, b""))
    slow = add_neighbor("e3", 3)
    router.edit(
        config.interfaces(config.interface("e3"))
        + config.circuit("e3", config.QUICK_LINK, within("lsp-pacing-interval", 1100))
    )
    assert hellos_among(slow, 3, is_lsp) >= 2


def test_lsps_are_refreshed_with_their_lifetime(router, neighbor):
    router.edit(config.isis(within("lsp-lifetime", 77), within("lsp-refresh", 1)))
    assert hellos_among(neighbor, 2, lambda it: is_lsp(it) and it.octets[10:12] == b"\0\x4d") <= 2


def test_no_lsp_exceeds_the_lsp_mtu(host, router, neighbor):
    prefixes = [f"192.0.2.{number}/32" for number in range(80)]
    host.add_addresses("lo", *prefixes)
    wait_for(lambda: all(map(neighbor.hears, prefixes)))
    assert len(neighbor.lsps[OWN_LSP].octets) > 1000

    def fits():
        return all(len(lsp.octets) <= 512 for lsp in neighbor.lsps.copy().values())

    router.edit(config.isis(within("lsp-mtu", 512)))
    wait_for(lambda: fits() and all(map(neighbor.hears, prefixes)), "smaller fragments")


def test_mesh_groups(add_neighbor, server):
    member = within("mesh-group-enabled", "mesh-set")
    groups = {
        2: member + within("mesh-group", 1),
        3: member + within("mesh-group", 1),
        4: member + within("mesh-group", 2),
        5: within("mesh-group-enabled", "mesh-blocked"),
    }
    neighbors = {number: add_neighbor(f"e{number}", number) for number in groups}
    server.session().edit(
        config.router({f"e{it}": config.QUICK_LINK + groups[it] for it in groups})
    )
    wait_for(lambda: all(neighbor.is_up for neighbor in neighbors.values()))

    def holders(number):
        return {at for at, it in neighbors.items() if pdu.system(number) + bytes(2) in it.lsps}

    neighbors[2].flood(pdu.lsp(20, b""))
    wait_for(lambda: holders(20))
    neighbors[4].flood(pdu.lsp(40, b""))
    wait_for(lambda: holders(40) >= {2, 3})
    hellos_among(neighbors[5], 2, lambda it: it.kind == pdu.HELLO)
    assert (holders(20), holders(40)) == ({4}, {2, 3})


def test_a_passive_interface_is_advertised_and_silent(router, neighbor, add_neighbor):
    listener = add_neighbor("e3", 3)
    passive = config.circuit("e3", config.QUICK_LINK, within("passive", "true"))
    router.edit(config.interfaces(config.interface("e3")) + passive)
    wait_for(lambda: neighbor.hears("10.0.3.0/24"))
    hellos_among(neighbor, 2, lambda it: it.kind == pdu.HELLO)
    assert listener.heard == []


def test_a_disabled_instance_drops_its_adjacencies(router, neighbor):
    router.edit(config.isis(within("enabled", "false")))
    state = router.get(config.circuit("e2"))
    assert "disabled" in state.value("down-reason")
    assert state.elements("adjacency") == []


def test_a_purge_names_the_router_only_with_poi_tlv(router, neighbor):
    for number, setting, expected in [(8, "false", []), (9, "true", [b"\x01" + pdu.system(1)])]:
        router.edit(config.isis(within("poi-tlv", setting)))
        for content in (b"one", b"another"):  # under the same sequence number
            neighbor.send(pdu.lsp(number, tlv(199, content)))
        purge = wait_for(lambda it=number: neighbor.lsps.get(pdu.system(it) + bytes(2)))
        assert purge.values(13) == expected


def test_auto_cost_divides_by_the_speed(router):
    speed_of_veth = 10_000
    cost = within("enabled", "true") + within("reference-bandwidth", 42 * speed_of_veth)
    router.edit(config.isis(within("auto-cost", cost)))
    wait_for(lambda: own_lsp(router, "instance/metric") == ["42"])


def test_the_attributes_of_a_loopback_and_the_ipv6_router_id(host, router):
    host.add_addresses("lo", "192.0.2.1/32")
    router.edit(config.isis(within("mpls/te-rid/ipv6-router-id", "2001:db8::1")))
    router.edit(config.circuit("lo", within("tag64", 2**40), within("node-flag", "true")))
    wait_for(lambda: own_lsp(router, "prefixes/tag64") == [str(2**40)])
    assert own_lsp(router, "prefixes/node-flag") == ["true"]
    assert own_lsp(router, "ipv6-te-routerid") == ["2001:db8::1"]


def test_paths_limits_the_next_hops(host, router, neighbor, add_neighbor):
    router.edit(config.interfaces(config.interface("e3")) + config.circuit("e3", config.QUICK_LINK))
    for it in (neighbor, add_neighbor("e3", 3)):
        it.announce(PREFIX)
    wait_for(lambda: host.routes() == {PREFIX: {"e2", "e3"}})
    router.edit(config.isis(within("spf-control/paths", 1)))
    wait_for(lambda: len(host.routes().get(PREFIX, ())) == 1)


def test_internal_and_external_routes_have_a_preference_each(host, router, neighbor):
    neighbor.announce(PREFIX)
    external = tlv(130, b"\x01\x80\x80\x80", bytes([203, 0, 113, 0, 255, 255, 255, 0]))
    neighbor.flood(pdu.lsp(2, external, fragment=5))
    router.edit(config.isis(within("preference", within("internal", 20), within("external", 30))))

    def preferences():
        return {prefix: route["metric"] for prefix, route in host.route_table().items()}

    wait_for(lambda: preferences() == {PREFIX: 20, "203.0.113.0/24": 30})


class TestSpfDelay:
    """RFC 8405 section 5. Timestamps are hundredths of a second."""

    @staticmethod
    def configure(session, **timers):
        leaves = (within(name.replace("_", "-"), value) for name, value in timers.items())
        session.edit(config.isis(within("spf-control/ietf-spf-delay", *leaves)))

    @staticmethod
    def state(session, holding):
        def read():
            state = session.get(config.isis("<spf-control/><spf-log/><database/>"))
            return holding(state) and state

        return wait_for(read, "the state of the back-off")

    def come_to_rest(self, session, phase, **timers):
        """Restarts the instance with these timers, and waits until no run is pending."""
        session.edit(config.isis(within("enabled", "false")))
        self.configure(session, **timers)
        session.edit(config.isis(within("enabled", "true")))

        def is_at_rest(state):
            is_pending = state.value("next-spf-time") or not state.elements("lsp-id")
            return state.value("current-state") == phase and not is_pending

        self.state(session, is_at_rest)

    def delay_after(self, session, tag):
        """Changes the own LSP. Returns how long its run waited, and the state after it."""
        runs = len(self.state(session, bool).elements("event"))
        session.edit(config.isis(within("node-tags/node-tag/tag", tag)))
        state = self.state(session, lambda it: len(it.elements("event")) > runs)
        scheduled, started = (state.values(f"{it}-timestamp")[-1] for it in ("schedule", "start"))
        return int(started) - int(scheduled), state

    def test_the_first_changes_wait_briefly(self, session):
        self.come_to_rest(session, "quiet", time_to_learn=100, hold_down=200)
        timers = {"time_to_learn": 500_000, "hold_down": 900_000}
        self.configure(session, initial_delay=300, short_delay=600, **timers)
        assert self.delay_after(session, 1)[0] >= 30
        delay, state = self.delay_after(session, 2)
        assert delay >= 60
        assert state.value("current-state") == "short-wait"
        assert 400_000 < int(state.value("remaining-time-to-learn")) <= 500_000
        assert 800_000 < int(state.value("remaining-hold-down")) <= 900_000

    def test_later_changes_wait_long(self, session):
        self.come_to_rest(session, "long-wait", time_to_learn=1, hold_down=900_000, long_delay=10)
        self.configure(session, long_delay=700_000)
        session.edit(config.isis(within("overload/status", "true")))
        state = self.state(session, lambda it: it.value("next-spf-time"))
        assert int(state.value("next-spf-time")) - int(state.value("last-event-received")) == 70_000
