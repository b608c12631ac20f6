"""Server-sent events and dynamic subscriptions over RESTCONF (RFC 8040 section 6, RFC 8650)."""

import json

import pytest

from support import Message, wait_for
from support.restconf import first_error
from support.subscription import (
    SN,
    add_interface,
    added,
    datastore,
    describe,
    in_seconds,
    leaf,
    on_change,
    operation,
)

MODULE = "ietf-subscribed-notifications"
CHANGE = "ietf-netconf-notifications:netconf-config-change"
STREAM = "streams/NETCONF/json"
ON_CHANGE = {
    "ietf-yang-push:datastore": "ietf-datastores:running",
    "ietf-yang-push:datastore-subtree-filter": {"ietf-interfaces:interfaces": {}},
    "ietf-yang-push:on-change": {},
}


class Client:
    """The RESTCONF client, with streams and the RPCs of subscriptions."""

    def __init__(self, server, user="admin"):
        self.http = server.restconf(user)
        self.http.headers["Accept"] = "*/*"
        self.root = f"{self.http.origin}/restconf/"

    def request(self, method, url, **options):
        url = url if "://" in url else self.root + url
        return self.http.request(method, url, stream=True, **options)

    def lines(self, url, **query):
        reply = self.request("GET", url, params=query, headers={"Accept": "text/event-stream"})
        assert reply.status_code == 200, reply.text
        assert reply.headers["Content-Type"] == "text/event-stream"
        return (line.decode() for line in reply.iter_lines(None) if line)

    def events(
        self, url, parse=lambda text: json.loads(text)["ietf-restconf:notification"], **query
    ):
        lines = self.lines(url, **query)
        return (parse(line.removeprefix("data: ")) for line in lines if line != ":")

    def call(self, verb, terms):
        module = "ietf-yang-push" if verb == "resync" else MODULE
        url = f"operations/{module}:{verb}-subscription"
        return self.request("POST", url, json={f"{module}:input": terms})

    def establish(self, terms):
        reply = self.call("establish", terms)
        assert reply.status_code == 200, reply.text
        output = reply.json()[f"{MODULE}:output"]
        return output["id"], output["ietf-restconf-subscribed-notifications:uri"]


@pytest.fixture
def admin(server):
    return Client(server)


def names(events):
    return [name for event in events for name in event if name != "eventTime"]


def test_the_listed_locations_carry_events_in_both_encodings(admin, session):
    state = admin.request("GET", "data/ietf-restconf-monitoring:restconf-state").json()
    [state] = state.values()
    for name in ("filter", "replay"):
        assert (
            f"urn:ietf:params:restconf:capability:{name}:1.0" in state["capabilities"]["capability"]
        )
    [stream] = state["streams"]["stream"]
    locations = {access["encoding"]: access["location"] for access in stream["access"]}
    assert locations["json"] == admin.root + STREAM

    in_json, in_xml = admin.events(locations["json"]), admin.events(locations["xml"], Message)
    name = "two\nlines\n\ndata: é"
    add_interface(session, name)
    assert next(in_json)[CHANGE]["edit"] == [
        {"target": f"/ietf-interfaces:interfaces/interface[name='{name}']", "operation": "create"}
    ]
    assert added([next(in_xml)]) == [name]


def test_a_filtered_replay_ends_at_its_stop_time(server, admin, session):
    start = in_seconds(0)
    server.session()
    add_interface(session, "north")
    window = {"start-time": start, "stop-time": in_seconds(0)}
    add_interface(session, "late")
    events = list(admin.events(STREAM, filter=f"/{CHANGE}", **window))
    ends = ["nc-notifications:replayComplete", "nc-notifications:notificationComplete"]
    assert names(events) == [CHANGE, *ends]
    assert "north" in events[0][CHANGE]["edit"][0]["target"]


def test_bad_requests_for_a_stream_get_their_status(admin):
    for url, status in [
        (f"{STREAM}?filter=/[", 400),
        (f"{STREAM}?start-time=soon", 400),
        (f"{STREAM}?start-time=2999-01-01T00:00:00Z", 400),
        (f"{STREAM}?stop-time=2999-01-01T00:00:00Z", 400),
        (f"{STREAM}?start-time=2020-01-01T00:00:00Z&stop-time=2020-01-01T00:00:00Z", 400),
        (f"{STREAM}?depth=1", 400),
        ("streams/SNMP/json", 404),
        ("subscriptions/1", 404),
    ]:
        reply = admin.request("GET", url)
        assert reply.status_code == status, url
        assert first_error(reply)["error-message"]
    assert admin.request("GET", STREAM, headers={"Accept": "text/html"}).status_code == 406
    assert admin.request("POST", STREAM).status_code == 405
    assert admin.request("HEAD", STREAM).status_code == 200


def test_an_idle_stream_stays_open_and_an_unread_subscription_does_not(start_server):
    server = start_server("--login-timeout", 3, "--keepalive", 1)
    admin = Client(server)
    lines = admin.lines(STREAM)
    _, uri = admin.establish({"stream": "NETCONF"})
    assert [next(lines) for _ in range(5)] == [":"] * 5
    wait_for(lambda: admin.request("HEAD", uri).status_code == 404, "the subscription to lapse")
    server.session()
    assert "netconf-session-start" in next(line for line in lines if line != ":")


