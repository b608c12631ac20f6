"""Filters, with-defaults (RFC 6243), NMDA (RFC 8526) and monitoring (RFC 6022)."""

import pytest
from ncclient.operations import RPCError

from support import Message, wait_for
from support.config import circuit, interfaces, isis, metric, xmlns
from support.netconf import hello, rpc

NMDA = f"{xmlns('ietf-netconf-nmda')} {xmlns('ietf-datastores', 'ds')} {xmlns('ietf-origin', 'or')}"
MONITORING = xmlns("ietf-netconf-monitoring")
ISIS_NAMESPACE = "urn:ietf:params:xml:ns:yang:ietf-isis"


def get_data(datastore, subtree, more=""):
    subtree = f"<subtree-filter>{subtree}</subtree-filter>"
    return f"<get-data {NMDA}><datastore>ds:{datastore}</datastore>{subtree}{more}</get-data>"


def state(session, part):
    return session.get(f"<netconf-state {MONITORING}><{part}/></netconf-state>")


class TestFilters:
    def test_subtree(self, client):
        by_metric = isis(
            "<interfaces><interface><name>west</name><metric/></interface></interfaces>"
        )
        data = Message(client.get_config("running", ("subtree", by_metric)).xml)
        assert (data.values("interface/name"), data.values("value")) == (["west"], ["20"])
        assert not data.elements("system-id")

    @pytest.mark.parametrize("module", ["ietf-isis-sr", "ietf-isis-sr-mpls"])
    def test_a_match_without_a_namespace_tries_each_module(self, session, module):
        def remote_lfa(content):
            lfa = f"<lfa><remote-lfa>{content}</remote-lfa></lfa>"
            return circuit("west", f"<fast-reroute>{lfa}</fast-reroute>")

        def by_segments(namespace):
            return f"<use-segment-routing-path {namespace}>true</use-segment-routing-path>"

        def found():
            return session.get(remote_lfa(by_segments('xmlns=""'))).values("remote-lfa/enabled")

        session.edit(remote_lfa("<enabled>true</enabled>"))
        assert found() == []
        session.edit(remote_lfa(by_segments(xmlns(module))))
        assert found() == ["true"]

    def test_xpath(self, client):
        select = ({"i": ISIS_NAMESPACE}, "//i:interface[i:metric/i:value = 20]/i:name")
        data = Message(client.get_config("running", ("xpath", select)).xml)
        assert (data.values("interface/name"), data.values("metric")) == (["west"], [])

    @pytest.mark.parametrize("select", ["1 + 1", "/[", "/nobody:interfaces"])
    def test_bad_xpath(self, client, select):
        with pytest.raises(RPCError) as caught:
            client.get(("xpath", select))
        assert caught.value.tag == "invalid-value"

    def test_an_empty_filter_selects_nothing(self, session):
        assert [len(data) for data in session.get("").elements("data")] == [0]

    def test_only_get_holds_state(self, client):
        assert Message(client.get().xml).elements("netconf-state/sessions/session")
        assert not Message(client.get_config("running").xml).elements("netconf-state")


@pytest.mark.parametrize(
    ("mode", "set_to_default", "unset"),
    [
        (None, ["10"], []),
        ("explicit", ["10"], []),
        ("trim", [], []),
        ("report-all", ["10"], ["10"]),
        ("report-all-tagged", ["10"], ["10"]),
    ],
)
def test_with_defaults(client, session, mode, set_to_default, unset):
    def leaves(name):
        reply = client.get_config("running", ("subtree", circuit(name)), with_defaults=mode)
        return Message(reply.xml).elements("interface/metric/value")

    session.edit(circuit("west", metric(10)))
    assert [leaf.text for leaf in leaves("west")] == set_to_default
    assert [leaf.text for leaf in leaves("east")] == unset
    tags = [
        leaf.get("{urn:ietf:params:xml:ns:netconf:default:1.0}default") for leaf in leaves("east")
    ]
    assert ("true" in tags) == (mode == "report-all-tagged")


class TestNmda:
    @staticmethod
    def edit_data(datastore):
        config = f"<config>{circuit('west', metric(3))}</config>"
        return f"<edit-data {NMDA}><datastore>ds:{datastore}</datastore>{config}</edit-data>"

    def test_each_datastore(self, session):
        session.do(self.edit_data("candidate"))
        expected = {"candidate": "3", "running": "20", "intended": "20", "startup": None}
        for datastore, value in expected.items():
            assert session.do(get_data(datastore, circuit("west"))).value("metric/value") == value

    @pytest.mark.parametrize("datastore", ["intended", "operational", "dynamic"])
    def test_some_cannot_be_written_or_locked(self, session, datastore):
        assert session.call(self.edit_data(datastore)).error_tag == "invalid-value"
        target = f"<target><datastore {NMDA}>ds:{datastore}</datastore></target>"
        assert session.call(f"<lock>{target}</lock>").error_tag == "invalid-value"

    def test_lock_and_validate_take_a_datastore(self, server, session):
        running = f"<datastore {NMDA}>ds:running</datastore>"
        session.do(f"<lock><target>{running}</target></lock>")
        assert server.session().call(self.edit_data("running")).error_tag == "in-use"
        session.do(f"<validate><source>{running}</source></validate>")
        session.do(f"<unlock><target>{running}</target></unlock>")

    def test_max_depth(self, session):
        reply = session.do(get_data("running", interfaces(), "<max-depth>1</max-depth>"))
        assert [len(found) for found in reply.elements("interfaces")] == [0]

    @pytest.mark.parametrize("is_config", [True, False])
    def test_config_filter(self, session, is_config):
        both = isis("<system-id/>") + f"<netconf-state {MONITORING}/>"
        only = f"<config-filter>{str(is_config).lower()}</config-filter>"
        reply = session.do(get_data("operational", both, only))
        assert bool(reply.elements("system-id")) == is_config
        assert bool(reply.elements("netconf-state")) != is_config

    def test_xpath_filter(self, session):
        select = f'<xpath-filter xmlns:i="{ISIS_NAMESPACE}">//i:system-id</xpath-filter>'
        reply = session.do(f"<get-data {NMDA}><datastore>ds:running</datastore>{select}</get-data>")
        assert (reply.values("system-id"), reply.values("interface")) == (["0000.0000.0001"], [])

    @pytest.mark.parametrize(
        ("kind", "kept"), [("origin-filter", "lsp-mtu"), ("negated-origin-filter", "system-id")]
    )
    def test_origin_filters(self, session, kind, kept):
        wanted = isis("<system-id/><lsp-mtu/>")
        reply = session.do(get_data("operational", wanted, f"<{kind}>or:default</{kind}>"))
        assert [name for name in ("system-id", "lsp-mtu") if reply.elements(name)] == [kept]

    def test_only_operational_has_origins(self, session):
        assert ":intended" in session.do(get_data("operational", isis(), "<with-origin/>")).text
        assert session.call(get_data("running", "", "<with-origin/>")).error_tag == "invalid-value"


