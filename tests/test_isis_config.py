"""What IS-IS configuration is refused, and what the rest does to a router that is alone."""

import socket

import pytest

from support import config, wait_for
from support.config import algorithm, within
from support.subscription import datastore, establish, on_change

OSIRIS_ISIS = 'xmlns="urn:osiris:yang:osiris-isis"'


def second_instance(*parts):
    identity = "<system-id>0000.0000.0009</system-id><area-address>49.0009</area-address>"
    return config.isis(identity, *parts, instance="edge")


def own_lsp(session, holding, instance="core"):
    """Waits until the database satisfies `holding`, and returns it."""

    def read():
        database = session.get(config.isis("<database/>", instance=instance))
        return holding(database) and database

    return wait_for(read, "the router's own LSP")


INSTANCE_REFUSALS = [
    ("<lsp-lifetime>300</lsp-lifetime><lsp-refresh>300</lsp-refresh>", "lsp-refresh", "below"),
    ("<lsp-refresh>infinity</lsp-refresh>", "lsp-refresh", "infinite"),
    ("<lsp-mtu>511</lsp-mtu>", "lsp-mtu", "512"),
    (within("mpls/te-rid/ipv6-router-id", "fe80::1"), "ipv6-router-id", "not a routable"),
    ("".join(within("area-address", f"49.000{n}") for n in "234"), "area-address", "maximum"),
    (within("authentication/level-1", algorithm("md5")), "crypto-algorithm", "needs a key"),
    (within("authentication", "<key>k</key>", algorithm("sha-1")), "crypto-algorithm", "md5"),
    (within("authentication/level-2/key"), "key", "at least one octet"),
    (within("spf-control/ietf-spf-delay/hold-down", 499), "hold-down", "which is 500"),
    (within("mpls/te-rid/ipv4-router-id", "192.0.2.1%1"), "ipv4-router-id", "address"),
    (f"<hostname {OSIRIS_ISIS}>Zürich</hostname>", "hostname", "ASCII"),
    (
        within("address-families/address-family-list/address-family", "ipx"),
        "address-family-list",
        "ipv4 and ipv6",
    ),
]
CIRCUIT_REFUSALS = [
    (within("hello-multiplier/level-2/value", 1), "hello-multiplier", "at least 2"),
    (within("hello-interval/level-1/value", "infinity"), "value", "infinite"),
    ("<mesh-group-enabled>mesh-set</mesh-group-enabled>", "mesh-group-enabled", "needs"),
    (config.POINT_TO_POINT + within("priority/value", 100), "priority", "broadcast"),
    (
        within("hello-authentication", within("key", "k" * 255), algorithm("cleartext")),
        "hello-authentication",
        "254 octets",
    ),
]


def test_what_cannot_work_is_refused_with_its_node_and_reason(session):
    before = session.get_config().elements("data")[0]
    edits = [(config.isis(body), *rest) for body, *rest in INSTANCE_REFUSALS]
    edits += [(config.circuit("east", body), *rest) for body, *rest in CIRCUIT_REFUSALS]
    for edit, node, reason in edits:
        reply = session.try_edit(edit)
        assert reply.error_tag == "invalid-value", reply
        assert f":{node}" in reply.value("error-path").rsplit("/", 1)[1], reply
        assert reason in reply.value("error-message"), reply
    assert list(session.get_config().elements("data")[0].itertext()) == list(before.itertext())


def test_the_direct_protocol_can_be_described_but_not_doubled(session):
    def direct(name, *parts):
        entry = f"<type>direct</type><name>{name}</name>"
        protocols = within("control-plane-protocols/control-plane-protocol", entry, *parts)
        return f"<routing {config.xmlns('ietf-routing')}>{protocols}</routing>"

    session.edit(direct("direct", config.description("Connected")))
    assert session.get(direct("direct")).values("description") == ["Connected"]
    reply = session.try_edit(direct("second"))
    assert reply.error_tag == "invalid-value", reply
    assert "ietf-isis:isis" in reply.value("error-message")


def test_what_the_router_lacks_is_not_in_the_schema(session):
    for edit in [
        f"<routing {config.xmlns('ietf-routing')}><mpls {config.xmlns('ietf-mpls')}/></routing>",
        f"<key-chains {config.xmlns('ietf-key-chain')}><aes-key-wrap/></key-chains>",
    ]:
        assert session.try_edit(edit).error_tag == "unknown-element"


def test_point_to_point_takes_the_default_priority(session):
    session.edit(config.circuit("east", config.POINT_TO_POINT, within("priority/value", 64)))
    assert session.get_config(config.circuit("east")).value("priority/value") == "64"