def test_the_life_of_an_on_change_subscription(server, admin, session):
    number, uri = admin.establish(ON_CHANGE)
    assert session.get(f"<subscriptions {SN}/>").value("receiver/state") == "suspended"
    operator = Client(server, "operator")
    assert operator.request("GET", uri).status_code == 404
    assert operator.call("delete", {"id": number}).status_code == 404
    events = admin.events(uri)
    assert admin.request("GET", uri).status_code == 409
    assert admin.request("HEAD", uri).status_code == 409

    contents = next(events)["ietf-yang-push:push-update"]["datastore-contents"]
    assert contents == admin.request("GET", "data/ietf-interfaces:interfaces?content=config").json()
    describe(session, "west", "new")
    edit = {
        "edit-id": "1",
        "operation": "create",
        "target": "/ietf-interfaces:interfaces/interface=west/description",
        "value": {"ietf-interfaces:description": "new"},
    }
    assert next(events)["ietf-yang-push:push-change-update"] == {
        "id": number,
        "datastore-changes": {"yang-patch": {"patch-id": "0", "edit": [edit]}},
    }

    slower = ON_CHANGE | {"id": number, "ietf-yang-push:on-change": {"dampening-period": 50}}
    assert admin.call("modify", slower).ok
    terms = next(events)[f"{MODULE}:subscription-modified"]
    assert terms["ietf-yang-push:on-change"]["dampening-period"] == 50
    assert terms["ietf-restconf-subscribed-notifications:uri"] == uri
    assert admin.call("resync", {"id": number}).ok
    assert names([next(events)]) == ["ietf-yang-push:push-update"]
    assert admin.call("delete", {"id": number}).ok
    assert list(events) == []


def test_the_encoding_is_that_of_the_request_unless_one_is_named(admin, session):
    terms = operation("establish", datastore(), on_change(sync=True))
    body = terms.replace("establish-subscription", "input")
    headers = {"Content-Type": "application/yang-data+xml"}
    reply = admin.request(
        "POST", f"operations/{MODULE}:establish-subscription", data=body, headers=headers
    )
    _, named = admin.establish(ON_CHANGE | {"encoding": "encode-xml"})
    for uri in (Message(reply.content).value("uri"), named):
        assert "west" in next(admin.events(uri, Message)).values("interface/name")


def test_it_ends_when_killed_or_when_its_client_or_its_user_goes(server, admin, session):
    number, uri = admin.establish({"stream": "NETCONF"})
    events = admin.events(uri)
    session.do(operation("kill", leaf("id", number)))
    assert names(events) == [f"{MODULE}:subscription-terminated"]

    operator = Client(server, "operator")
    streams = [
        operator.events(STREAM),
        operator.events(operator.establish({"stream": "NETCONF"})[1]),
    ]
    operator.establish({"stream": "NETCONF"})
    admin.request("GET", admin.establish({"stream": "NETCONF"})[1]).close()
    server.remove_user("operator")
    assert [list(events) for events in streams] == [[], []]
    wait_for(lambda: not session.get(f"<subscriptions {SN}/>").values("id"), "the end", timeout=20)


def test_a_refusal_has_its_status_identity_and_hint(admin):
    terms = {"ietf-yang-push:datastore": "ietf-datastores:running"}
    reply = admin.call("establish", terms | {"ietf-yang-push:periodic": {"period": 1}})
    assert reply.status_code == 400
    error = first_error(reply)
    assert error["error-app-tag"] == "ietf-yang-push:period-unsupported"
    assert error["error-info"] == {
        "ietf-yang-push:establish-subscription-datastore-error-info": {"period-hint": 10}
    }


def test_a_stream_that_is_not_read_is_ended_with_a_notice(start_server):
    server = start_server("--max-queue-bytes", "1MiB")
    session = server.session()
    add_interface(session, "first")
    events = Client(server).events(STREAM)
    for number in range(300):
        add_interface(session, f"{number} {'x' * 200_000}")
        if "queue limit" in server.log:
            break
    *changes, last = names(events)
    assert set(changes) == {CHANGE}
    assert last == "nc-notifications:notificationComplete"


def test_a_modification_is_refused_only_with_the_identities_of_its_rpc(admin):
    number, uri = admin.establish(ON_CHANGE)
    with admin.request("GET", uri):

        def refusal(datastore, **terms):
            terms |= {"id": number, "ietf-yang-push:datastore": f"ietf-datastores:{datastore}"}
            reply = admin.call("modify", terms)
            error = first_error(reply)
            return reply.status_code, error["error-tag"], error.get("error-app-tag")

        counters = {
            "ietf-yang-push:datastore-xpath-filter": "/ietf-netconf-acm:nacm/denied-operations"
        }
        unchanging = (500, "operation-failed", "ietf-yang-push:unchanging-selection")
        assert refusal("operational", **counters) == unchanging
        assert refusal("dynamic") == (400, "invalid-value", None)


def test_a_subscription_without_a_target_is_told_of_both_kinds(admin):
    names = first_error(admin.call("establish", {}))["error-message"].partition(": ")[2]
    assert {"stream", "datastore"} <= set(names.split(", "))
