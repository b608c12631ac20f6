"""Multi-topology routing (RFC 5120), in a lab and against FRRouting."""

import pytest

from support import config, wait_for
from support.config import within
from support.network.frr import frr_config


def rib(family):
    namespace = config.xmlns(f"ietf-{family}-unicast-routing", "af")
    identity = f"<address-family {namespace}>af:{family}-unicast</address-family>"
    entry = within("ribs/rib", within("name", f"{family}-master"), identity)
    return f"<routing {config.xmlns('ietf-routing')}>{entry}</routing>"


def topology(family, *parts):
    return within("topologies/topology", within("name", f"{family}-master"), *parts)


def wait_for_metrics(session, expected):
    """Waits until the route to each prefix has its metric, or is gone if that is None."""

    def metric(prefix):
        value = session.get(config.isis(within("local-rib/route/prefix", prefix))).value("metric")
        return value and int(value)

    wait_for(lambda: {prefix: metric(prefix) for prefix in expected} == expected, str(expected))


@pytest.fixture
def routers(start_lab):
    """Two routers that route IPv6 in a topology of its own."""
    lab = start_lab("--generate", "grid:1x2", routers=2)
    r0, r1 = lab.session(), lab.session(router=1)
    address = within("address", within("ip", "2001:db8::2"), within("prefix-length", 128))
    ipv6 = f"<ipv6 {config.xmlns('ietf-ip')}>{address}</ipv6>"
    r1.edit(config.interfaces(config.interface_entry("lo", ipv6)))
    for session in (r0, r1):
        session.edit(rib("ipv6"))
        session.edit(config.isis(topology("ipv6")))
    return r0, r1


def wait_for_costs(r0, ipv4, ipv6):
    """Of the link from r0 to r1, whose loopback costs 10 more."""
    wait_for_metrics(r0, {"10.255.0.2/32": ipv4 + 10, "2001:db8::2/128": ipv6 and ipv6 + 10})


def test_the_most_specific_metric_counts_in_each_topology(routers):
    r0, _ = routers
    r0.edit(rib("ipv4"))

    def by_level(container, value):
        return within(container, within("level-1/value", 999), within("level-2/value", value))

    for edit, ipv4, ipv6 in [
        (config.isis(within("default-metric/value", 15)), 15, 15),
        (config.isis(topology("ipv6", within("default-metric/value", 20))), 15, 20),
        (config.isis(topology("ipv6", by_level("default-metric", 25))), 15, 25),
        (config.circuit("to-r1", config.metric(30)), 30, 30),
        (config.circuit("to-r1", topology("ipv6", config.metric(35))), 30, 35),
        (config.circuit("to-r1", topology("ipv6", by_level("metric", 40))), 30, 40),
        (config.isis(topology("ipv4")), 30, 40),
        (config.circuit("to-r1", topology("ipv4", config.metric(45))), 45, 40),
    ]:
        r0.edit(edit)
        wait_for_costs(r0, ipv4, ipv6)
    assert r0.get(config.circuit("to-r1")).value("adjacency-changes") == "1"


def test_a_disabled_topology_leaves_its_family_in_the_standard_one(routers):
    r0, r1 = routers

    def far_lsp(path):
        entry = within("database/levels/lsp/lsp-id", "0000.0000.0002.00-00")
        return r0.get(config.isis(entry)).values(path)

    r1.edit(config.isis(topology("ipv6", within("node-tags/node-tag/tag", 77))))
    wait_for(lambda: far_lsp("node-tag/tag") == ["77"], "the topology's tag")
    assert far_lsp("mt-entries/topology/mt-id") == ["0", "2"]
    wait_for_costs(r0, 10, 10)

    off = config.isis(topology("ipv6", within("enabled", "false")))
    r1.edit(off)
    wait_for_costs(r0, 10, None)
    wait_for(lambda: far_lsp("mt-id") == far_lsp("node-tag/tag") == [], "an LSP without it")
    r0.edit(off)
    wait_for_costs(r0, 10, 10)


def test_a_topology_needs_its_rib(session):
    refusal = session.try_edit(config.isis(topology("ipv6")))
    assert refusal.value("error-app-tag") == "instance-required"


@pytest.mark.parametrize("kind", ["point-to-point", "broadcast"])
def test_frr_and_osiris_route_each_family_by_its_own_metric(
    host, new_host, start_frr, server, kind
):
    far = new_host()
    host.connect("e0", far)
    for number, end in enumerate((host, far), start=1):
        end.add_addresses("e0", f"10.0.0.{number}/24")
        end.add_addresses("lo", f"192.0.2.{number}/32", f"2001:db8::{number}/128")
    link = "isis network point-to-point" if kind == "point-to-point" else ""
    peer = start_frr(
        far, frr_config(2, "e0", instance="topology ipv6-unicast", link=link, ipv6=True)
    )
    session = server.session()
    session.edit(rib("ipv6"))
    circuits = {
        "e0": within("interface-type", kind)
        + config.PATIENT_HELLOS
        + topology("ipv6", config.metric(70)),
        "lo": topology("ipv6", config.metric(5)),
    }
    quick = within("spf-control/ietf-spf-delay/long-delay", 200)
    session.edit(config.router(circuits, topology("ipv6"), quick))

    wait_for_metrics(session, {"192.0.2.2/32": 20, "2001:db8::2/128": 80})
    wait_for(lambda: host.routes().keys() == {"192.0.2.2", "2001:db8::2"}, "our kernel's routes")
    wait_for(lambda: far.routes().keys() == {"192.0.2.1", "2001:db8::1"}, "FRRouting's routes")
    rows = [line.split()[:2] for line in peer.vtysh("show isis route").splitlines()]
    assert ["192.0.2.1/32", "20"] in rows
    assert ["2001:db8::1/128", "15"] in rows