def test_an_interface_is_in_one_instance_at_a_time(session):
    takes_east = second_instance(within("interfaces/interface/name", "east"))
    reply = session.try_edit(takes_east)
    assert reply.error_tag == "invalid-value"
    assert all(f"'{name}'" in reply.value("error-message") for name in ("east", "core", "edge"))

    session.edit(takes_east, "candidate")
    session.edit(config.circuit("east", operation="delete"), "candidate")
    session.do("<commit/>")
    for instance, interface in (("core", "west"), ("edge", "east")):
        state = session.get(config.isis("<interfaces/>", instance=instance))
        assert state.values("interface/name") == [interface]
        assert state.values("oper-status") == ["down"]


def test_instances_come_and_go_side_by_side(session):
    session.edit(second_instance())
    own_lsp(session, lambda it: it.values("lsp-id") == ["0000.0000.0009.00-00"] * 2, "edge")
    first = own_lsp(session, lambda it: it.values("lsp-id") == ["0000.0000.0001.00-00"])

    entry = "<control-plane-protocol>"
    removal = config.isis(instance="edge").replace(entry, entry[:-1] + ' nc:operation="delete">')
    session.edit(removal)
    assert session.get(config.isis()).values("database/levels/lsp/sequence") == [
        first.value("sequence")
    ]
    assert session.get(config.isis(instance="edge")).elements("isis") == []


def test_a_circuit_says_why_it_is_down(session):
    state = session.get(config.circuit("west"))
    assert state.value("oper-status") == "down"
    assert "does not exist" in state.value("down-reason")


def test_a_subscriber_hears_when_only_the_reason_changes(session):
    session.edit(config.router({"lo": "<enabled>false</enabled>"}))
    selection = config.circuit("lo", f"<down-reason {OSIRIS_ISIS}/>")
    establish(session, datastore("operational", subtree=selection), on_change(sync=True))
    assert "on the interface" in session.notification().value("down-reason")
    session.edit(config.isis('<system-id nc:operation="delete"/>'))
    assert "lacks a system ID" in session.notification().value("down-reason")


def test_the_hostname_is_the_hosts_unless_it_is_set(session):
    own_lsp(session, lambda it: it.value("dynamic-hostname") == socket.gethostname())
    session.edit(config.isis(f"<hostname {OSIRIS_ISIS}>a&lt;b&amp;c</hostname>"))
    own_lsp(session, lambda it: it.value("dynamic-hostname") == "a<b&c")
    assert session.get(config.isis("<hostnames/>")).value("hostname/hostname") == "a<b&c"


def test_settings_reach_the_own_lsp(session):
    only_ipv4 = "<address-family>ipv4</address-family><enabled>true</enabled>"
    session.edit(
        config.isis(
            within("overload/status", "true"),
            within("mpls/te-rid/ipv4-router-id", "192.0.2.1"),
            within("node-tags/node-tag/tag", 77),
            within("address-families/address-family-list", only_ipv4),
            within("authentication", "<key>AAAAAA</key>", algorithm("cleartext")),
            within("lsp-lifetime", 5000),
        )
    )
    lsp = own_lsp(session, lambda it: it.value("ipv4-te-routerid") == "192.0.2.1")
    assert any(flag.endswith(":lsp-overload-flag") for flag in lsp.values("lsp-flags"))
    assert lsp.values("node-tag/tag") == ["77"]
    assert lsp.values("protocol-supported") == ["204"]
    assert lsp.values("area-addresses") == ["49.0001"]
    assert 4000 < int(lsp.value("remaining-lifetime")) <= 5000
    assert lsp.value("authentication-type").endswith(":cleartext")
    assert "41:41:41" not in lsp.value("raw-data")


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_the_order_of_edits_does_not_matter(server, order):
    loopback = config.interface(
        "lo",
        f"<ipv4 {config.xmlns('ietf-ip')}>",
        within("address", "<ip>192.0.2.1</ip><prefix-length>32</prefix-length>"),
        "</ipv4>",
        kind="softwareLoopback",
    )
    steps = [
        config.isis("<system-id>0000.0000.0001</system-id><level-type>level-2</level-type>"),
        config.isis(within("default-metric/level-2/value", 33)),
        config.circuit("lo", "<tag>5</tag>"),
    ]
    session = server.session()
    start = config.interfaces(loopback) + config.isis(within("area-address", "49.0001"))
    for edit in [start, *(steps[index] for index in order)]:
        session.edit(edit)

    def prefix(database):
        return [database.values(f"prefixes/{leaf}") for leaf in ("ip-prefix", "metric", "tag")]

    own_lsp(session, lambda it: prefix(it) == [["192.0.2.1"], ["33"], ["5"]])


def test_an_instance_has_a_description_and_a_discontinuity_time_that_is_state(session):
    session.edit(config.isis().replace("</name>", "</name>" + config.description("Backbone")))
    state = session.get(f"<routing {config.xmlns('ietf-routing')}/>")
    assert state.value("control-plane-protocol/description") == "Backbone"
    time = within("discontinuity-time", state.value("isis/discontinuity-time"))
    for edit in (config.isis(time), config.circuit("east", time)):
        assert "is state" in session.try_edit(edit).value("error-message")
