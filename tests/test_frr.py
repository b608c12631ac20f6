"""The main job: ncclient configures osiris, and FRRouting is its neighbour."""

import pytest

from support import Message, config, srv6, wait_for
from support.network.frr import frr_config

OURS = {"192.0.2.1": {"e0"}, "2001:db8::1": {"e0"}}
THEIRS = {"192.0.2.2": {"e0"}, "2001:db8::2": {"e0"}}


@pytest.fixture
def start_peer(host, new_host, start_frr):
    """Starts FRRouting as system 2 across the link e0."""

    def start(link="", instance="", level="level-2-only", mtu=1500):
        far = new_host()
        host.connect("e0", far, mtu)
        for number, end in enumerate((host, far), start=1):
            end.add_addresses("e0", f"10.0.0.{number}/24")
            end.add_addresses("lo", f"192.0.2.{number}/32", f"2001:db8::{number}/128")
        text = frr_config(2, "e0", level, instance=instance, link=link, ipv6=True)
        return start_frr(far, "hostname peer" + text)

    return start


def commit(client, edit):
    with client.locked("candidate"):
        client.edit_config(target="candidate", config=f"<config>{edit}</config>")
        client.commit()


def configure(client, link="", instance="", **options):
    circuits = {"e0": config.PATIENT_HELLOS + link, "lo": "<passive>true</passive>"}
    commit(client, config.router(circuits, config.QUICK_SPF, instance, **options))


def state(client, *parts):
    return Message(client.get(filter=("subtree", config.isis(*parts))).xml)


def notification(client, name):
    def next_one():
        taken = client.take_notification(timeout=1)
        message = taken and Message(taken.notification_xml)
        return message if message and message.elements(name) else None

    return wait_for(next_one, name, pause=0)


def wait_for_routes(host, peer):
    wait_for(lambda: host.routes() == THEIRS, "FRRouting's loopbacks in our kernel")
    wait_for(lambda: peer.host.routes() == OURS, "our loopbacks in FRRouting's kernel")


def md5(container, key):
    algorithm = (
        f"<crypto-algorithm {config.xmlns('ietf-key-chain', 'kc')}>kc:md5</crypto-algorithm>"
    )
    return f"<{container}><key>{key}</key>{algorithm}</{container}>"


def test_an_edit_routes_and_survives_a_crash(host, start_peer, server):
    peer = start_peer("isis network point-to-point")
    client = server.ncclient()
    client.create_subscription()
    configure(client, config.POINT_TO_POINT + config.metric(31))

    change = notification(client, "adjacency-state-change")
    assert (change.value("state"), change.value("neighbor-system-id")) == ("up", "0000.0000.0002")
    wait_for_routes(host, peer)
    assert state(client, "<local-rib/>").values("route/metric") == ["41", "41"]
    assert "peer" in state(client, "<database/>").values("dynamic-hostname")

    commit(client, config.circuit("e0", config.metric(47)))
    wait_for(lambda: "Metric: 47" in peer.vtysh("show isis database detail"), "the new metric")
    assert state(client, "<interfaces/>").values("adjacency-changes").count("1") == 1

    server.kill()
    assert host.routes() == THEIRS
    host.add_addresses("lo", "192.0.2.11/32")
    client = server.start().ncclient()
    wait_for(lambda: "192.0.2.11" in peer.host.routes(), "an LSP that overtakes the old one")
    wait_for(lambda: host.routes() == THEIRS, "the routes to come back")
    assert state(client, "<local-rib/>").values("route/metric") == ["57", "57"]

    server.stop()
    assert host.routes() == {}


@pytest.mark.parametrize(
    ("priority", "dis", "level", "frr_level"),
    [(100, "0001", "level-1", "level-1"), (1, "0002", "level-2", "level-2-only")],
)
def test_a_lan_elects_its_dis(host, start_peer, server, priority, dis, level, frr_level):
    peer = start_peer(level=frr_level)
    client = server.ncclient()
    configure(client, f"<priority><value>{priority}</value></priority>", level=level)
    wait_for_routes(host, peer)
    lsps = state(client, "<database/>").values("lsp/lsp-id")
    assert dis in {lsp[10:14] for lsp in lsps if lsp[15:17] != "00"}


def test_hmac_md5_over_jumbo_frames(host, start_peer, server):
    peer = start_peer(
        link="isis network point-to-point\n isis password md5 greeting",
        instance="domain-password md5 flooding authenticate snp validate",
        mtu=9000,
    )
    client = server.ncclient()
    client.create_subscription()
    kind = config.POINT_TO_POINT
    configure(
        client, kind + md5("hello-authentication", "wrong"), md5("authentication", "flooding")
    )
    assert notification(client, "authentication-failure").value("interface-name") == "e0"
    assert state(client, "<interfaces/>").values("adjacency") == []

    commit(client, config.circuit("e0", md5("hello-authentication", "greeting")))
    wait_for_routes(host, peer)
    assert "greeting" not in server.log


def test_a_locator_is_routed_by_a_neighbour_without_srv6(start_peer, server, rest):
    peer = start_peer("isis network point-to-point")
    configure(server.ncclient(), config.POINT_TO_POINT)
    srv6.edit(rest, srv6.locator("main", "fc00:0:1::/48"))
    expected = OURS | {"fc00:0:1::/48": {"e0"}}
    wait_for(lambda: peer.host.routes() == expected, "our locator in FRRouting's kernel")


@pytest.mark.parametrize("role", ["", "<tier>0</tier><reduced-flooding>true</reduced-flooding>"])
def test_a_spine_or_leaf_speaks_standard_isis_to_frr(host, server, start_peer, role):
    peer = start_peer(link="isis network point-to-point")
    namespace = 'xmlns="urn:osiris:yang:osiris-isis-spine-leaf"'
    fabric = f"<spine-leaf {namespace}><enabled>true</enabled>{role}</spine-leaf>"
    configure(server.ncclient(), config.POINT_TO_POINT, fabric)
    wait_for_routes(host, peer)