def test_state_that_has_its_default_value_is_tagged(session):
    """RFC 6243 section 3.4 and RFC 8526 section 3.1.1.2. A counter's default is 0."""
    counters = "<statistics><in-bad-hellos/><in-sessions/></statistics>"
    wanted = f"<netconf-state {xmlns('ietf-netconf-monitoring')}>{counters}</netconf-state>"
    mode = "<with-defaults>report-all-tagged</with-defaults>"
    reply = session.do(get_data("operational", wanted, mode))
    tag = "{urn:ietf:params:xml:ns:netconf:default:1.0}default"
    assert [leaf.get(tag) for leaf in reply.elements("statistics")[0]] == ["true", None]


class TestMonitoring:
    def test_capabilities_are_those_of_the_hello(self, session):
        listed = state(session, "capabilities").values("capability")
        assert sorted(listed) == sorted(session.hello.values("capability"))

    def test_the_hello_names_the_library(self, session):
        content_id = session.get(f"<yang-library {xmlns('ietf-yang-library')}/>").value(
            "content-id"
        )
        old_form = session.get(f"<modules-state {xmlns('ietf-yang-library')}/>")
        assert f"content-id={content_id}<" in session.hello.text
        assert f"module-set-id={old_form.value('module-set-id')}<" in session.hello.text

    def test_a_session_and_its_counters(self, server):
        session = server.session("operator")
        session.get_config()
        session.call("<unlock><target><running/></target></unlock>")
        session.send("<rpc")
        session.reply()
        (entry,) = state(session, "sessions").elements("session")
        leaves = {leaf.tag.partition("}")[2]: leaf.text for leaf in entry}
        assert leaves.pop("login-time") and leaves.pop("transport").endswith("netconf-ssh")
        assert leaves == {
            "session-id": session.id,
            "username": "operator",
            "source-host": "127.0.0.1",
            "in-rpcs": "3",
            "in-bad-rpcs": "1",
            "out-rpc-errors": "2",
            "out-notifications": "0",
        }

    def test_statistics(self, server):
        server.session().do("<close-session/>")
        dropped = server.session()
        dropped.get_config()
        dropped.abort()
        rude = server.session(versions=())
        rude.send(hello("0.9"))
        rude.wait_until_closed()
        session = server.session()
        wait_for(lambda: state(session, "sessions").values("session-id") == [session.id])
        statistics = state(session, "statistics")
        counters = ["in-sessions", "in-bad-hellos", "dropped-sessions"]
        assert [statistics.value(name) for name in counters] == ["4", "1", "1"]

    def test_locks(self, session):
        assert not state(session, "datastores").elements("locks")
        session.do("<lock><target><candidate/></target></lock>")
        select = f"<select {xmlns('ietf-interfaces', 'if')}>/if:interfaces</select>"
        namespace = "urn:ietf:params:xml:ns:netconf:partial-lock:1.0"
        granted = session.do(f'<partial-lock xmlns="{namespace}">{select}</partial-lock>')
        datastores = state(session, "datastores")
        assert sorted(datastores.values("name")) == ["candidate", "running", "startup"]
        assert datastores.value("global-lock/locked-by-session") == session.id
        assert datastores.value("partial-lock/lock-id") == granted.value("lock-id")
        assert datastores.value("locked-node").endswith(":interfaces")

    def test_every_listed_schema_can_be_fetched(self, client, session):
        schemas = state(session, "schemas")
        listed = list(zip(schemas.values("identifier"), schemas.values("version"), strict=True))
        assert "ietf-isis" in dict(listed)
        for name, version in listed:
            session.send(
                rpc(
                    f"<get-schema {MONITORING}><identifier>{name}</identifier>"
                    f"<version>{version}</version></get-schema>"
                )
            )
            assert f"module {name}" in session.reply().value("data")
        assert "module ietf-isis {" in client.get_schema("ietf-isis", format="yang").data

    @pytest.mark.parametrize(
        "arguments", [["nothing"], ["ietf-isis", "1999-01-01"], ["ietf-isis", None, "xsd"]]
    )
    def test_a_schema_that_does_not_exist(self, client, arguments):
        with pytest.raises(RPCError) as caught:
            client.get_schema(*arguments)
        assert caught.value.tag == "invalid-value"
