"""Hellos, framing and the rpc envelope (RFC 6241 sections 4 and 8.1, RFC 6242)."""

import pytest

from support import Message, config
from support.netconf import BASE, DELIMITER, hello, in_chunks, rpc

DISCARD = "<discard-changes/>"


@pytest.fixture(params=["1.0", "1.1"])
def either(server, request):
    """A session in each framing."""
    return server.session(versions=[request.param])


def test_capabilities(server):
    offered = {uri.partition("?")[0] for uri in server.session().hello.values("capability")}
    wanted = """base:1.0 base:1.1 capability:writable-running:1.0 capability:candidate:1.0
        capability:confirmed-commit:1.1 capability:rollback-on-error:1.0 capability:validate:1.1
        capability:startup:1.0 capability:url:1.0 capability:xpath:1.0 capability:with-defaults:1.0
        capability:partial-lock:1.0 capability:yang-library:1.0 capability:yang-library:1.1"""
    assert {f"urn:ietf:params:netconf:{name}" for name in wanted.split()} <= offered


@pytest.mark.parametrize(
    ("greeting", "cause"),
    [
        (hello("2.0"), "base:1.1"),
        (hello("1.1").replace(b"</hello>", b"<session-id>4</session-id></hello>"), "session-id"),
        (rpc("<get/>").encode(), "hello"),
        (b"help", "hello"),
        (hello("1.1").replace(b"xml:ns:netconf", b"other"), "namespace"),
    ],
    ids=["no common version", "session-id", "request", "not XML", "namespace"],
)
def test_a_bad_hello_ends_the_session(server, greeting, cause):
    session = server.session(versions=())
    session.send(greeting)
    (farewell,) = session.wait_until_closed()
    assert cause in farewell.value("error-message")


def test_an_indented_hello_and_requests_in_one_write(server):
    session = server.session(versions=())
    greeting = hello("1.1").replace(b">", b">\n  ")
    requests = (in_chunks(rpc(DISCARD, name).encode()) for name in "abc")
    session.write(b"\xef\xbb\xbf\n" + greeting + DELIMITER + b"\n" + b"\n\n".join(requests))
    session.is_chunked = True
    assert [session.reply().root.get("message-id") for _ in range(3)] == ["a", "b", "c"]


def test_what_may_precede_a_message(either):
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    for start in ["\n\n", "\ufeff", declaration, f"\r\n\ufeff{declaration}\r\n", "<!-- why -->"]:
        either.send(start + rpc(DISCARD))
        assert either.reply().is_ok, start


@pytest.mark.parametrize("size", [1, 2, 7])
def test_chunks_may_cut_characters(session, size):
    entry = config.interfaces(config.interface_entry("west", config.description("é€😀")))
    edit = rpc(f"<edit-config><target><running/></target><config>{entry}</config></edit-config>")
    session.write(in_chunks(edit.encode(), size))
    assert session.reply().is_ok
    assert session.get_config().value("description") == "é€😀"


def test_data_cannot_end_a_message(either):
    text = "]]>]]>\n##\n</data>"
    either.edit(config.interfaces(config.interface("west", config.description(text))))
    assert either.get_config().value("description") == text


def test_ok_and_errors_have_no_prefix(session):
    for operation, mark in [("discard-changes", "<ok/>"), ("dance", "<rpc-error>")]:
        session.send(f'<n:rpc xmlns:n="{BASE}" message-id="1"><n:{operation}/></n:rpc>')
        assert mark in session.reply().text


@pytest.mark.parametrize(
    "body", [DISCARD, "<dance/>", "<get><filter></get>", "<get>&nbsp;</get>", "<get>\udcff</get>"]
)
def test_a_reply_repeats_the_attributes(session, body):
    attributes = """message-id='"&lt;1&#10;' xmlns:t="urn:trace" t:span="ä&amp;" xml:lang="de\""""
    message = f'<rpc xmlns="{BASE}" {attributes}>{body}</rpc>'
    session.send(message.encode(errors="surrogateescape"))
    assert dict(session.reply().root.attrib) == {
        "message-id": '"<1\n',
        "{urn:trace}span": "ä&",
        "{http://www.w3.org/XML/1998/namespace}lang": "de",
    }


