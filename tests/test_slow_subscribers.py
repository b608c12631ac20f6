"""A subscriber that stops reading costs bounded memory, is told so, and delays nobody."""

import pytest

from support import config
from support.subscription import (
    CONFIG_CHANGE,
    SN,
    add_interface,
    added,
    create,
    datastore,
    describe,
    establish,
    name_of,
    on_change,
    stream,
    until,
)

#: The buffers of SSH and TCP hold some megabytes before the server's own queue begins to fill.
PADDING = "x" * 200_000
MOST_EDITS = 300


@pytest.fixture
def server(start_server):
    return start_server("--max-queue-bytes", "1MiB")


def flood(server, edit):
    """Calls `edit` until a subscriber is behind, and returns how often. Another keeps up."""
    healthy = server.session()
    healthy.do(create(f"<filter>{CONFIG_CHANGE}</filter>"))
    for count in range(1, MOST_EDITS):
        edit(count)
        assert name_of(healthy.notification()) == "netconf-config-change"
        if "queue limit of 1048576 bytes" in server.log:
            return count
    raise AssertionError("the queue never filled")


def test_a_plain_subscription_is_ended_with_a_notice(server, session):
    stalled = server.session()
    stalled.do(create(f"<filter>{CONFIG_CHANGE}</filter>"))
    count = flood(server, lambda number: add_interface(session, f"{number} {PADDING}"))
    numbers = [int(name.split()[0]) for name in added(until(stalled, "notificationComplete"))]
    assert numbers == list(range(1, len(numbers) + 1))
    assert len(numbers) < count
    assert stalled.call(create()).is_ok


def test_a_dynamic_subscription_is_suspended_and_resumed(server, session):
    stalled = server.session()
    establish(stalled, stream(CONFIG_CHANGE))
    flood(server, lambda number: add_interface(session, f"{number} {PADDING}"))
    assert session.get(f"<subscriptions {SN}/>").value("receiver/state") == "suspended"
    add_interface(session, "missed")

    *_, suspended, _ = seen = until(stalled, "subscription-resumed")
    assert suspended.value("subscription-suspended/reason").endswith(":unsupportable-volume")
    add_interface(session, "later")
    assert "missed" not in added(seen)
    assert added([stalled.notification()]) == ["later"]


def test_an_on_change_subscriber_catches_up_with_one_complete_patch(server, session):
    stalled = server.session()
    establish(stalled, datastore(subtree=config.interfaces()), on_change())
    flood(server, lambda number: describe(session, "west", f"{number} {PADDING}"))
    for number in range(100):
        describe(session, "west", f"meanwhile {number}")
    describe(session, "east", "last")

    *updates, _, _ = until(stalled, "subscription-resumed")
    patch = stalled.notification()
    assert patch.value("patch-id") == str(len(updates))
    assert sorted(patch.values("description")) == ["last", "meanwhile 99"]
