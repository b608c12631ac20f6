"""RFC 8040: POST, PUT, PATCH, DELETE and operations, next to NETCONF."""

from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from support import Message, config
from support.restconf import (
    DATA,
    INTERFACES,
    ISIS,
    NACM,
    XML,
    first_error,
    in_datastore,
    interface,
    refusal,
)

WEST = f"{INTERFACES}/interface=west"
METRIC = f"{ISIS}/interfaces/interface=west/metric"
OPERATIONS = "/restconf/operations"

pytestmark = pytest.mark.usefixtures("session")


def metric(value):
    return {"ietf-isis:metric": {"value": value}}


def test_post_creates_a_child_once(rest, session):
    created = rest.post(INTERFACES, json=interface("e0"))
    assert (created.status_code, created.content) == (201, b"")
    assert created.headers["Location"] == f"{rest.origin}{INTERFACES}/interface=e0"
    assert created.headers["ETag"] == rest.get(created.headers["Location"]).headers["ETag"]
    assert "e0" in session.get_config(config.interfaces()).values("interface/name")
    assert refusal(rest.post(INTERFACES, json=interface("e0"))) == (409, "data-exists")

    top = rest.post(DATA, json={"ietf-netconf-acm:nacm": {"read-default": "deny"}})
    assert top.headers["Location"] == rest.origin + NACM


def test_put_creates_or_replaces(rest):
    url = f"{INTERFACES}/interface=e0"
    assert rest.put(url, json=interface("e0", description="x")).status_code == 201
    assert rest.put(url, json=interface("e0", enabled=False)).status_code == 204
    assert rest.get(url, params={"content": "config"}).json() == interface("e0", enabled=False)


def test_patch_merges_into_what_exists(rest):
    # As in RFC 8040 section 4.6.1, the key is in the URL alone.
    body = f"<interface {config.xmlns('ietf-interfaces')}>{config.description('a & b')}</interface>"
    assert rest.patch(WEST, data=body, headers={"Content-Type": XML}).status_code == 204
    assert rest.get(f"{WEST}?content=config").json() == interface("west", description="a & b")
    assert rest.patch(f"{INTERFACES}/interface=e0", json=interface("e0")).status_code == 404
    overload = {"ietf-isis:overload": {"status": True}}
    assert rest.patch(f"{ISIS}/overload", json=overload).status_code == 204


def test_delete(rest):
    assert rest.delete(METRIC).status_code == 204
    assert rest.read(f"{METRIC}/value") == 10
    assert refusal(rest.delete(METRIC)) == (404, "invalid-value")
    assert refusal(rest.delete(f"{METRIC}/value")) == (404, "invalid-value")


def test_the_datastore_is_merged_and_replaced_as_a_whole(rest):
    entries = interface("e0")["ietf-interfaces:interface"]
    content = {"ietf-interfaces:interfaces": {"interface": entries}}
    assert rest.patch(DATA, json={"ietf-restconf:data": content}).status_code == 204
    assert len(rest.read(f"{INTERFACES}/interface", content="config")) == 3
    assert rest.put(DATA, json={"ietf-restconf:data": content}).status_code == 204
    assert rest.read(DATA, content="config") == content


@pytest.mark.parametrize("name", ["Gi0/0/1", "a,b c", "5%2F", "a=b;c?d#e+f", 'it\'s "Zürich"'])
def test_keys_are_split_first_and_decoded_once(rest, name):
    url = f"{INTERFACES}/interface={quote(name, safe='')}"
    assert rest.post(INTERFACES, json=interface(name)).headers["Location"] == rest.origin + url
    assert rest.read(f"{url}/name") == name
    assert rest.delete(url).status_code == 204


