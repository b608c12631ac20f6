"""BFD in a lab, on the wire, and against FRRouting's bfdd."""

import socket
import struct

import pytest

from support import config, schema, subscription, wait_for
from support.config import within

PORT = 3784
DOWN, INIT = 0x40, 0x80
#: A holding time that no test outlasts.
PATIENT = config.QUICK_HELLOS + within("hello-multiplier/value", 600)
BFD_PROTOCOL = (
    f"<routing {config.xmlns('ietf-routing')}>"
    + within("control-plane-protocols/control-plane-protocol/name", "bfd")
    + "</routing>"
)
FRR_CONFIG = """
router isis core
 is-type level-2-only
 net 49.0001.0000.0000.0002.00
interface e0
 {family} router isis core
 isis network point-to-point
 isis hello-interval 1
 isis hello-multiplier 100
 isis bfd
"""


def bfd(enabled="true", **leaves):
    settings = (within(name.replace("_", "-"), value) for name, value in leaves.items())
    return within("bfd", within("enabled", enabled), *settings)


def wait_for_sessions(session, *states):
    def read():
        state = session.get(BFD_PROTOCOL)
        return state if state.values("local-state") == list(states) else None

    return wait_for(read, f"sessions that are {states}")


def new_state(events, expected):
    while (event := events.notification("singlehop-notification")).value("new-state") != expected:
        pass
    return event


def listen(server):
    events = server.session()
    events.do(subscription.create())
    return events


@pytest.fixture
def lab(start_lab):
    """Two routers with an IPv4 and an IPv6 session."""
    lab = start_lab("--generate", "grid:1x2", routers=2)
    lab.r0, lab.r1 = lab.session(), lab.session(router=1)
    lab.events = listen(lab)
    wait_for(lambda: lab.r0.get(config.circuit("to-r1")).value("state") == "up", "the adjacency")
    assert lab.r0.get(BFD_PROTOCOL).elements("control-plane-protocol") == []
    timers = bfd(desired_min_tx_interval=400_000, required_min_rx_interval=200_000)
    lab.r0.edit(config.circuit("to-r1", timers))
    lab.r1.edit(config.circuit("to-r0", bfd(local_multiplier=5, min_interval=300_000)))
    wait_for_sessions(lab.r0, "up", "up")
    return lab


def test_sessions_show_what_was_negotiated(lab, tmp_path):
    def negotiated():
        state = lab.r0.get(BFD_PROTOCOL)
        return state if state.values("detection-time") == [str(5 * 300_000)] * 2 else None

    state = wait_for(negotiated, "the configured timers")
    assert state.values("dest-addr")[0] == "10.0.0.1"
    assert state.values("dest-addr")[1].startswith("fe80::")
    assert state.values("negotiated-tx-interval") == ["400000"] * 2
    assert state.values("negotiated-rx-interval") == ["300000"] * 2
    assert state.values("remote-multiplier") == ["5"] * 2
    assert state.values("number-of-sessions-up") == ["2"] * 2
    theirs = lab.r1.get(BFD_PROTOCOL)
    assert state.values("remote-discriminator") == theirs.values("local-discriminator")
    assert theirs.values("required-min-rx-interval") == ["300000"] * 2

    event = new_state(lab.events, "up")
    assert event.value("interface") == "to-r1"
    assert event.value("local-discr") in state.values("local-discriminator")
    reply = lab.r0.get(config.interfaces() + BFD_PROTOCOL)
    schema.validate(schema.served_model(lab.r0, tmp_path), reply)


def test_switching_bfd_off_is_no_failure(lab):
    lab.r1.edit(config.circuit("to-r0", bfd("false")))
    state = wait_for_sessions(lab.r0, "down", "down")
    assert state.values("remote-state") == ["adminDown"] * 2
    assert state.values("remote-diagnostic") == ["admin-down"] * 2
    assert state.values("down-count") == ["1"] * 2
    assert len(state.values("last-down-time")) == 2
    assert lab.r1.get(BFD_PROTOCOL).values("number-of-sessions-admin-down") == ["2"] * 2
    assert lab.r0.get(config.circuit("to-r1")).value("adjacency-changes") == "1"


@pytest.mark.parametrize(
    "leaf", ["desired-min-tx-interval", "required-min-rx-interval", "min-interval"]
)
def test_too_short_an_interval_is_refused(session, leaf):
    refusal = session.try_edit(config.circuit("west", bfd(**{leaf: 9999})))
    assert refusal.error_tag == "invalid-value"
    assert refusal.value("error-path").strip().endswith(leaf)


