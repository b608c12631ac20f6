"""Event notifications over NETCONF (RFC 5277)."""

import threading

import pytest

from support import Message, config, wait_for
from support.netconf import rpc
from support.subscription import (
    BASE_EVENTS,
    CONFIG_CHANGE,
    SN,
    add_interface,
    added,
    create,
    deny,
    in_seconds,
    interface_path,
    leaf,
    name_of,
    until,
)

LONG_AGO = leaf("startTime", "2000-01-01T00:00:00+05:30")
CHANGES = f"<filter>{CONFIG_CHANGE}</filter>"
STREAMS = '<netconf xmlns="urn:ietf:params:xml:ns:netmod:notification"/>'


def xpath(select):
    prefix = config.xmlns("ietf-netconf-notifications", "n")
    return f'<filter type="xpath" {prefix} select="{select}"/>'


def test_ncclient_subscribes_with_a_filter_and_goes_on_working(client, session):
    assert ":notification" in client.server_capabilities
    assert ":interleave" in client.server_capabilities
    client.create_subscription(filter=("subtree", CONFIG_CHANGE))
    add_interface(session, "north")
    event = Message(client.take_notification(timeout=60).notification_xml)
    assert event.value("changed-by/session-id") == session.id
    assert added([event]) == ["north"]
    assert "north" in client.get_config("running").data_xml


def test_the_stream_is_listed(session):
    streams = session.get(STREAMS)
    assert streams.values("stream/name") == ["NETCONF"]
    assert streams.value("replaySupport") == "true"
    assert streams.value("replayLogCreationTime")
    assert streams.value("replayLogAgedTime") is None


def test_the_reply_comes_first_and_each_notification_is_counted(server, session):
    listener = server.session()
    listener.send(rpc(create(LONG_AGO)))
    assert listener.receive().is_ok
    seen = until(listener, "replayComplete")
    sessions = f"<sessions><session><session-id>{listener.id}</session-id></session></sessions>"
    state = f"<netconf-state {config.xmlns('ietf-netconf-monitoring')}>{sessions}</netconf-state>"
    assert int(listener.get(state).value("out-notifications")) >= len(seen) >= 4


@pytest.mark.parametrize(
    "wanted",
    [
        f"<filter><netconf-session-start {BASE_EVENTS}><username>operator</username>"
        "</netconf-session-start></filter>",
        xpath("/n:netconf-session-start[n:username='operator']"),
        xpath("/n:netconf-session-start/n:username = 'operator'"),
    ],
    ids=["subtree", "xpath", "boolean"],
)
def test_a_filter_takes_or_leaves_whole_events(server, session, wanted):
    session.do(create(wanted))
    add_interface(server.session(), "north")
    operator = server.session("operator")
    event = session.notification()
    assert name_of(event) == "netconf-session-start"
    assert event.value("session-id") == operator.id


@pytest.mark.parametrize(
    ("parameters", "tag", "element"),
    [
        (leaf("stopTime", "2999-01-01T00:00:00Z"), "missing-element", "startTime"),
        (leaf("startTime", "2999-01-01T00:00:00Z"), "bad-element", "startTime"),
        (LONG_AGO + leaf("stopTime", "1999-01-01T00:00:00Z"), "bad-element", "stopTime"),
        (leaf("startTime", "yesterday"), "invalid-value", None),
        (leaf("stream", "SNMP"), "invalid-value", None),
        (xpath("/n:a["), "invalid-value", None),
    ],
)
def test_a_bad_request_is_refused_and_leaves_no_subscription(server, parameters, tag, element):
    session = server.session()
    reply = session.call(create(parameters))
    assert (reply.error_tag, reply.value("bad-element")) == (tag, element)
    session.do(create(LONG_AGO, leaf("stopTime", "9999-12-31T23:59:59Z")))
    assert session.call(create()).error_tag == "operation-failed"


def test_replay_runs_into_live_events_without_loss_or_repeat(server, session):
    names = [f"if{number}" for number in range(150)]
    listeners = [server.session() for _ in range(3)]
    progress = []

    def edit():
        for name in names:
            add_interface(session, name)
            progress.append(name)

    editor = threading.Thread(target=edit)
    editor.start()
    for count, listener in zip((10, 40, 70), listeners, strict=True):
        wait_for(lambda count=count: len(progress) >= count, pause=0.001)
        listener.do(create(CHANGES, LONG_AGO))
    editor.join()

    for count, listener in zip((10, 40, 70), listeners, strict=True):
        seen = until(listener, "replayComplete")
        assert len(added(seen)) >= count
        while names[-1] not in added(seen):
            seen.append(listener.notification())
        assert [name for name in added(seen) if name.startswith("if")] == names
        assert [name_of(one) for one in seen].count("replayComplete") == 1


