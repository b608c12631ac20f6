"""Subscriptions to datastores (RFC 8641)."""

import itertools
import signal
import time
from datetime import UTC, datetime

import pytest

from support import config
from support.subscription import (
    SN,
    YP,
    datastore,
    deny,
    describe,
    edits,
    establish,
    interface_path,
    leaf,
    nacm,
    name_of,
    on_change,
    operation,
    periodic,
    refusal,
    time_of,
    until,
)

INTERFACES = config.interfaces()
ENTRY = "/ietf-interfaces:interfaces/interface="


def remove(session, name):
    session.edit(config.interfaces(config.interface_entry(name, operation="delete")))


def test_periodic_updates_hold_the_selection_and_can_be_modified(session):
    number = establish(session, datastore(subtree=config.circuit("west")), periodic(10))
    for _ in range(3):
        update = session.notification()
        assert update.value("push-update/id") == number
        assert update.values("interface/name") == ["west"]
        assert update.value("metric/value") == "20"

    nothing = datastore(subtree=config.circuit("none"), name="startup")
    session.do(operation("modify", leaf("id", number), nothing, periodic(20)))
    assert until(session, "subscription-modified")[-1].value("periodic/period") == "20"
    assert len(session.notification().elements("datastore-contents")[0]) == 0

    wrong_kind = operation("modify", leaf("id", number), datastore(), "<yp:on-change/>")
    assert session.call(wrong_kind).error_tag == "invalid-value"
    assert refusal(session.call(operation("resync", leaf("id", number)))) == (
        "operation-not-supported",
        "on-change-sync-unsupported",
    )


def test_updates_wait_for_a_whole_number_of_periods_from_the_anchor(session):
    anchor = datetime.fromtimestamp(datetime.now(UTC).timestamp() + 3, UTC)
    establish(session, datastore(subtree=INTERFACES), periodic(360_000, anchor.isoformat()))
    assert time_of(session.notification()) >= anchor


def test_updates_are_left_out_only_under_a_suspension(server, session):
    establish(session, datastore(subtree=INTERFACES), periodic(10))
    session.notification()
    # Longer than an update may be late.
    server.process.send_signal(signal.SIGSTOP)
    time.sleep(6)
    server.process.send_signal(signal.SIGCONT)
    notifications = itertools.islice(iter(session.notification, None), 600)
    suspended = next(it for it in notifications if name_of(it) == "subscription-suspended")
    assert suspended.value("reason").endswith(":insufficient-resources")
    following = [name_of(session.notification()) for _ in range(2)]
    assert following == ["subscription-resumed", "push-update"]


def test_periodic_updates_of_operational_hold_counters(session):
    counters = "/ietf-netconf-monitoring:netconf-state/statistics/out-notifications"
    establish(session, datastore("operational", xpath=counters), periodic(10))
    first = session.notification().value("out-notifications")
    assert any(session.notification().value("out-notifications") != first for _ in range(50))


def test_each_commit_is_one_numbered_patch_and_a_resync_starts_again(session):
    number = establish(session, datastore(subtree=INTERFACES), "<yp:on-change/>")
    assert session.notification().values(
        "push-update/datastore-contents/interfaces/interface/name"
    ) == [
        "east",
        "west",
    ]
    session.edit(config.circuit("west", config.metric(5)))
    describe(session, "a/b c", "one")
    describe(session, "a/b c", "two <&>")
    remove(session, "a/b c")
    updates = [session.notification() for _ in range(3)]
    assert [edits(update) for update in updates] == [
        [("create", ENTRY + "a%2Fb%20c")],
        [("replace", ENTRY + "a%2Fb%20c/description")],
        [("delete", ENTRY + "a%2Fb%20c")],
    ]
    assert [update.value("patch-id") for update in updates] == ["0", "1", "2"]
    assert [update.value("description") for update in updates] == ["one", "two <&>", None]

    session.do(operation("resync", leaf("id", number)))
    assert name_of(session.notification()) == "push-update"
    describe(session, "west", "again")
    assert session.notification().value("patch-id") == "0"
    unknown = session.call(operation("resync", leaf("id", 999)))
    assert refusal(unknown) == ("invalid-value", "no-such-subscription-resync")


def test_dampening_gathers_changes_and_still_reports_churn(session):
    describe(session, "west", "steady")
    establish(session, datastore(subtree=INTERFACES), on_change(dampening=400))
    describe(session, "first", "")
    first = session.notification()
    describe(session, "west", "flapping")
    describe(session, "west", "steady")
    describe(session, "brief", "")
    remove(session, "brief")
    describe(session, "new", "one")
    describe(session, "new", "two")
    second = session.notification()
    assert sorted(edits(second)) == [
        ("create", ENTRY + "new"),
        ("delete", ENTRY + "brief"),
        ("replace", ENTRY + "west/description"),
    ]
    assert sorted(second.values("description")) == ["steady", "two"]
    assert (time_of(second) - time_of(first)).total_seconds() >= 4


def test_excluded_changes_are_left_out(session):
    establish(session, datastore(subtree=INTERFACES), on_change(excluded=["create", "replace"]))
    describe(session, "north", "one")
    describe(session, "north", "two")
    remove(session, "north")
    update = session.notification()
    assert edits(update) == [("delete", ENTRY + "north")]
    assert update.value("patch-id") == "0"


