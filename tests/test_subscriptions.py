"""Dynamic subscriptions to the event stream (RFC 8639, RFC 8640)."""

import pytest

from support import config, wait_for
from support.config import within
from support.subscription import (
    BASE_EVENTS,
    CONFIG_CHANGE,
    SN,
    YP,
    add_interface,
    added,
    create,
    datastore,
    establish,
    in_seconds,
    leaf,
    name_of,
    on_change,
    operation,
    periodic,
    refusal,
    stream,
    until,
)

SESSION_START = f"<netconf-session-start {BASE_EVENTS}/>"
SUBSCRIPTIONS = f"<subscriptions {SN}/>"


def named_filter(content, attributes=""):
    entry = f"<stream-filter{attributes}><name>mine</name>{content}</stream-filter>"
    return f"<filters {SN}>{entry}</filters>"


def subtree(content):
    return f"<stream-subtree-filter>{content}</stream-subtree-filter>"


def test_a_subscription_is_shown_modified_and_deleted(server, session):
    number = establish(session, stream(CONFIG_CHANGE))
    server.session()
    add_interface(session, "north")
    assert added([session.notification()]) == ["north"]
    state = session.get(SUBSCRIPTIONS)
    assert state.value("subscription/id") == number
    assert state.elements("stream-subtree-filter/netconf-config-change")
    assert state.value("receiver/state") == "active"
    assert state.value("sent-event-records") == "1"
    assert int(state.value("excluded-event-records")) >= 1

    session.do(operation("modify", leaf("id", number), subtree(SESSION_START)))
    assert session.notification().elements("subscription-modified/stream-subtree-filter")
    add_interface(session, "south")
    other = server.session()
    assert session.notification().value("netconf-session-start/session-id") == other.id

    assert session.do(operation("delete", leaf("id", number))).is_ok
    assert session.get(SUBSCRIPTIONS).values("id") == []
    establish(session, stream(CONFIG_CHANGE))
    server.session()
    add_interface(session, "up")
    assert added([session.notification()]) == ["up"]


def test_only_its_session_changes_it_and_only_an_admin_kills_it(server, session):
    number = leaf("id", establish(session, stream(CONFIG_CHANGE)))
    other = server.session()
    for request in (operation("delete", number), operation("modify", number, subtree(""))):
        assert refusal(other.call(request)) == ("invalid-value", "no-such-subscription")
    assert server.session("operator").call(operation("kill", number)).error_tag == "access-denied"

    other.do(operation("kill", number))
    reason = session.notification().value("subscription-terminated/reason")
    assert reason.endswith(":no-such-subscription")
    assert refusal(other.call(operation("kill", number)))[1] == "no-such-subscription"


def test_it_ends_with_its_session_or_at_its_stop_time(server, session):
    leaving = server.session()
    establish(leaving, stream())
    establish(session, stream(), leaf("stop-time", in_seconds(3)))
    establish(session, datastore(), on_change(), leaf("stop-time", in_seconds(3)))
    assert len(session.get(SUBSCRIPTIONS).values("subscription/id")) == 3
    leaving.abort()
    wait_for(lambda: not session.get(SUBSCRIPTIONS).values("id"), "the subscriptions to end")


def test_replay_says_how_far_back_it_reaches(session):
    created = session.get(f"<streams {SN}/>").value("replay-log-creation-time")
    add_interface(session, "early")
    since = in_seconds(0)
    add_interface(session, "late")

    def replay(start):
        request = operation("establish", stream(CONFIG_CHANGE), leaf("replay-start-time", start))
        reply = session.do(request)
        seen = until(session, "replay-completed")
        assert seen[-1].value("id") == reply.value("id")
        return reply.value("replay-start-time-revision"), added(seen)

    assert replay(since) == (None, ["late"])
    assert replay("2000-01-01T00:00:00Z") == (created, ["early", "late"])


def test_a_named_filter_is_followed_and_survives_a_restart(server, session):
    by_name = stream() + leaf("stream-filter-name", "mine")
    assert refusal(session.call(operation("establish", by_name)))[1] == "instance-required"
    session.edit(named_filter(subtree(SESSION_START)))
    session = server.restart().session()

    establish(session, by_name)
    other = server.session()
    assert name_of(session.notification()) == "netconf-session-start"
    ends = "/ietf-netconf-notifications:netconf-session-end"
    session.edit(named_filter(leaf("stream-xpath-filter", ends)))
    assert session.notification().value("subscription-modified/stream-filter-name") == "mine"
    other.abort()
    assert name_of(session.notification()) == "netconf-session-end"

    session.edit(named_filter("", ' nc:operation="delete"'))
    reason = session.notification().value("subscription-terminated/reason")
    assert reason.endswith(":filter-unavailable")


