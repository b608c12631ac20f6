"""State, RPCs and notifications of IS-IS, in a lab of three routers in a ring."""

import base64

import pytest

from support import Message, config, subscription, wait_for
from support.config import algorithm, within

SYSTEMS = [f"0000.0000.000{number}" for number in (1, 2, 3)]


def route(session, prefix):
    return session.get(config.isis(within("local-rib/route/prefix", prefix)))


def lsp(session, lsp_id):
    entry = within("lsp/lsp-id", lsp_id)
    return session.get(config.isis(within("database/levels", "<level>2</level>", entry)))


def is_converged(session):
    loopbacks = ("10.255.0.2/32", "10.255.0.3/32")
    return all(route(session, prefix).value("metric") == "20" for prefix in loopbacks)


def clear(operation, *parts, instance="core"):
    name = within("routing-protocol-instance-name", instance)
    return f"<{operation} {config.xmlns('ietf-isis')}>{name}{''.join(parts)}</{operation}>"


@pytest.fixture
def lab(start_lab):
    return start_lab("--generate", "ring:3", routers=3)


@pytest.fixture
def r0(lab):
    """A session with the first router, once it has a direct route to each of the others."""
    session = lab.session()
    wait_for(lambda: is_converged(session), "the routes")
    return session


@pytest.fixture
def r1(lab, r0):
    return lab.session(router=1)


@pytest.fixture
def events(lab, r0):
    """The first router's notifications."""
    session = lab.session()
    session.do(subscription.create())
    return session


def test_adjacencies_and_counters(r0):
    state = r0.get(config.circuit("to-r1"))
    assert state.value("oper-status") == "up"
    assert state.value("adjacency/neighbor-sysid") == SYSTEMS[1]
    assert state.value("adjacency/state") == "up"
    assert state.value("usage") == state.value("neighbor-sys-type") == "level-2"
    assert 1 <= int(state.value("hold-timer")) <= 30
    assert state.value("adjacency-number") == "1"
    for counter in ("iih/in", "iih/out", "lsp/in", "lsp/out"):
        assert int(state.value(f"packet-counters/level/{counter}")) > 0
    assert r0.get(config.circuit("lo")).value("oper-status") == "passive"


def test_a_keyed_read_gives_one_entry(r0):
    found = route(r0, "10.255.0.2/32")
    assert found.value("outgoing-interface") == "to-r1"
    assert found.value("route/level") == "2"
    assert lsp(r0, f"{SYSTEMS[2]}.00-00").value("dynamic-hostname") == "r2"
    name = r0.get(config.isis(within("hostnames/hostname/system-id", SYSTEMS[1])))
    assert name.value("hostname/hostname") == "r1"
    assert lsp(r0, "0000.0000.00ff.0a-1f").elements("lsp") == []
    assert route(r0, "192.0.2.0/24").elements("route") == []


def test_a_change_shows_in_the_route_and_the_logs(r0, r1):
    r1.edit(config.circuit("lo", config.metric(5), "<tag>99</tag>"))
    wait_for(lambda: route(r0, "10.255.0.2/32").value("metric") == "15", "the new metric")
    assert route(r0, "10.255.0.2/32").value("route-tag") == "99"

    state = r0.get(config.isis("<spf-log/><lsp-log/><system-counters/><spf-control/>"))
    assert f"{SYSTEMS[1]}.00-00" in state.values("trigger-lsp/lsp")
    assert f"{SYSTEMS[1]}.00-00" in state.values("lsp-log/event/lsp/lsp")
    assert "full" in state.values("spf-type")
    assert int(state.value("spf-runs")) == state.values("spf-type").count("full")
    assert state.value("last-spf-time") == state.values("start-timestamp")[-1]
    times = (map(int, state.values(f"{it}-timestamp")) for it in ("schedule", "start", "end"))
    assert all(scheduled <= start <= end for scheduled, start, end in zip(*times, strict=True))


def test_a_new_metric_drops_no_adjacency(r0):
    before = r0.get(config.circuit("to-r1")).value("adjacency-changes")
    r0.edit(config.circuit("to-r1", config.metric(100)))
    wait_for(lambda: route(r0, "10.255.0.2/32").value("metric") == "30", "the way round")
    assert r0.get(config.circuit("to-r1")).value("adjacency-changes") == before


def test_clear_adjacency(r0, events):
    r0.do(clear("clear-adjacency", "<interface>to-r2</interface>"))
    down, up = (events.notification("adjacency-state-change") for _ in range(2))
    assert (down.value("state"), up.value("state")) == ("down", "up")
    assert "cleared" in down.value("reason")
    assert (down.value("neighbor"), down.value("neighbor-system-id")) == ("r2", SYSTEMS[2])
    assert (down.value("routing-protocol-name"), down.value("interface-name")) == ("core", "to-r2")
    assert r0.get(config.circuit("to-r1")).value("adjacency-changes") == "1"


def test_clear_database(r0, events):
    before = int(lsp(r0, f"{SYSTEMS[0]}.00-00").value("sequence"))
    r0.do(clear("clear-database", "<level>level-2</level>"))
    assert events.notification("adjacency-state-change").value("state") == "down"
    wait_for(lambda: int(lsp(r0, f"{SYSTEMS[0]}.00-00").value("sequence") or 0) > before)
    wait_for(lambda: is_converged(r0), "the routes")