def test_a_bad_edit_gets_its_status_and_changes_nothing(rest):
    before = rest.get(DATA, params={"content": "config"})
    two = {"ietf-interfaces:interface": [{"name": "a"}, {"name": "b"}]}
    text = {"ietf-interfaces:description": "x"}
    status = {"oper-status": "up"}
    invalid = (400, "invalid-value")
    cases = [
        ("PUT", WEST, None, invalid),
        ("PUT", WEST, {}, invalid),
        ("PUT", WEST, interface("other"), invalid),
        ("PATCH", WEST, interface("other"), invalid),
        ("PUT", WEST, text, invalid),
        ("PUT", WEST, interface("west", enabled="maybe"), invalid),
        ("PUT", WEST, interface("west", **status), invalid),
        ("PUT", f"{WEST}/name", {"ietf-interfaces:name": "other"}, invalid),
        ("PUT", f"{ISIS}/area-address=49.0001", {"ietf-isis:area-address": ["49.0002"]}, invalid),
        ("PUT", DATA, {"ietf-interfaces:interfaces": {}}, invalid),
        ("PUT", f"{WEST}?content=config", interface("west"), invalid),
        ("PUT", f"{WEST}?insert=first", interface("west"), invalid),
        ("POST", INTERFACES, two, invalid),
        ("DELETE", f"{INTERFACES}/interface", None, invalid),
        ("DELETE", f"{WEST}/name", None, invalid),
        ("DELETE", ISIS, text, invalid),
        ("PUT", WEST, interface("west", colour="red"), (400, "unknown-element")),
        ("PUT", WEST, {"interface": [{"name": "west"}]}, (400, "unknown-element")),
        ("POST", INTERFACES, {"nowhere:interface": [{}]}, (400, "unknown-namespace")),
        ("POST", INTERFACES, {"ietf-interfaces:interface": [{}]}, (400, "missing-element")),
        ("PUT", f"{INTERFACES}/interface=e9/description", text, (404, "invalid-value")),
        ("POST", f"{INTERFACES}/interface=e9", text, (404, "invalid-value")),
        ("DELETE", WEST, None, (409, "data-missing")),
    ]
    for method, url, body, expected in cases:
        assert refusal(rest.request(method, url, json=body)) == expected, (method, url, body)
    for broken in (b"{", b"[]", b'{"a":1} x', b"\xff", "{}".encode("utf-16")):
        assert refusal(rest.put(WEST, data=broken)) == (400, "malformed-message"), broken
    assert rest.get(DATA).headers["ETag"] == before.headers["ETag"]


def test_an_error_names_the_node_and_the_rule(rest):
    error = first_error(rest.put(WEST, json=interface("west", enabled="maybe")))
    assert error["error-path"] == "/ietf-interfaces:interfaces/interface[name='west']/enabled"
    assert first_error(rest.delete(WEST))["error-app-tag"] == "instance-required"

    # A priority is only for a broadcast interface.
    circuit = {"interface-type": "point-to-point", "priority": {"value": 1}}
    body = {"ietf-isis:interface": [circuit]}
    reply = rest.patch(f"{ISIS}/interfaces/interface=west", json=body, headers={"Accept": XML})
    assert 400 <= reply.status_code < 500
    assert "priority" in Message(reply.content).value("errors/error/error-path")

    no_area = rest.delete(f"{ISIS}/area-address=49.0001")
    assert refusal(no_area) == (412, "operation-failed")


def test_insert_and_point(rest):
    def point(name):
        return f"/ietf-netconf-acm:nacm/rule-list={quote(name, safe='')}"

    def send(method, url, name, **query):
        body = {"ietf-netconf-acm:rule-list": [{"name": name}]}
        return rest.request(method, url, json=body, params=query)

    def order():
        return [entry["name"] for entry in rest.read(f"{NACM}/rule-list")]

    assert send("POST", NACM, "c/1").status_code == 201
    assert send("POST", NACM, "a", insert="first")
    assert send("POST", NACM, "d", insert="last")
    assert send("PUT", f"{NACM}/rule-list=b", "b", insert="before", point=point("c/1"))
    assert order() == ["a", "b", "c/1", "d"]
    assert send("PUT", f"{NACM}/rule-list=a", "a", insert="after", point=point("c/1"))
    assert send("PUT", f"{NACM}/rule-list=b", "b")
    assert order() == ["b", "c/1", "a", "d"]

    bad = [
        {"insert": "after"},
        {"insert": "middle"},
        {"point": point("a")},
        {"insert": "first", "point": point("a")},
        {"insert": "after", "point": point("absent")},
        {"insert": "after", "point": WEST.removeprefix(DATA)},
    ]
    for query in bad:
        assert send("POST", NACM, "e", **query).status_code == 400, query
    assert order() == ["b", "c/1", "a", "d"]


