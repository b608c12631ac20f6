"""RFC 8341, and that nothing a user is told depends on a value that is hidden from them."""

import pytest

from support import config
from support.config import circuit, isis, metric, xmlns

HISTORY = 'xmlns="urn:osiris:yang:osiris-history"'
DATASTORES = xmlns("ietf-datastores", "ds")
PREFIXES = f"{xmlns('ietf-routing', 'rt')} {xmlns('ietf-isis', 'i')}"
INSTANCE = "/rt:routing/rt:control-plane-protocols/rt:control-plane-protocol/i:isis"
WEST = f"{INSTANCE}/i:interfaces/i:interface[i:name='west']"


def key(text):
    return isis(f"<authentication><key>{text}</key></authentication>")


def nacm(*parts):
    return f"<nacm {xmlns('ietf-netconf-acm')}>{''.join(parts)}</nacm>"


def rules(*bodies, group="operator"):
    entries = (f"<rule><name>{n}</name>{body}</rule>" for n, body in enumerate(bodies))
    return f"<rule-list><name>{group}</name><group>{group}</group>{''.join(entries)}</rule-list>"


def on_path(action, operations, path):
    rights = f"<access-operations>{operations}</access-operations>"
    return f"<path {PREFIXES}>{path}</path>{rights}<action>{action}</action>"


def on_rpc(action, name):
    return f"<rpc-name>{name}</rpc-name><action>{action}</action>"


def counter(session, name):
    return int(session.get(nacm(f"<{name}/>")).value(name))


@pytest.fixture
def operator(server, session):
    return server.session("operator")


def test_by_default_an_operator_only_reads(session, operator):
    assert operator.get_config(circuit("west")).value("metric/value") == "20"
    assert not operator.get().elements("nacm")
    assert operator.try_edit(circuit("west", metric(1))).error_tag == "access-denied"
    assert operator.try_edit(circuit("west", metric(1)), "candidate").error_tag == "access-denied"
    assert counter(session, "denied-data-writes") == 2

    operations = [
        "<lock><target><running/></target></lock>",
        "<discard-changes/>",
        "<commit/>",
        f"<kill-session><session-id>{session.id}</session-id></kill-session>",
        "<delete-config><target><startup/></target></delete-config>",
        f"<rollback {HISTORY}><id>0</id></rollback>",
        f"<clear-database {xmlns('ietf-isis')}/>",
    ]
    assert {operator.call(operation).error_tag for operation in operations} == {"access-denied"}
    assert counter(session, "denied-operations") == len(operations)
    save = "<copy-config><target><startup/></target><source><running/></source></copy-config>"
    assert operator.call(save).error_tag == "access-denied"


def test_a_rule_grants_one_entry_and_the_first_match_wins(session, operator):
    no_tags = on_path("deny", "create", f"{WEST}/i:tag")
    session.edit(nacm(rules(no_tags, on_path("permit", "*", WEST))))

    operator.edit(circuit("west", metric(1)))
    assert operator.try_edit(circuit("east", metric(1))).error_tag == "access-denied"
    assert operator.try_edit(circuit("west", "<tag>1</tag>")).error_tag == "access-denied"
    # The candidate is shared, so a commit is checked for what others left in it.
    session.edit(circuit("east", metric(2)), "candidate")
    assert operator.call("<commit/>").error_tag == "access-denied"
    assert session.get_config(isis()).values("interface/metric/value") == ["1"]


def test_each_kind_of_write_is_a_right_of_its_own(session, operator):
    session.edit(nacm(rules(on_path("permit", "update", INSTANCE))))
    operator.edit(circuit("west", metric(1)))
    assert operator.try_edit(circuit("east", metric(1))).error_tag == "access-denied"
    assert operator.try_edit(circuit("west", operation="delete")).error_tag == "access-denied"
    assert operator.try_edit(circuit("west", operation="replace")).error_tag == "access-denied"


def test_configured_groups_and_switches_take_effect_at_once(session, operator):
    def sees_west():
        return "west" in operator.get_config(isis()).values("interface/name")

    members = "<groups><group><name>g</name><user-name>operator</user-name></group></groups>"
    session.edit(nacm(rules(on_path("deny", "read", WEST), group="g")))
    assert sees_west()
    session.edit(nacm(members))
    assert not sees_west()
    session.edit(nacm("<enable-nacm>false</enable-nacm>"))
    assert sees_west()

    session.edit(nacm("<enable-nacm>true</enable-nacm><read-default>deny</read-default>"))
    assert not operator.get_config().elements("data/routing")
    session.edit(nacm(rules(on_path("permit", "read", "/"))))
    assert operator.get_config(isis()).values("interface/name") == ["east"]
    session.edit(nacm("<enable-external-groups>false</enable-external-groups>"))
    assert not operator.get_config().elements("data/routing")