@pytest.mark.parametrize(
    ("message", "tag", "info"),
    [
        (f'<rpc xmlns="{BASE}"><get/></rpc>', "missing-attribute", ["message-id", "rpc"]),
        (rpc(""), "missing-element", ["rpc"]),
        (rpc("<get/><commit/>"), "unknown-element", ["commit"]),
        (rpc("<dance/>"), "operation-not-supported", []),
        (rpc('<dance xmlns="urn:nowhere"/>'), "operation-not-supported", []),
        (rpc("<get><filtre/></get>"), "unknown-element", ["filtre"]),
        (rpc("<get-config/>"), "missing-element", ["source"]),
        (rpc("<get><filter type='sql'/></get>"), "bad-attribute", ["type", "filter"]),
        (rpc("<get><filter type='xpath'/></get>"), "missing-attribute", ["select", "filter"]),
        ('<rpc xmlns="urn:x" message-id="1"><get/></rpc>', "unknown-namespace", ["rpc", "urn:x"]),
        (hello("1.1").decode(), "unknown-element", ["hello"]),
        (rpc("<get>"), "malformed-message", []),
        (rpc("<get><filter type='xpath' select='/*[1<2]'/></get>"), "malformed-message", []),
        (rpc("<get/>") * 2, "malformed-message", []),
        ("<!DOCTYPE rpc>" + rpc("<get/>"), "malformed-message", []),
        (" ", "malformed-message", []),
    ],
    ids=lambda value: value if isinstance(value, str) and "<" not in value else "",
)
def test_a_bad_request_is_answered_and_the_session_goes_on(server, message, tag, info):
    session = server.session()
    session.send(message)
    reply = session.reply()
    assert reply.error_tag == tag and reply.value("error-message")
    assert [item.text for found in reply.elements("error-info") for item in found] == info
    session.do(DISCARD)


@pytest.mark.parametrize(
    ("message", "layer"),
    [
        (f'<rpc xmlns="{BASE}"><get/></rpc>', "rpc"),
        (rpc("<get>"), "rpc"),
        (rpc(""), "protocol"),
        (rpc("<get/><commit/>"), "protocol"),
        ('<rpc xmlns="urn:x" message-id="1"><get/></rpc>', "protocol"),
    ],
    ids=["no-id", "malformed", "no-operation", "two-operations", "namespace"],
)
def test_an_error_has_a_type_that_its_tag_allows(server, message, layer):
    """RFC 6241 appendix A."""
    session = server.session()
    session.send(message)
    assert session.reply().value("error-type") == layer


def test_base_10_does_not_know_malformed_message(server):
    session = server.session(versions=["1.0"])
    session.send("<rpc")
    assert session.reply().error_tag == "operation-failed"


@pytest.mark.parametrize("bytes_", [b"\n#0\n", b"\n#x\n", b"\n#4294967296\n", b"<rpc/>]]>]]>"])
def test_broken_framing_ends_the_session_after_earlier_requests(server, bytes_):
    session = server.session()
    session.write(in_chunks(rpc(DISCARD).encode()) + bytes_)
    assert [m.error_tag for m in session.wait_until_closed()] == [None, "malformed-message"]


def test_nothing_runs_after_close_session(server, session):
    edit = config.circuit("west", config.metric(1))
    edit = f"<edit-config><target><running/></target><config>{edit}</config></edit-config>"
    session.write(in_chunks(rpc("<close-session/>").encode()) + in_chunks(rpc(edit).encode()))
    assert [message.is_ok for message in session.wait_until_closed()] == [True]
    assert server.session().get_config().values("metric/value") == ["20"]


class TestOtherOperations:
    """Those that a backend runs."""

    def test_an_rpc_is_checked_for_access_and_input(self, server, session):
        clear = f"<clear-database {config.xmlns('ietf-isis')}>{{}}</clear-database>"
        name = "<routing-protocol-instance-name>core</routing-protocol-instance-name>"
        assert session.call(clear.format(name)).is_ok
        assert session.call(clear.format("")).error_tag == "missing-element"
        assert server.session("operator").call(clear.format(name)).error_tag == "access-denied"

    @pytest.mark.parametrize(
        "operation",
        [
            "<kill-session><session-id>1</session-id></kill-session>",
            f"<clear-database {config.xmlns('ietf-isis')}/>",
        ],
    )
    def test_a_denied_one_is_named_by_a_path_into_the_request(self, server, operation):
        (path,) = server.session("operator").call(operation).elements("error-path")
        prefixes = {prefix: uri for prefix, uri in path.nsmap.items() if prefix}
        request = Message(rpc(operation)).root
        assert request.xpath(path.text, namespaces=prefixes) == [request[0]]

    def test_an_action_is_found_by_its_path(self, server):
        def call(entry):
            door = f"<door {config.xmlns('ietf-interfaces')}>{entry}</door>"
            return session.call(f'<action xmlns="urn:ietf:params:xml:ns:yang:1">{door}</action>')

        door = "list door { key id; leaf id { type uint8; } action knock; }"
        session = server.extend_schema(door).session()
        # No backend implements it, and the refusal shows what was understood.
        reply = call("<id>07</id><knock/>")
        assert reply.error_tag == "operation-not-supported"
        assert reply.value("error-path") == "/if:door[if:id='7']/if:knock"
        assert call("<knock/>").error_tag == "missing-element"
        assert call("<id>7</id>").error_tag == "missing-element"
        assert call("<id>7</id><ring/>").error_tag == "unknown-element"
        assert call("<id>7</id><knock/><knock/>").error_tag == "bad-element"