def test_conditional_edits(rest):
    def put(value, url=METRIC, **conditions):
        headers = {name.replace("_", "-"): text for name, text in conditions.items()}
        return rest.put(url, json=metric(value), headers=headers)

    old = rest.get(METRIC, headers={"Accept": XML}).headers["ETag"]
    new = put(1, if_match=old).headers
    assert refusal(put(2, if_match=old)) == (412, "operation-failed")
    assert put(2, if_match=f"W/{new['ETag']}").status_code == 412
    assert put(2, if_none_match="*").status_code == 412
    assert put(2, if_unmodified_since="Sat, 01 Jan 2000 00:00:00 GMT").status_code == 412
    assert rest.delete(METRIC, headers={"If-Match": old}).status_code == 412
    assert rest.read(METRIC) == {"value": 1}
    assert put(3, if_unmodified_since=new["Last-Modified"]).status_code == 204

    unset = METRIC.replace("west", "east")
    assert put(4, unset, if_match="*").status_code == 412
    assert put(4, unset, if_none_match="*").status_code == 201


def test_of_racing_writers_with_one_tag_one_wins(server, rest):
    condition = {"If-Match": rest.get(METRIC).headers["ETag"]}

    def attempt(value):
        return server.restconf().put(METRIC, json=metric(value), headers=condition).status_code

    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(attempt, range(1, 7))) == [204, *[412] * 5]


def test_an_edit_and_its_tag_outlive_the_process(server, rest):
    tag = rest.put(METRIC, json=metric(7)).headers["ETag"]
    server.kill()
    reply = server.start().restconf().get(METRIC)
    assert (reply.json(), reply.headers["ETag"]) == (metric(7), tag)


@pytest.mark.parametrize("filler", [0, 1_200_000], ids=["journal", "compacted"])
def test_an_edit_is_saved_to_startup(server, rest, filler):
    """RFC 8040 section 1.4. Later edits by NETCONF are not."""
    assert rest.put(METRIC, json=metric(7))
    session = server.restart("--history", 1).session()
    session.edit(config.circuit("west", config.metric(8)))
    session.edit(config.interfaces(config.interface("big", config.description("x" * filler))))
    assert server.restconf().read(in_datastore("startup", METRIC)) == {"value": 7}
    assert server.restart().restconf().read(in_datastore("startup", METRIC)) == {"value": 7}

    server.session().do("<delete-config><target><startup/></target></delete-config>")
    assert server.restart().restconf().read(in_datastore("startup")) == {}


@pytest.mark.parametrize("target", ["running", "startup"])
def test_a_lock_holds(rest, session, target):
    session.do(f"<lock><target><{target}/></target></lock>")
    assert refusal(rest.put(METRIC, json=metric(1))) == (409, "in-use")
    assert rest.yang_patch(METRIC, {"operation": "remove", "target": "/"}).status_code == 409
    assert rest.read(METRIC) == {"value": 20}
    session.do(f"<unlock><target><{target}/></target></unlock>")
    assert rest.put(METRIC, json=metric(1))


def test_a_partial_lock_holds_for_its_part(rest, session):
    select = f"<select {config.xmlns('ietf-interfaces', 'if')}>/if:interfaces</select>"
    namespace = 'xmlns="urn:ietf:params:xml:ns:netconf:partial-lock:1.0"'
    session.do(f"<partial-lock {namespace}>{select}</partial-lock>")
    assert refusal(rest.post(INTERFACES, json=interface("e0"))) == (409, "in-use")
    assert rest.put(METRIC, json=metric(1))