def test_an_rpc_names_what_is_missing(r0):
    for request, app_tag in [
        (clear("clear-database", instance="none"), "routing-protocol-instance-not-found"),
        (clear("clear-adjacency", "<interface>none</interface>"), "isis-interface-not-found"),
        (clear("clear-adjacency", "<level>level-3</level>"), "bad-isis-level"),
        (clear("clear-database", "<level>2</level>"), "bad-isis-level"),
    ]:
        reply = r0.call(request)
        assert (reply.error_tag, reply.value("error-app-tag")) == ("data-missing", app_tag)


def test_notifications_of_the_routers_own_changes(r0, events):
    r0.edit(config.isis(within("overload/status", "true")))
    assert events.notification("database-overload").value("overload") == "on"
    assert r0.get(config.isis("<system-counters/>")).value("database-overload") == "1"
    r0.edit(config.circuit("to-r1", "<enabled>false</enabled>"))
    change = events.notification("if-state-change")
    assert (change.value("interface-name"), change.value("state")) == ("to-r1", "down")


def test_notifications_of_lsps(r0, r1, events):
    for session in (r0, r1):
        session.edit(config.isis(within("lsp-refresh", 1)))
    assert events.notification("lsp-generation").value("lsp-id") == f"{SYSTEMS[0]}.00-00"
    assert events.notification("lsp-received").value("neighbor-system-id") in SYSTEMS[1:]


@pytest.mark.parametrize(
    ("subtree", "target"),
    [
        ("<local-rib/>", "/local-rib/route=10.255.0.2%2F32"),
        ("<database/>", f"/database/levels=2/lsp={SYSTEMS[0]}.00-00"),
        (within("interfaces/interface", "<name/><adjacencies/>"), "/interface=to-r1/adjacencies"),
    ],
)
def test_a_change_of_state_is_pushed(lab, r0, subtree, target):
    watcher = lab.session()
    selection = subscription.datastore("operational", config.isis(subtree))
    subscription.establish(watcher, selection, subscription.on_change())
    r0.edit(config.circuit("to-r1", "<enabled>false</enabled>"))
    wait_for(lambda: any(target in path for _, path in subscription.edits(watcher.notification())))


def test_ncclient_and_an_operator_read_the_database(lab, r0):
    reply = lab.ncclient("operator").get(("subtree", config.isis("<database/>")))
    assert Message(reply.xml).values("dynamic-hostname") == ["r0", "r1", "r2"]
    assert len(Message(reply.xml).values("raw-data")) == 3


def hello_key(key, kind="md5"):
    return within("hello-authentication", within("key", key), algorithm(kind))


LEVEL_1 = "<level-type>level-1</level-type>"
MOVE_AREA = '<area-address nc:operation="delete">49.0001</area-address>' + within(
    "area-address", "49.0002"
)


def only(family):
    return within("address-families/address-family-list/address-family", family)


#: For each notification: the instance and the circuit of the first router, the same of the second,
#: and the counter that rises.
MISMATCHES = {
    "authentication-failure": ("", hello_key("a"), "", hello_key("b"), "authentication-fails"),
    "authentication-type-failure": (
        *("", hello_key("a")),
        *("", hello_key("s3cret", "cleartext")),
        "authentication-type-fails",
    ),
    "max-area-addresses-mismatch": (
        *("", ""),
        *(within("maximum-area-addresses", 4), ""),
        "max-area-addresses-mismatch",
    ),
    "area-mismatch": (LEVEL_1, "", LEVEL_1 + MOVE_AREA, "", "adjacency-rejects"),
    "rejected-adjacency": ("", "", LEVEL_1, "", "adjacency-rejects"),
    "protocols-supported-mismatch": ("", only("ipv4"), "", only("ipv6"), "adjacency-rejects"),
}


@pytest.mark.parametrize("name", MISMATCHES)
def test_a_mismatch_is_notified_and_counted(r0, r1, events, name):
    instance, circuit, far_instance, far_circuit, counter = MISMATCHES[name]
    r1.edit(config.isis(far_instance))
    r1.edit(config.circuit("to-r0", config.QUICK_HELLOS, far_circuit))
    r0.edit(config.isis(instance))
    r0.edit(config.circuit("to-r1", circuit))

    notification = events.notification(name)
    assert notification.value("interface-name") == "to-r1"
    pdu = base64.b64decode(notification.value("raw-pdu"))
    assert pdu[0] == 0x83
    assert b"s3cret" not in pdu
    assert int(r0.get(config.circuit("to-r1")).value(f"event-counters/{counter}")) > 0


def test_an_area_that_splits_is_counted(r0, r1):
    for session in (r0, r1):
        session.edit(config.isis(within("level-type", "level-all")))
    wait_for(lambda: route(r0, "10.255.0.2/32").value("route/level") == "1")
    counters = config.isis(within("system-counters/level/level", 1))
    assert r0.get(counters).value("partition-changes") == "0"
    # Both levels share the adjacency, so level 2 now goes round by the third router.
    r0.edit(config.circuit("to-r1", "<enabled>false</enabled>"))
    wait_for(lambda: r0.get(counters).value("partition-changes") == "1")