@pytest.mark.parametrize(
    ("family", "address", "level", "send_limit", "receive_limit"),
    [
        # Python has no name for IP_RECVTTL.
        (socket.AF_INET, "10.0.2.2", socket.IPPROTO_IP, socket.IP_TTL, 12),
        (
            socket.AF_INET6,
            "fe80::2",
            socket.IPPROTO_IPV6,
            socket.IPV6_UNICAST_HOPS,
            socket.IPV6_RECVHOPLIMIT,
        ),
    ],
    ids=["ipv4", "ipv6"],
)
def test_packets_have_the_ports_and_the_hop_limit_of_rfc_5881(
    add_neighbor, server, teardown, family, address, level, send_limit, receive_limit
):
    far = add_neighbor("e2", 2).host
    far.add_addresses("e2", "10.0.2.2/24", "fe80::2/64 nodad")
    with far.entered():
        udp = teardown.enter_context(socket.socket(family, socket.SOCK_DGRAM))
    if family == socket.AF_INET6:
        udp.setsockopt(level, socket.IPV6_V6ONLY, 1)
    udp.settimeout(30)
    udp.setsockopt(level, receive_limit, 1)
    udp.bind(("", PORT))
    session = server.session()
    session.edit(config.router({"e2": config.POINT_TO_POINT + bfd()}))

    _, [(_, _, hop_limit)], _, (router, source_port, *scope) = udp.recvmsg(100, 100)
    assert struct.unpack("i", hop_limit) == (255,)
    assert source_port >= 49152

    for discriminator, hops in [(7, 254), (8, 255)]:
        udp.setsockopt(level, send_limit, hops)
        packet = struct.pack("!4B5I", 0x20, DOWN, 60, 24, discriminator, 0, 10**6, 10**6, 0)
        udp.sendto(packet, (router, PORT, *scope))
    while (answer := udp.recv(100))[1] != INIT:
        pass
    assert answer[8:12] == (8).to_bytes(4, "big")
    state = session.get(BFD_PROTOCOL)
    index = state.values("dest-addr").index(address)
    assert state.values("receive-packet-count")[index] == "1"
    assert state.values("source-port")[index] == str(source_port)


def test_an_address_that_the_host_lacks_cannot_send(add_neighbor, host, server):
    add_neighbor("e2", 2)
    host.ip("address flush dev e2")
    address = within("address", within("ip", "10.0.2.1"), within("prefix-length", 24))
    ipv4 = f"<ipv4 {config.xmlns('ietf-ip')}>{address}</ipv4>"
    session = server.session()
    session.edit(config.router({"e2": config.POINT_TO_POINT + bfd()}))
    session.edit(config.interfaces(config.interface("e2", ipv4)))
    failures = "send-failed-packet-count"
    wait_for(lambda: int(session.get(BFD_PROTOCOL).value(failures) or 0) > 1, "two failures")
    assert server.log.count("cannot send a BFD packet") == 1


@pytest.mark.parametrize(("family", "frr_family"), [("ipv4", "ip"), ("ipv6", "ipv6")])
def test_frr_and_osiris_each_notice_the_loss_of_the_other(
    host, new_host, start_frr, server, family, frr_family
):
    far = new_host()
    host.connect("e0", far)
    for number, end in enumerate((host, far), start=1):
        end.add_addresses("e0", f"10.0.0.{number}/24")
        wait_for(lambda end=end: is_settled(end), "a link-local address")
    peer = start_frr(far, FRR_CONFIG.format(family=frr_family), with_bfd=True)
    session, events = server.session(), listen(server)
    only = within("address-families/address-family-list/address-family", family)
    session.edit(
        config.router({"e0": config.POINT_TO_POINT + PATIENT + only + bfd(min_interval=500_000)})
    )
    wait_for_sessions(session, "up")

    with peer.paused("bfdd"):
        assert new_state(events, "down").value("state-change-reason") == "control-expiry"
        change = events.notification("adjacency-state-change")
        assert (change.value("state"), change.value("reason")) == ("down", "BFD detected a failure")

    wait_for(lambda: "status Up" in peer.vtysh("show isis neighbor detail"), "a new session")
    server.kill()
    wait_for(lambda: " Up " not in peer.vtysh("show isis neighbor"), "FRRouting to give up")


def is_settled(namespace):
    addresses = namespace.ip("address show dev e0")
    return "fe80" in addresses and "tentative" not in addresses