@pytest.mark.parametrize("persist", ["", "token"])
def test_a_confirmed_commit_is_not_disturbed(rest, session, persist):
    def naming(leaf):
        return persist and f"<{leaf}>{persist}</{leaf}>"

    session.edit(config.circuit("west", config.metric(30)), "candidate")
    session.do(f"<commit><confirmed/>{naming('persist')}</commit>")
    assert refusal(rest.put(METRIC, json=metric(1))) == (409, "in-use")
    assert refusal(rest.post(f"{OPERATIONS}/ietf-netconf:commit")) == (409, "in-use")
    session.do(f"<cancel-commit>{naming('persist-id')}</cancel-commit>")
    assert rest.read(METRIC) == {"value": 20}
    assert rest.put(METRIC, json=metric(1))


def test_the_candidate_is_edited_and_committed(rest):
    candidate = in_datastore("candidate", INTERFACES)
    created = rest.post(candidate, json=interface("e0"))
    assert created.headers["Location"] == f"{rest.origin}{candidate}/interface=e0"
    assert rest.post(f"{OPERATIONS}/ietf-netconf:discard-changes").status_code == 204
    assert rest.post(candidate, json=interface("e1"))
    assert rest.get(f"{INTERFACES}/interface=e1").status_code == 404

    commit = f"{OPERATIONS}/ietf-netconf:commit"
    confirmed = rest.post(commit, json={"ietf-netconf:input": {"confirmed": [None]}})
    assert refusal(confirmed) == (501, "operation-not-supported")
    assert rest.post(commit).status_code == 204
    names = [entry["name"] for entry in rest.read(f"{INTERFACES}/interface", content="config")]
    assert names == ["e1", "east", "west"]


def test_an_rpc_takes_input_and_gives_output(rest):
    rollback = f"{OPERATIONS}/osiris-history:rollback"
    assert rest.put(METRIC, json=metric(1))
    done = rest.post(rollback, json={"osiris-history:input": {"id": "1"}})
    assert done.json() == {"osiris-history:output": {"id": "3"}}
    assert rest.read(METRIC) == {"value": 20}

    namespace = "urn:osiris:yang:osiris-history"
    body = f'<input xmlns="{namespace}"><id>2</id></input>'
    done = rest.post(rollback, data=body, headers={"Content-Type": XML, "Accept": XML})
    output = Message(done.content)
    assert (output.root.tag, output.value("id")) == (f"{{{namespace}}}output", "4")

    assert refusal(rest.post(rollback)) == (400, "missing-element")
    for bad in ({"osiris-history:input": {"id": "x"}}, {"osiris-history:rollback": {"id": "1"}}):
        assert refusal(rest.post(rollback, json=bad)) == (400, "invalid-value")
    assert rest.post(f"{OPERATIONS}/ietf-netconf:lock").status_code == 404

    instance = {"ietf-isis:input": {"routing-protocol-instance-name": "core"}}
    assert rest.post(f"{OPERATIONS}/ietf-isis:clear-database", json=instance).status_code == 204


def test_an_action_is_found_on_a_node_that_exists(server):
    door = "list door { key id; leaf id { type uint8; } action knock; }"
    rest = server.extend_schema(door).restconf()
    knock = f"{DATA}/ietf-interfaces:door=07/knock"
    assert rest.post(knock).status_code == 404
    assert rest.post(DATA, json={"ietf-interfaces:door": [{"id": 7}]})
    # No backend implements it, and the refusal shows what was understood.
    for url in (knock, in_datastore("operational", knock)):
        reply = rest.post(url)
        assert refusal(reply) == (501, "operation-not-supported")
        assert first_error(reply)["error-path"] == "/ietf-interfaces:door[id='7']/knock"
    assert refusal(rest.post(in_datastore("running", knock))) == (400, "invalid-value")
    assert rest.get(knock).status_code == 405
    assert server.restconf("operator").post(knock).status_code == 403
