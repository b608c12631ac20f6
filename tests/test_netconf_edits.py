"""edit-config, copy-config, delete-config and validate, as ncclient sends them."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from ncclient.operations import RPCError

from support import Message, config
from support.config import circuit, interface, interface_entry, interfaces, isis, metric
from support.netconf import BASE

NACM = config.xmlns("ietf-netconf-acm")
INSERT = 'xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert'


def wrapped(xml):
    """As users write it: `config` has no namespace."""
    return f'<config xmlns:nc="{BASE}">{xml}</config>'


def edit(client, xml, target="running", **options):
    return client.edit_config(wrapped(xml), target=target, **options)


def read(client, subtree=None, source="running", **options):
    filter_ = subtree and f"<filter>{subtree}</filter>"
    return Message(client.get_config(source, filter_, **options).xml)


def refusal(operation, *arguments, **options):
    with pytest.raises(RPCError) as caught:
        operation(*arguments, **options)
    return caught.value


def names(client, source="running"):
    return sorted(read(client, interfaces(), source).values("interface/name"))


def value(operation, text=""):
    return f'<metric><value nc:operation="{operation}">{text}</value></metric>'


@pytest.mark.parametrize(
    ("operation", "if_set", "if_unset"),
    [
        ("merge", ["7"], ["7"]),
        ("replace", ["7"], ["7"]),
        ("create", "data-exists", ["7"]),
        ("delete", [], "data-missing"),
        ("remove", [], []),
        ("erase", "bad-attribute", "bad-attribute"),
    ],
)
def test_operations_on_a_leaf(client, operation, if_set, if_unset):
    for name, expected in [("west", if_set), ("east", if_unset)]:
        change = circuit(name, value(operation, 7))
        if isinstance(expected, str):
            assert refusal(edit, client, change).tag == expected
        else:
            edit(client, change)
            assert read(client, circuit(name)).values("metric/value") == expected


def test_replace_drops_what_it_does_not_name(client):
    edit(client, circuit("west", "<passive>true</passive>", operation="replace"))
    entry = read(client, circuit("west"))
    assert (entry.values("passive"), entry.values("metric")) == (["true"], [])


def test_default_operation_replace_covers_the_whole_datastore(client):
    edit(client, interfaces(interface("north")), default_operation="replace")
    assert read(client).values("name") == ["north"]


def test_default_operation_none_only_navigates(client):
    edit(client, circuit("west", metric(1)), default_operation="none")
    assert read(client).values("metric/value") == ["20"]
    missing = circuit("north", value("create", 1))
    assert refusal(edit, client, missing, default_operation="none").tag == "data-missing"


def test_test_options(client):
    edit(client, circuit("west", metric(1)), test_option="test-only")
    assert read(client).values("metric/value") == ["20"]
    assert refusal(edit, client, circuit("north"), test_option="test-only").tag == "data-missing"
    for number, option in enumerate(["set", "test-then-set"], 1):
        edit(client, circuit("west", metric(number)), test_option=option)
        assert read(client).values("metric/value") == [str(number)]


@pytest.mark.parametrize(
    ("option", "added"),
    [("rollback-on-error", []), ("stop-on-error", []), ("continue-on-error", ["a", "b"])],
)
def test_error_options(client, option, added):
    change = interfaces(interface("a"), interface("west", operation="create"), interface("b"))
    assert refusal(edit, client, change, error_option=option).tag == "data-exists"
    assert names(client) == [*added, "east", "west"]


@pytest.mark.parametrize(
    ("change", "tag", "words"),
    [
        (circuit("west", "<metrik/>"), "unknown-element", "did you mean 'metric'"),
        (circuit("west", metric("high")), "invalid-value", "high"),
        (
            circuit("west").replace("<interface>", '<interface operation="delete">'),
            None,
            "operation",
        ),
        (interfaces(interface_entry("west", "<oper-status>up</oper-status>")), None, "oper-status"),
        (interfaces("<interface><enabled>true</enabled></interface>"), "missing-element", "name"),
        ('<interfaces xmlns="urn:nowhere"/>', "unknown-namespace", "urn:nowhere"),
        (interfaces(interface_entry("a", "<type>oops:other</type>")), "invalid-value", "oops"),
    ],
    ids=["unknown", "value", "unqualified", "state", "key", "namespace", "prefix"],
)
def test_what_is_not_understood_is_refused_whole(client, change, tag, words):
    before = read(client).elements("data")[0].xpath("string()")
    error = refusal(edit, client, change)
    assert words in error.message and tag in (None, error.tag)
    assert read(client).elements("data")[0].xpath("string()") == before


def test_an_error_locates_its_node(session):
    (path,) = session.try_edit(circuit("east", metric(-1))).elements("error-path")
    data = session.get_config(parameters=with_defaults("report-all")).elements("data")[0]
    prefixes = {prefix: uri for prefix, uri in path.nsmap.items() if prefix}
    below_protocol = path.text.rpartition("'core']")[2]
    (found,) = data.xpath(f"./{below_protocol}", namespaces=prefixes)
    assert found.xpath("string(../../*[local-name()='name'])") == "east"


@pytest.mark.parametrize("prefix", ["ianaift", "iana-if-type"])
def test_a_prefix_that_lxml_dropped(client, prefix):
    edit(client, interfaces(interface_entry("north", f"<type>{prefix}:tunnel</type>")))
    assert read(client, interfaces(interface_entry("north"))).value("type").endswith(":tunnel")


@pytest.mark.parametrize("name", ["Gi0/0/1", "a,b", "two words", "it's", 'a "b" c\'s', "<&]>"])
def test_awkward_keys(client, name):
    edit(client, interfaces(interface(name)) + circuit(name, metric(3)))
    assert read(client, circuit(name)).values("metric/value") == ["3"]
    assert refusal(edit, client, circuit(name, metric("x"))).tag == "invalid-value"
    gone = interface_entry(name, operation="delete")
    edit(client, interfaces(gone) + circuit(name, operation="delete"))
    assert names(client) == ["east", "west"]


@pytest.mark.parametrize("text", ["", "not a number"])
def test_deleting_a_leaf_needs_no_value(client, text):
    edit(client, circuit("west", value("delete", text)))
    assert read(client).values("metric/value") == []


def with_defaults(mode):
    return f"<with-defaults {config.xmlns('ietf-netconf-with-defaults')}>{mode}</with-defaults>"


@pytest.mark.parametrize(
    ("operation", "name", "text", "outcome"),
    [
        ("merge", "west", 10, []),
        ("replace", "west", 10, []),
        ("create", "east", 10, ["20"]),
        ("create", "west", 10, "data-exists"),
        ("merge", "west", 11, "invalid-value"),
        ("delete", "west", 10, "invalid-value"),
        ("remove", "west", 10, "invalid-value"),
    ],
)
def test_a_value_tagged_as_the_default_unsets_its_leaf(session, operation, name, text, outcome):
    tag = 'xmlns:wd="urn:ietf:params:xml:ns:netconf:default:1.0" wd:default="true"'
    leaf = f'<metric><value nc:operation="{operation}" {tag}>{text}</value></metric>'
    reply = session.try_edit(circuit(name, leaf))
    assert (reply.error_tag or session.get_config().values("metric/value")) == outcome


def test_sessions_that_fail_at_once_each_get_their_own_error(server):
    sessions = {-number: server.session() for number in range(1, 17)}
    with ThreadPoolExecutor(len(sessions)) as pool:
        replies = pool.map(lambda n: sessions[n].try_edit(circuit("east", metric(n))), sessions)
        for number, reply in zip(sessions, replies, strict=True):
            assert f'"{number}"' in reply.value("error-message")


def test_a_default_that_was_set_stays_set(server, client):
    edit(client, circuit("east", metric(10)), "candidate")
    client.commit()
    client.copy_config("running", "startup")
    edit(client, circuit("east", value("delete")))
    client.copy_config("startup", "running")
    client = server.restart().ncclient()
    assert read(client, circuit("east")).values("metric/value") == ["10"]
    assert read(client, circuit("east"), with_defaults="trim").values("metric/value") == []


@pytest.mark.parametrize("datastore", ["running", "candidate"])
def test_a_new_case_removes_the_old_one(client, datastore):
    edit(client, isis("<preference><internal>5</internal></preference>"), datastore)
    edit(client, isis("<preference><default>6</default></preference>"), datastore)
    (preference,) = read(client, source=datastore).elements("preference")
    assert [leaf.text for leaf in preference] == ["6"]


@pytest.mark.parametrize("datastore", ["running", "candidate"])
def test_a_when_that_turns_false_removes_its_node(server, datastore):
    # No built-in `when` depends on a leaf that can change.
    nodes = """leaf open { type boolean; } leaf clerk { when "../open = 'true'"; type string; }"""
    client = server.extend_schema(f"container shop {{ {nodes} }}").ncclient()
    shop = f"<shop {config.xmlns('ietf-interfaces')}>{{}}</shop>"
    edit(client, shop.format("<open>true</open><clerk>Kim</clerk>"), datastore)
    assert read(client, source=datastore).value("clerk") == "Kim"
    edit(client, shop.format("<open>false</open>"), datastore)
    assert read(client, source=datastore).value("clerk") is None


def test_inserts(session):
    def insert(name, where, other=None):
        key = f"""y:key="[nacm:name='{other}']" """ if other else ""
        entry = f'<rule-list {INSERT}="{where}" {key}><name>{name}</name></rule-list>'
        return session.try_edit(
            f"<nacm {NACM} {config.xmlns('ietf-netconf-acm', 'nacm')}>{entry}</nacm>"
        )

    for step in ["b last", "a first", "d after b", "c before d"]:
        assert insert(*step.split()).is_ok
    assert session.get_config(f"<nacm {NACM}/>").values("rule-list/name") == list("abcd")
    reply = insert("e", "after", "z")
    assert (reply.error_tag, reply.value("error-app-tag")) == ("bad-attribute", "missing-instance")


def test_an_insert_without_an_operation_moves_nothing(session):
    def move(attribute):
        entry = f'<rule-list {INSERT}="first" {attribute}><name>b</name></rule-list>'
        none = "<default-operation>none</default-operation>"
        reply = session.try_edit(f"<nacm {NACM}>{entry}</nacm>", parameters=none)
        return reply.error_tag, session.get_config(f"<nacm {NACM}/>").values("rule-list/name")

    for name in "ab":
        session.edit(f"<nacm {NACM}><rule-list><name>{name}</name></rule-list></nacm>")
    assert move("") == ("bad-attribute", ["a", "b"])
    assert move('nc:operation="merge"') == (None, ["b", "a"])


def test_copy_config(client):
    client.copy_config("running", "startup")
    inline = f'<source xmlns="{BASE}"><config>{interfaces(interface("north"))}</config></source>'
    client.copy_config(inline, "running")
    assert (names(client), names(client, "startup")) == (["north"], ["east", "west"])
    client.copy_config("startup", "candidate")
    assert (names(client), names(client, "candidate")) == (["north"], ["east", "west"])
    assert refusal(client.copy_config, "running", "running").tag == "invalid-value"


def test_delete_config(client):
    client.copy_config("running", "startup")
    client.delete_config("startup")
    assert refusal(client.delete_config, "running").message
    assert (names(client), names(client, "startup")) == (["east", "west"], [])


def test_validate(client, session):
    edit(client, circuit("north"), "candidate")
    assert client.validate("running").ok and client.validate("startup").ok
    assert refusal(client.validate, "candidate").app_tag == "instance-required"
    inline = "<validate><source><config>{}</config></source></validate>"
    assert session.call(inline.format(config.router({"south": ""}))).is_ok
    assert session.call(inline.format(interfaces(interface_entry("untyped")))).error_tag
    assert names(client) == ["east", "west"]


class TestUrl:
    @pytest.fixture
    def files(self, server):
        return server.state_dir

    def test_save_validate_restore_delete(self, client, files):
        url = (files / "my backup.xml").as_uri()
        client.copy_config("running", url)
        saved = Message((files / "my backup.xml").read_bytes())
        assert saved.root.tag == f"{{{BASE}}}config" and saved.values("metric/value") == ["20"]
        edit(client, interfaces(interface("north")))
        client.validate(url)
        client.copy_config(url, "running")
        assert names(client) == ["east", "west"]
        client.delete_config(url)
        assert list(files.glob("*.xml")) == []
        assert "my backup.xml" in refusal(client.copy_config, url, "running").message

    @pytest.mark.parametrize(
        ("mode", "saved", "restored"),
        [
            ("explicit", ["20"], ["20"]),
            ("report-all", ["10", "20"], ["10", "20"]),
            ("report-all-tagged", ["10", "20"], ["20"]),
        ],
    )
    def test_a_file_has_the_defaults_asked_for(self, session, files, mode, saved, restored):
        copy = "<copy-config><target>{}</target><source>{}</source>{}</copy-config>"
        url = "<url>file:a.xml</url>"
        session.do(copy.format(url, "<running/>", with_defaults(mode)))
        assert Message((files / "a.xml").read_bytes()).values("interface/metric/value") == saved
        session.do(copy.format("<running/>", url, ""))
        assert session.get_config().values("interface/metric/value") == restored

    @pytest.mark.parametrize("url", ["file:a.xml", "file://a.xml", "file:///a.xml"])
    def test_edit_from_a_file_saved_on_windows(self, session, files, url):
        (files / "a.xml").write_text(wrapped(circuit("west", value("delete"))), "utf-16")
        session.do(f"<edit-config><target><running/></target><url>{url}</url></edit-config>")
        assert session.get_config().values("metric/value") == []

    def test_nothing_else_is_in_reach(self, server, client, files, tmp_path):
        outside = tmp_path / "outside.xml"
        outside.write_text(wrapped(""))
        (files / "link.xml").symlink_to(outside)
        (files / "up").symlink_to(tmp_path)
        users = (server.state_dir / "users.json").read_text()
        for url in [
            outside.as_uri(),
            f"file://{server.state_dir}/users.json",
            f"file://{files}/store.db",
            f"file://{files}/tls/cert.pem",
            f"file://{files}/../../outside.xml",
            f"file://{files}/%2e%2e%2f%2e%2e%2foutside.xml",
            f"file://{files}/link.xml",
            f"file://{files}/up/outside.xml",
            f"ftp://localhost{files}/a.xml",
        ]:
            assert refusal(client.copy_config, url, "running").tag == "invalid-value"
            assert refusal(client.copy_config, "running", url).tag == "invalid-value"
            assert refusal(client.delete_config, url).tag == "invalid-value"
        assert outside.read_text() == wrapped("")
        assert (server.state_dir / "users.json").read_text() == users

    def test_an_operator_cannot_touch_files(self, server, client, files):
        url = (files / "a.xml").as_uri()
        client.copy_config("running", url)
        operator = server.ncclient("operator")
        assert refusal(operator.copy_config, "running", url).tag == "access-denied"
        assert refusal(operator.delete_config, url).tag == "access-denied"
        assert refusal(operator.validate, url).tag == "access-denied"