def test_rules_on_operations(session, operator):
    session.edit(nacm(rules(on_rpc("deny", "get"), on_rpc("permit", "lock"))))
    assert operator.call("<get/>").error_tag == "access-denied"
    operator.do("<lock><target><startup/></target></lock>")
    session.edit(nacm("<exec-default>deny</exec-default>"))
    get_config = "<get-config><source><running/></source></get-config>"
    assert operator.call(get_config).error_tag == "access-denied"
    assert operator.call("<close-session/>").is_ok


def test_a_rule_on_copy_config_is_enough_to_save(session, operator):
    """RFC 8341 section 3.2.6."""

    def copy(source, target):
        places = f"<target><{target}/></target><source><{source}/></source>"
        return operator.call(f"<copy-config>{places}</copy-config>")

    session.edit(key("secret") + nacm(rules(on_rpc("permit", "copy-config"))))
    assert copy("startup", "running").error_tag == "access-denied"
    assert copy("running", "startup").is_ok
    assert session.get_config(isis(), "startup").value("authentication/key") == "secret"


def test_rules_bind_an_admin_but_cannot_lock_one_out(session):
    session.edit(nacm(rules("<action>deny</action>", group="admin")))
    assert session.try_edit(circuit("west", metric(1))).error_tag == "access-denied"
    session.edit(nacm('<rule-list nc:operation="delete"><name>admin</name></rule-list>'))
    session.edit(circuit("west", metric(1)))


def test_a_rule_that_could_never_match_is_refused(session):
    reply = session.try_edit(nacm(rules(on_path("deny", "*", f"{INSTANCE}/i:no-such-node"))))
    assert reply.error_tag == "invalid-value"


def probes(guess):
    """Requests whose answers would differ if they could see the key."""
    whole = config.SAMPLE + key(guess)
    running = "<source><running/></source>"
    select = f"{INSTANCE}[i:authentication/i:key='{guess}']/i:system-id"
    sides = "<source>ds:startup</source><target>ds:running</target>"
    return [
        f"<get-config>{running}</get-config>",
        f"<get-config>{running}<filter>{key(guess)}</filter></get-config>",
        f'<get><filter type="xpath" {PREFIXES} select="{select}"/></get>',
        f"<edit-config><target><running/></target><config>{key(guess)}</config></edit-config>",
        *(
            "<edit-config><target><running/></target><config>"
            + isis(f'<authentication><key nc:operation="{verb}">{guess}</key></authentication>')
            + "</config></edit-config>"
            for verb in ("create", "delete", "remove")
        ),
        f"<copy-config><target><running/></target><source><config>{whole}</config></source>"
        "</copy-config>",
        f"<validate><source><config>{whole}</config></source></validate>",
        f"<compare {xmlns('ietf-nmda-compare')} {DATASTORES}>{sides}</compare>",
        f"<get-commit {HISTORY}><id>1</id></get-commit>",
        f"<get-commit {HISTORY}><id>2</id></get-commit>",
    ]


def test_answers_are_the_same_whatever_the_hidden_value(start_server):
    def answers(secret):
        server = start_server()
        admin, operator = server.session(), server.session("operator")
        admin.edit(config.SAMPLE + key("earlier"))
        admin.edit(key(secret))
        assert admin.get_config(key(secret)).value("key") == secret
        return [operator.call(probe).text for probe in probes("right")]

    with_right, with_other = answers("right"), answers("other")
    assert with_right == with_other
    assert not any("earlier" in answer for answer in with_right)


def test_an_error_does_not_name_a_hidden_entry(session, operator):
    ports = f"<path {xmlns('ietf-interfaces', 'if')}>/if:interfaces</path><action>permit</action>"
    session.edit(nacm(rules(on_path("deny", "*", "/rt:routing"), ports)))
    reply = operator.try_edit(config.interfaces(config.interface_entry("west", operation="delete")))
    assert reply.error_tag == "access-denied"
    assert "isis" not in reply.text


def test_a_rule_for_one_module_overrides_the_default_for_writes(session, operator):
    rule = "<module-name>ietf-isis</module-name><access-operations>update</access-operations>"
    rule += "<action>deny</action><comment>Ask first.</comment>"
    session.edit(nacm("<write-default>permit</write-default>", rules(rule)))
    operator.edit(config.interfaces(config.interface_entry("west", config.description("mine"))))
    assert operator.try_edit(circuit("west", metric(1))).error_tag == "access-denied"
    assert session.get_config(nacm()).value("rule/comment") == "Ask first."