@pytest.mark.parametrize(
    "selection",
    [
        {"subtree": config.interfaces("<interface><description>up</description></interface>")},
        {"xpath": "/ietf-interfaces:interfaces/interface[description='up']"},
    ],
    ids=["subtree", "xpath"],
)
def test_an_entry_enters_and_leaves_a_selection_by_its_content(session, selection):
    describe(session, "east", "up")
    establish(session, datastore(**selection), on_change())
    for text in ("down", "up", "down"):
        describe(session, "west", text)
    entered = session.notification()
    assert edits(entered) == [("create", ENTRY + "west")]
    assert entered.value("type").endswith(":ethernetCsmacd")
    assert edits(session.notification()) == [("delete", ENTRY + "west")]


def test_entries_of_an_ordered_list_are_inserted_and_moved(session):
    def place(name, where):
        attributes = f'xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="{where}"'
        session.edit(nacm(f"<rule-list {attributes}><name>{name}</name></rule-list>"))

    place("m", "last")
    establish(session, datastore(subtree=nacm()), on_change())
    seen = []
    for name, where in [("a", "last"), ("z", "first"), ("a", "first")]:
        place(name, where)
        update = session.notification()
        [(verb, target)] = edits(update)
        seen.append((verb, target[-1], update.value("where")))
    assert seen == [("insert", "a", "last"), ("insert", "z", "first"), ("move", "a", "first")]


def test_the_candidate_follows_running_until_it_is_edited(session):
    establish(session, datastore("candidate", INTERFACES), on_change())
    describe(session, "west", "running")
    session.edit(config.interfaces(config.interface("draft")), target="candidate")
    session.do("<discard-changes/>")
    assert [edits(session.notification()) for _ in range(3)] == [
        [("create", ENTRY + "west/description")],
        [("create", ENTRY + "draft")],
        [("delete", ENTRY + "draft")],
    ]


def test_in_operational_a_deleted_leaf_goes_back_to_its_default(session):
    establish(session, datastore("operational", config.circuit("west", "<metric/>")), on_change())
    session.edit(config.circuit("west", '<metric nc:operation="delete"/>'))
    update = session.notification()
    [(verb, target)] = edits(update)
    assert (verb, update.value("value/value")) == ("replace", "10")
    assert target.endswith("interface=west/metric/value")


def test_on_change_leaves_out_the_state_that_is_not_reported(session):
    establish(session, datastore("operational"), periodic(360_000))
    everything = session.notification()
    establish(session, datastore("operational"), on_change(sync=True))
    reported = session.notification()
    for name in ("statistics", "system-counters", "netconf-state", "yang-library"):
        assert everything.elements(name)
        assert not reported.elements(name)
    assert reported.values("oper-status") == everything.values("oper-status") != []


def test_a_new_selection_comes_as_a_patch(session):
    def named(name):
        subtree = config.interfaces(config.interface_entry(name))
        subtree = f"<datastore-subtree-filter>{subtree}</datastore-subtree-filter>"
        entry = f"<selection-filter {YP}><filter-id>one</filter-id>{subtree}</selection-filter>"
        return f"<filters {SN}>{entry}</filters>"

    session.edit(named("west"))
    establish(session, datastore(), leaf("yp:selection-filter-ref", "one"), on_change(sync=True))
    assert session.notification().values("interface/name") == ["west"]
    session.edit(named("east"))
    assert name_of(session.notification()) == "subscription-modified"
    changes = sorted(edits(session.notification()))
    assert changes == [("create", ENTRY + "east"), ("delete", ENTRY + "west")]


def test_what_a_user_may_not_read_is_never_pushed(server, session):
    operator = server.session("operator")
    establish(operator, datastore(), on_change(sync=True))
    establish(session, datastore(), on_change())
    seen = [operator.notification()]

    session.edit(deny(interface_path("west")))
    seen.append(operator.notification())
    assert edits(seen[-1]) == [("delete", ENTRY + "west")]
    describe(session, "west", "s3cret")
    session.edit(config.isis("<authentication><key>s3cret</key></authentication>"))
    describe(session, "east", "public")
    seen.append(operator.notification())
    assert edits(seen[-1]) == [("create", ENTRY + "east/description")]

    establish(operator, datastore(), periodic(1000))
    seen.append(operator.notification("push-update"))
    assert not any("s3cret" in update.text for update in seen)
    assert session.notification("authentication").value("key") == "s3cret"


def test_an_update_larger_than_the_queue_is_refused_or_marked(start_server):
    session = start_server("--max-queue-bytes", "8KiB").session()
    establish(session, datastore(), on_change())
    describe(session, "wordy", "x" * 9000)
    assert session.notification().elements("push-change-update/incomplete-update")

    for trigger, identity in [(periodic(100), "update"), (on_change(sync=True), "sync")]:
        reply = session.call(operation("establish", datastore(), trigger))
        assert refusal(reply) == ("too-big", f"{identity}-too-big")
        assert reply.value("kilobytes-limit") == "8"


def test_subscribers_who_share_a_selection_keep_their_own_numbers(session):
    first = establish(session, datastore(subtree=INTERFACES), on_change())
    describe(session, "west", "one")
    assert session.notification().value("patch-id") == "0"
    second = establish(session, datastore(subtree=INTERFACES), on_change())
    describe(session, "west", "two")
    updates = itertools.islice(iter(session.notification, None), 2)
    assert {it.value("id"): it.value("patch-id") for it in updates} == {first: "1", second: "0"}
