"""YANG Patch (RFC 8072)."""

import pytest

from support import Message, config
from support.restconf import DATA, INTERFACES, NACM, XML, interface, refusal

pytestmark = pytest.mark.usefixtures("session")


def edit(operation, target, value=None, **more):
    return {"operation": operation, "target": target, **({"value": value} if value else {}), **more}


def on(operation, name, **leaves):
    return edit(operation, f"/interface={name}", interface(name, **leaves))


def status(reply):
    return reply.json()["ietf-yang-patch:yang-patch-status"]


def failure(reply):
    """The status code, the edit that failed, and its error-tag."""
    [failed] = status(reply)["edit-status"]["edit"]
    return reply.status_code, failed["edit-id"], failed["errors"]["error"][0]["error-tag"]


def commits(rest):
    return rest.read(f"{DATA}/osiris-history:history/commit")


def test_edits_apply_in_order_as_one_commit(rest):
    reply = rest.yang_patch(
        INTERFACES,
        on("create", "a", description="first"),
        on("merge", "a", enabled=False),
        on("merge", "b", description="first"),
        on("replace", "b"),
        on("replace", "c"),
        edit("delete", "/interface=c"),
        edit("remove", "/interface=c"),
        comment="ticket <7>",
    )
    assert (reply.status_code, status(reply)) == (200, {"patch-id": "test", "ok": [None]})
    assert reply.headers["ETag"] == rest.get(DATA).headers["ETag"]
    for name, leaves in (("a", {"description": "first", "enabled": False}), ("b", {})):
        found = rest.get(f"{INTERFACES}/interface={name}?content=config")
        assert found.json() == interface(name, **leaves)
    assert rest.get(f"{INTERFACES}/interface=c").status_code == 404
    _, commit = commits(rest)
    assert (commit["comment"], commit["protocol"]) == ("ticket <7>", "restconf")


def test_insert_and_move(rest):
    def insert(name, **place):
        value = {"ietf-netconf-acm:rule-list": [{"name": name}]}
        return edit("insert", f"/rule-list={name}", value, **place)

    def order_after(*edits):
        reply = rest.yang_patch(NACM, *edits)
        assert reply.ok, reply.text
        return "".join(entry["name"] for entry in rest.read(f"{NACM}/rule-list"))

    before_d = insert("c", where="before", point="/rule-list=d")
    after_a = insert("b", where="after", point="/ietf-netconf-acm:nacm/rule-list=a")
    assert order_after(insert("d"), insert("a", where="first"), before_d, after_a) == "abcd"
    assert order_after(edit("move", "/rule-list=a")) == "bcda"
    assert order_after(edit("move", "/rule-list=d", where="first")) == "dbca"
    assert order_after(edit("move", "/rule-list=d", where="after", point="/rule-list=c")) == "bcda"

    assert failure(rest.yang_patch(NACM, insert("a"))) == (409, "1", "data-exists")
    assert failure(rest.yang_patch(NACM, edit("move", "/rule-list=x"))) == (
        404,
        "1",
        "data-missing",
    )
    lost = insert("e", where="after", point="/rule-list=x")
    assert failure(rest.yang_patch(NACM, lost)) == (400, "1", "bad-attribute")


def test_a_failed_edit_is_named_and_undoes_the_others(rest):
    cases = [
        (on("create", "west"), 409, "data-exists"),
        (edit("delete", "/interface=absent"), 404, "data-missing"),
        (on("merge", "west", enabled="maybe"), 400, "invalid-value"),
        (edit("merge", "/interface=a", interface("b")), 400, "invalid-value"),
        (edit("merge", "/interface=a"), 400, "invalid-value"),
        (on("delete", "west"), 400, "invalid-value"),
        (on("insert", "unordered"), 400, "invalid-value"),
        (on("destroy", "west"), 400, "invalid-value"),
        (edit("remove", "/interface"), 400, "invalid-value"),
        (edit("remove", "/interface=west", where="first"), 400, "invalid-value"),
        (edit("remove", "/interface=west/oper-status"), 400, "invalid-value"),
        (edit("remove", "/nothing"), 400, "unknown-element"),
    ]
    for bad, code, tag in cases:
        assert failure(rest.yang_patch(INTERFACES, on("create", "a"), bad)) == (code, "2", tag), bad
    assert len(commits(rest)) == 1


def test_only_the_result_must_be_valid(rest):
    without_west = edit("delete", "/interface=west")
    reply = rest.yang_patch(INTERFACES, without_west)
    assert reply.status_code == 409
    assert status(reply)["errors"]["error"][0]["error-app-tag"] == "instance-required"
    assert rest.yang_patch(INTERFACES, without_west, on("create", "west", description="new"))


def test_targets_start_at_the_resource(rest):
    text = {"ietf-interfaces:description": "x"}
    absolute = edit("create", "/ietf-interfaces:interfaces/interface=west/description", text)
    assert rest.yang_patch(DATA, absolute)
    assert rest.yang_patch(f"{INTERFACES}/interface=west/description", edit("delete", "/"))
    assert len(commits(rest)) == 3
    assert rest.yang_patch(DATA, edit("remove", "/")).status_code == 400
    assert rest.yang_patch(f"{INTERFACES}/interface", edit("remove", "/")).status_code == 400
    absent = rest.yang_patch(f"{INTERFACES}/interface=e0", edit("merge", "/", interface("e0")))
    assert absent.status_code == 404
    stale = rest.yang_patch(INTERFACES, on("create", "a"), headers={"If-Match": '"old"'})
    assert stale.status_code == 412


def test_a_malformed_patch_gets_plain_errors(rest):
    remove = edit("remove", "/interface=a")
    assert refusal(rest.yang_patch(INTERFACES, {"target": "/"})) == (400, "missing-element")
    assert refusal(rest.yang_patch(INTERFACES, {**remove, "x": 1})) == (400, "unknown-element")
    assert refusal(rest.yang_patch(INTERFACES, remove, comment="\0")) == (400, "bad-element")
    twins = rest.yang_patch(INTERFACES, remove, {**remove, "edit-id": "1"})
    assert refusal(twins) == (400, "invalid-value")


def test_xml(rest):
    value = config.interface("a").replace(">", f" {config.xmlns('ietf-interfaces')}>", 1)
    body = f"""
        <yang-patch {config.xmlns("ietf-yang-patch")}>
          <patch-id>a &amp; b</patch-id>
          <edit>
            <edit-id>&lt;1&gt;</edit-id>
            <operation>create</operation>
            <target>/interface=a</target>
            <value>{value}</value>
          </edit>
        </yang-patch>"""
    headers = {"Content-Type": "application/yang-patch+xml", "Accept": None}
    first, second = (rest.patch(INTERFACES, data=body, headers=headers) for _ in range(2))
    assert (first.status_code, first.headers["Content-Type"]) == (200, XML)
    assert Message(first.content).value("yang-patch-status/patch-id") == "a & b"
    assert Message(first.content).elements("yang-patch-status/ok")
    assert Message(second.content).value("edit-status/edit/edit-id") == "<1>"
    assert Message(second.content).value("edit/errors/error/error-tag") == "data-exists"