def test_a_replay_between_two_times_completes_and_frees_the_session(session):
    session.do(create(CHANGES, leaf("startTime", in_seconds(0)), leaf("stopTime", in_seconds(3))))
    for name in "abcd":
        add_interface(session, name)
    replay_complete, *live, _ = until(session, "notificationComplete")
    assert name_of(replay_complete) == "replayComplete"
    assert added(live) == list("abcd")

    start, stop = (event.value("eventTime") for event in live[1:3])
    session.do(create(CHANGES, leaf("startTime", start), leaf("stopTime", stop)))
    seen = until(session, "notificationComplete")
    assert added(seen) == ["b", "c"]
    assert [name_of(one) for one in seen[2:]] == ["replayComplete", "notificationComplete"]


def test_the_log_is_bounded_and_a_replay_may_exceed_the_queue(start_server):
    session = start_server("--max-replay-bytes", "64KiB", "--max-queue-bytes", "2KiB").session()
    names = [f"if{number}" for number in range(60)]
    for name in names:
        add_interface(session, name)
    session.do(create(CHANGES, LONG_AGO))
    replayed = added(until(session, "replayComplete"))
    assert 10 < len(replayed) < 50
    assert replayed == names[-len(replayed) :]
    streams = session.get(f"{STREAMS}<streams {SN}/>")
    assert streams.value("replayLogAgedTime") == streams.value("replay-log-aged-time") is not None


def test_access_rules_apply_to_each_event_and_to_replay(server, session):
    operator = server.session("operator")
    operator.do(create(CHANGES))
    add_interface(session, "before")
    assert added([operator.notification()]) == ["before"]

    session.edit(deny(interface_path("hidden")))
    add_interface(session, "hidden")
    add_interface(session, "shown")
    seen = [operator.notification() for _ in range(3)]
    assert added(seen) == ["shown"]
    assert seen[0].values("target") == []

    probe = server.session("operator")
    probe.do(create(xpath("//n:target[contains(., 'hidden')]"), LONG_AGO))
    assert name_of(probe.notification()) == "replayComplete"


def test_a_denied_notification_is_withheld_and_counted(server, session):
    session.edit(deny(leaf("notification-name", "netconf-config-change")))
    operator = server.session("operator")
    operator.do(create())
    add_interface(session, "north")
    server.session()
    assert "netconf-config-change" not in map(name_of, until(operator, "netconf-session-start"))
    counters = session.get(f"<nacm {config.xmlns('ietf-netconf-acm')}/>")
    assert counters.value("denied-notifications") == "1"


def test_an_engines_events_pass_an_xpath_filter(start_lab):
    lab = start_lab("--generate", "ring:4", routers=4)
    listener = lab.session("operator")
    event = "/ietf-isis:adjacency-state-change[interface-name='to-r1']"
    listener.do(create(xpath(event), LONG_AGO))
    assert listener.notification("state").value("state") == "up"
    off = config.interface_entry("to-r1", "<enabled>false</enabled>")
    lab.session().edit(config.interfaces(off))
    down = listener.notification("state")
    assert (down.value("state"), down.value("neighbor-system-id")) == ("down", "0000.0000.0002")


def test_the_limit_on_subscriptions_is_named_and_places_come_free(start_server):
    server = start_server("--max-subscriptions", 2)
    first, second, third = server.session(), server.session("operator"), server.session()
    first.do(create())
    second.do(create())
    reply = third.call(create())
    assert reply.error_tag == "resource-denied"
    assert "limit of 2 subscriptions" in reply.value("error-message")

    server.remove_user("operator")
    second.wait_until_closed()
    wait_for(lambda: third.call(create()).is_ok, "the removed user's place")


def test_each_step_of_a_confirmed_commit_is_notified(session):
    session.do(create(f"<filter><netconf-confirmed-commit {BASE_EVENTS}/></filter>"))
    confirmed = f"<commit><confirmed/>{leaf('confirm-timeout', 600)}</commit>"
    for request, event, timeout in [
        (confirmed, "start", "600"),
        (confirmed, "extend", "600"),
        ("<cancel-commit/>", "cancel", None),
        (confirmed.replace("600", "900"), "start", "900"),
        ("<commit/>", "complete", None),
    ]:
        session.do(request)
        step = session.notification()
        assert (step.value("confirm-event"), step.value("timeout")) == (event, timeout)
        assert step.value("session-id") == session.id