def test_a_filter_that_could_not_run_and_a_subscription_cannot_be_configured(session):
    too_long = leaf("stream-xpath-filter", "1" + " or 1" * 1000)
    assert "XPath length limit" in session.try_edit(named_filter(too_long)).value("error-message")
    configured = f"<subscriptions {SN}><subscription><id>1</id></subscription></subscriptions>"
    assert session.try_edit(configured).error_tag == "invalid-value"


def test_the_two_kinds_of_subscription_do_not_share_a_session(server):
    first, second = server.session(), server.session()
    first.do(create())
    establish(second, stream())
    assert first.call(operation("establish", stream())).error_tag == "operation-not-supported"
    assert second.call(create()).error_tag == "operation-not-supported"


COUNTERS = config.isis("<system-counters/>")
REFUSALS = [
    (stream() + leaf("encoding", "encode-json"), "invalid-value", "encoding-unsupported"),
    (stream() + leaf("stream-xpath-filter", "/["), "invalid-value", "filter-unsupported"),
    (leaf("stream", "SNMP"), "invalid-value", ""),
    (stream() + leaf("stop-time", "2000-01-01T00:00:00Z"), "bad-element", ""),
    (stream() + leaf("replay-start-time", "2999-01-01T00:00:00Z"), "bad-element", ""),
    (stream() + periodic(100), "invalid-value", ""),
    (stream() + leaf("dscp", 10), "unknown-element", ""),
    ("", "missing-element", ""),
    (datastore(), "missing-element", ""),
    (datastore("dynamic") + periodic(100), "invalid-value", "datastore-not-subscribable"),
    (datastore() + periodic(0), "invalid-value", "period-unsupported"),
    (
        datastore("operational", COUNTERS) + on_change(),
        "operation-not-supported",
        "on-change-unsupported",
    ),
]


def test_refusals_carry_the_identities_of_the_rfcs(session):
    for parameters, tag, identity in REFUSALS:
        assert refusal(session.call(operation("establish", parameters))) == (tag, identity)
    assert session.get(SUBSCRIPTIONS).values("id") == []


@pytest.mark.parametrize(
    ("parameters", "hint"),
    [
        (datastore() + periodic(1), "datastore-error-info/period-hint"),
        (datastore(xpath="/no:such") + periodic(100), "datastore-error-info/filter-failure-hint"),
        (
            stream() + leaf("stream-xpath-filter", "no-such()"),
            "stream-error-info/filter-failure-hint",
        ),
    ],
)
def test_a_refusal_gives_a_hint(server, parameters, hint):
    reply = server.session().call(operation("establish", parameters))
    assert reply.value(f"error-info/establish-subscription-{hint}")


def test_the_terms_of_each_subscription_are_shown(session):
    xpath, start = "/ietf-interfaces:interfaces", "2000-01-01T00:00:00"
    selection = f"<filter-id>ours</filter-id>{leaf('datastore-xpath-filter', xpath)}"
    session.edit(f"<filters {SN}><selection-filter {YP}>{selection}</selection-filter></filters>")
    session.edit(named_filter(subtree(SESSION_START)))

    def shown(*terms):
        number = leaf("id", establish(session, *terms))
        return session.get(f"<subscriptions {SN}>{within('subscription', number)}</subscriptions>")

    state = shown(datastore(), leaf("yp:selection-filter-ref", "ours"), periodic(9000))
    assert (state.value("selection-filter-ref"), state.value("period")) == ("ours", "9000")
    state = shown(datastore(xpath=xpath), periodic(9000, anchor=f"{start}Z"))
    assert state.value("datastore-xpath-filter").endswith(":interfaces")
    assert state.value("anchor-time").startswith(start)
    state = shown(stream(), leaf("stream-filter-name", "mine"))
    assert state.value("stream-filter-name") == "mine"
    events = leaf("stream-xpath-filter", "/ietf-netconf-notifications:netconf-session-end")
    state = shown(stream(), events, leaf("replay-start-time", f"{start}Z"))
    assert state.value("stream-xpath-filter").endswith(":netconf-session-end")
    assert state.value("replay-start-time")

    named = leaf("yp:selection-filter-ref", "ours")
    state = shown(datastore(), named, on_change(sync=True, excluded=["move"]))
    assert state.values("excluded-change") == ["move"]
    number = state.value("subscription/id")
    while (update := session.notification("push-update")).value("push-update/id") != number:
        pass
    assert update.elements("datastore-contents/interfaces")
    assert not update.elements("routing")
