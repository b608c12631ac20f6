"""Reverse metrics, LDP synchronisation and the maximum metric, on a link between two routers."""

import pytest

from support import config, wait_for
from support.config import within

LAST_RESORT = 2**24 - 2
#: Of each link and each loopback in a lab.
METRIC = 10
BROADCAST = "<interface-type>broadcast</interface-type>"


@pytest.fixture
def routers(start_lab):
    lab = start_lab("--generate", "grid:1x2", routers=2)
    sessions = lab.session(), lab.session(router=1)
    wait_for_cost(sessions[0], METRIC)
    return sessions


def wait_for_cost(r0, expected):
    """Waits until the way from r0 to r1 costs `expected`, or is gone if that is None."""
    route = config.isis(within("local-rib/route/prefix", "10.255.0.2/32"))
    total = expected and str(expected + METRIC)
    wait_for(lambda: r0.get(route).value("metric") == total, f"a cost of {expected}")


def reverse_metric(*parts):
    namespace = config.xmlns("ietf-isis-reverse-metric")
    return f"<reverse-metric {namespace}>{''.join(parts)}</reverse-metric>"


def request(metric, whole_lan, unreachable, exclude_te):
    flags = within("whole-lan", whole_lan) + within("allow-unreachable", unreachable)
    return (
        within("metric", metric) + within("flags", flags) + within("exclude-te-metric", exclude_te)
    )


def heard(r0):
    """The metric, the two flags and the TE metric of each request in r1's hellos."""
    state = r0.get(config.circuit("to-r1", "<adjacencies/>"))
    leaves = ("metric", "flags/whole-lan", "flags/allow-unreachable", "te-metric")
    return [sorted(state.values(f"reverse-metric/{leaf}")) for leaf in leaves]


def ldp_state(interface, operational):
    body = within("interface", interface) + within("operational", operational)
    return f'<set-ldp-state xmlns="urn:osiris:yang:osiris-isis">{body}</set-ldp-state>'


def test_a_reverse_metric_counts_once_it_is_accepted(routers):
    r0, r1 = routers
    r1.edit(config.circuit("to-r0", reverse_metric(within("metric", 100))))
    wait_for(lambda: heard(r0) == [["100"], ["false"], ["false"], ["100"]], "the request")
    wait_for_cost(r0, METRIC)
    r0.edit(config.isis(reverse_metric(within("enable-receive", "true"))))
    wait_for_cost(r0, METRIC + 100)

    r1.edit(config.circuit("to-r0", reverse_metric(request(LAST_RESORT, "true", "true", "true"))))
    wait_for_cost(r0, None)
    assert heard(r0) == [[str(LAST_RESORT)], ["false"], ["true"], []]
    assert r0.get(config.circuit("to-r1")).value("adjacency-changes") == "1"


@pytest.mark.parametrize(("level", "cost"), [("level-1", 7), ("level-2", 50)])
def test_a_level_of_a_lan_overrides_the_request(routers, level, cost):
    r0, r1 = routers
    for session in routers:
        session.edit(config.isis(within("level-type", "level-all")))
    r0.edit(config.circuit("to-r1", BROADCAST))
    override = within(level, request(50, "true", "true", "false"))
    common = request(7, "false", "false", "true")
    r1.edit(config.circuit("to-r0", BROADCAST, reverse_metric(common, override)))
    both = [["50", "7"], ["false", "true"], ["false", "true"], ["50"]]
    wait_for(lambda: heard(r0) == both, "a request at each level")

    r0.edit(config.isis(within("level-type", "level-2")))
    wait_for_cost(r0, METRIC + cost)


def test_a_link_is_the_last_resort_until_ldp_is_reported(routers):
    r0, _ = routers
    r0.edit(config.circuit("to-r1", within("mpls/ldp/igp-sync", "true")))
    wait_for_cost(r0, LAST_RESORT)
    assert r0.get(config.circuit("to-r1")).value("ldp-operational") is None
    for operational, cost in [("true", METRIC), ("false", LAST_RESORT)]:
        r0.do(ldp_state("to-r1", operational))
        wait_for_cost(r0, cost)
        assert r0.get(config.circuit("to-r1")).value("ldp-operational") == operational
    refusal = r0.call(ldp_state("to-r9", "true"))
    assert refusal.value("error-app-tag") == "isis-interface-not-found"


def test_the_maximum_metric_ends_with_its_timeout(routers):
    r0, _ = routers
    for timeout, cost in [("infinity", LAST_RESORT), (1, METRIC)]:
        r0.edit(config.isis(within("overload-max-metric/timeout", timeout)))
        wait_for_cost(r0, cost)
