"""Fast reroute: its settings and state in labs, and its effect on the kernel."""

import pytest

from support import Message, config, wait_for
from support.config import within
from support.network import pdu

LFA = "<enabled>true</enabled>"
REMOTE_LFA = within("remote-lfa", LFA)
NO_CANDIDATE = "<candidate-enabled>false</candidate-enabled>"


def loopback(router):
    return f"10.255.0.{router + 1}/32"


def set_lfa(session, interface, *parts):
    """Replaces the interface's settings."""
    settings = f'<fast-reroute nc:operation="replace">{within("lfa", *parts)}</fast-reroute>'
    session.edit(config.circuit(interface, settings))


def local_names(values):
    return {value.split(":")[-1] for value in values}


def alternates(session, prefix):
    """The entries of protected-routes for `prefix`, by outgoing interface."""
    entry = within("protected-routes/address-family-stats/prefix", prefix)
    elements = session.get(config.isis(entry)).elements("address-family-stats")
    found = [Message.of(element) for element in elements]
    return {entry.value("outgoing-interface"): entry for entry in found}


def best(session, prefix):
    return {name for name, it in alternates(session, prefix).items() if it.value("best") == "true"}


def wait_for_best(session, prefix, expected):
    wait_for(lambda: best(session, prefix) == expected, f"the alternates {expected}")


def metrics(alternate):
    return [int(alternate.value(f"alternate-metric-{number}")) for number in (1, 2, 3)]


def unprotected(session):
    return session.get(config.isis("<unprotected-routes/>")).values("prefixes/prefix")


def statistics(session, method):
    """Total, protected, unprotected, link-protected and node-protected IPv4 routes."""
    for element in session.get(config.isis("<protection-statistics/>")).elements(
        "protection-statistics"
    ):
        entry = Message.of(element)
        if entry.value("frr-protection-method").endswith(f"-{method}"):
            ipv4 = entry.values("address-family").index("ipv4")
            kinds = ("total", "protected", "unprotected", "link-protected", "node-protected")
            return [int(entry.values(f"{kind}-routes")[ipv4]) for kind in kinds]
    return None


def converged(start_lab, shape, routers, routes):
    session = start_lab("--generate", shape, routers=routers).session()
    rib = config.isis("<local-rib/>")
    wait_for(lambda: len(session.get(rib).values("route/prefix")) == routes, "every route")
    return session


@pytest.fixture
def ring(start_lab):
    """The first router of a ring of five. Its neighbours are r1 and r4."""
    return converged(start_lab, "ring:5", routers=5, routes=7)


def test_alternates_and_statistics(ring):
    assert statistics(ring, "lfa") is None
    assert unprotected(ring) == []
    set_lfa(ring, "to-r1", LFA)
    # r4 reaches r2 by r3. It reaches r1, and the link from r1 to r2, by this router.
    wait_for(lambda: statistics(ring, "lfa") == [7, 2, 5, 2, 2], "the statistics")
    alternate = alternates(ring, loopback(2))["to-r4"]
    assert alternate.value("address-family") == "ipv4"
    assert alternate.value("alternate-type").endswith(":frr-alternate-type-lfa")
    assert alternate.value("release-point") == "0000.0000.0005"
    assert metrics(alternate) == [40, 10, 30]
    assert local_names(alternate.values("protection-types")) == {
        "frr-protection-available-link-type",
        "frr-protection-available-node-type",
    }
    assert loopback(1) in unprotected(ring)
    assert loopback(2) not in unprotected(ring)


def test_a_remote_alternate_without_a_tunnel_is_shown_but_protects_nothing(ring):
    for settings in (REMOTE_LFA, within("level-2", REMOTE_LFA) + within("level-1", REMOTE_LFA)):
        set_lfa(ring, "to-r1")
        wait_for(lambda: not alternates(ring, loopback(1)), "no alternate")
        set_lfa(ring, "to-r1", settings)
        alternate = wait_for(lambda: alternates(ring, loopback(1)), "the alternate")["to-r4"]
        assert alternate.value("alternate-type").endswith(":frr-alternate-type-remote-lfa")
        assert alternate.value("release-point") == "0000.0000.0004"
        assert metrics(alternate) == [50, 20, 30]
        assert alternate.value("best") == "false"
        assert "no tunnel" in alternate.value("non-best-reason")
        assert loopback(1) in unprotected(ring)
        assert statistics(ring, "rlfa") == [7, 0, 7, 0, 0]


def test_a_level_overrides_the_common_settings(ring):
    off, candidate = LFA.replace("true", "false"), NO_CANDIDATE.replace("false", "true")
    for interface, settings, expected in [
        ("to-r1", within("level-2", LFA), {"to-r4"}),
        ("to-r1", within("level-1", LFA), set()),
        ("to-r1", LFA + within("level-1", off), {"to-r4"}),
        ("to-r4", NO_CANDIDATE + within("level-1", candidate), set()),
        ("to-r4", NO_CANDIDATE + within("level-2", candidate), {"to-r4"}),
        ("to-r1", LFA + within("level-2", off), set()),
        ("to-r1", REMOTE_LFA, {"to-r4"}),
        ("to-r1", LFA + REMOTE_LFA + within("level-2", off), set()),
    ]:
        set_lfa(ring, interface, settings)
        wait_for_best(ring, loopback(2), expected)


def test_equal_paths_protect_each_other(start_lab):
    session = converged(start_lab, "ring:4", routers=4, routes=5)
    for interface in ("to-r1", "to-r3"):
        set_lfa(session, interface, LFA)
    wait_for_best(session, loopback(2), {"to-r1", "to-r3"})
    for alternate in alternates(session, loopback(2)).values():
        assert alternate.value("alternate-type").endswith(":frr-alternate-type-equal-cost")
        kinds = local_names(alternate.values("protection-types"))
        assert "frr-protection-available-downstream-type" in kinds


def test_the_alternate_is_in_the_kernel_before_spf_runs(host, server, add_neighbor):
    def delay(milliseconds):
        delays = (within(f"{kind}-delay", milliseconds) for kind in ("initial", "short", "long"))
        return within("spf-control/ietf-spf-delay", *delays)

    def spf_runs():
        return session.get(config.isis("<system-counters/>")).value("spf-runs")

    prefixes = ["198.51.100.0/24", "2001:db8:5::/48"]
    link = config.POINT_TO_POINT + within("fast-reroute/lfa", LFA)
    session = server.session()
    session.edit(config.router({"e2": link, "e3": link}, delay(50)))
    primary, other = add_neighbor("e2", 2), add_neighbor("e3", 3)
    primary.announce(*prefixes, more=pdu.is_reach(3))
    other.announce(more=pdu.is_reach(2))
    database = config.isis("<database/>")
    wait_for(lambda: len(session.get(database).values("neighbor/neighbor-id")) == 6, "every link")
    for prefix in prefixes:
        wait_for_best(session, prefix, {"e3"})
    wait_for(lambda: host.routes() == {prefix: {"e2"} for prefix in prefixes}, "the routes")

    session.edit(config.isis(delay(60000)))
    control = config.isis("<spf-control/>")
    wait_for(lambda: not session.get(control).values("next-spf-time"), "no SPF to be due")
    before = spf_runs()
    primary.host.ip("link set e2 down")
    wait_for(lambda: host.routes() == {prefix: {"e3"} for prefix in prefixes}, "the alternates")
    assert spf_runs() == before
