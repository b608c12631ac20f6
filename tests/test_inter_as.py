"""Links to other autonomous systems (RFC 9346)."""

import ipaddress
import struct
from functools import partial

from support import config, topology, tshark, wait_for
from support.attributes import common, leaves
from support.config import within
from support.network import pdu
from support.network.pdu import tlv
from support.restconf import ISIS
from support.segments import eventually, find

MODULE = "osiris-isis-inter-as"
XMLNS = f'xmlns="urn:osiris:yang:{MODULE}"'
ROUTER_ID = within("mpls/te-rid/ipv4-router-id", "192.0.2.1")
FAR = {"remote_as": 64501, "remote_ipv4_asbr_id": "198.51.100.9"}


def border(**values):
    return f"<inter-as {XMLNS}>{leaves(local_as=64500, **values)}</inter-as>"


def link(**values):
    return f"<inter-as-link {XMLNS}>{leaves(**values)}</inter-as-link>"


def packed(address):
    return ipaddress.ip_address(address).packed


def word(value):
    return struct.pack("!I", value)


def megabits(value):
    return struct.pack("!f", value * 125_000)


def reachability(router, metric, flags, *sub_tlvs):
    """The value of TLV 141."""
    body = b"".join(sub_tlvs)
    return packed(router) + word(metric)[1:] + bytes([flags, len(body)]) + body


def test_both_directions_are_sent_and_the_far_end_hears_nothing(
    host, router, neighbor, add_neighbor, rest
):
    foreign = add_neighbor("e3", 3)
    host.add_addresses("e3", "2001:db8:3::1/64 nodad")
    reverse = leaves(metric=8, te_metric=30, max_bandwidth=5_000_000, delay=40)
    far = link(
        **FAR,
        remote_ipv6_asbr_id="2001:db8::9",
        remote_ipv4_address="10.0.3.2",
        remote_ipv6_address="2001:db8:3::2",
        reverse=reverse,
    )
    circuit = far + config.metric(7) + common(te_metric=20, max_bandwidth=9_000_000)
    router.edit(config.router({"e3": circuit}, ROUTER_ID, border(flooding_scope="domain")))

    near4, far4 = packed("10.0.3.1"), packed("10.0.3.2")
    near6, far6 = packed("2001:db8:3::1"), packed("2001:db8:3::2")
    outward = reachability(
        *("192.0.2.1", 7, 0x80, tlv(24, word(64501)), tlv(25, packed("198.51.100.9"))),
        *(tlv(26, packed("2001:db8::9")), tlv(4, word(2), word(0))),
        *(tlv(6, near4), tlv(12, near6), tlv(8, far4), tlv(13, far6)),
        *(tlv(18, b"\0\0\x14"), tlv(9, megabits(9))),
    )
    inward = reachability(
        *("198.51.100.9", 8, 0x80, tlv(24, word(64500)), tlv(25, packed("192.0.2.1"))),
        *(tlv(45, packed("2001:db8::9")), tlv(4, word(0), word(2))),
        *(tlv(8, near4), tlv(13, near6), tlv(6, far4), tlv(12, far6)),
        *(tlv(18, b"\0\0\x1e"), tlv(9, megabits(5)), tlv(33, word(40))),
    )

    def sent(code):
        return neighbor.lsps[pdu.system(1) + bytes(2)].values(code)

    eventually(partial(sent, 141), [outward, inward])
    assert packed("192.0.2.1") + b"\x01" + tlv(11, packed("192.0.2.1")) in sent(242)
    assert rest.read(f"{ISIS}/interfaces/interface=e3/osiris-isis:oper-status") == "passive"
    host.ip("link set e3 down")
    eventually(partial(sent, 141), [])
    assert foreign.heard == []


def test_the_example_shows_its_link_in_another_area_and_to_tshark(lab_from, tmp_path):
    capture = tmp_path / "link.pcap"
    lab = lab_from("inter-as", "--pcap", f"abr-core={capture}")
    rest = lab.restconf(router="core")

    def leaked():
        url = f"{ISIS}/database/levels=2/lsp=0000.0000.0002.00-00/{MODULE}:inter-as-links"
        names = ("router-id", "remote-ipv4-asbr-id", "remote-as", "metric", "domain-wide")
        links = (find(rest, url) or {}).get("inter-as-link", [])
        return {tuple(it[name] for name in names) for it in links}

    both = {("10.255.0.1", "10.255.0.4", 64501, 50, True)}
    both |= {("10.255.0.4", "10.255.0.1", 64500, 50, True)}
    eventually(leaked, both)

    def in_topology():
        links = (it[topology.OWN] for it in topology.links(rest).values())
        return sorted(it["remote-as"] for it in links if "inter-as" in it)

    eventually(in_topology, [64500, 64501])

    def borders():
        return {name: it for name, it in topology.nodes(rest).items() if name.startswith("asbr")}

    ends = {"asbr-10.255.0.1": {"other-area": [None]}, "asbr-10.255.0.4": {"foreign": [None]}}
    eventually(borders, ends)
    wait_for(partial(find, rest, f"{ISIS}/local-rib/route=10.255.0.1%2F32"), "the border router")
    assert find(rest, f"{ISIS}/local-rib/route=10.255.0.4%2F32") is None
    lab.stop()

    read = partial(tshark.read, capture)
    assert tshark.faults(capture) == set()
    # It has no fields for TLV 141, but it has for the TLV that goes with it.
    fields = ("isis.lsp.rt_capable.router_id", "isis.lsp.rt_capable.flag_s")
    assert read("isis.lsp.clv.type == 141", *fields) == {("0x0aff0002,0x0aff0001", "0,1")}


def test_a_received_link_is_shown_whole(router, neighbor):
    key = [
        *(tlv(24, word(2**32 - 1)), tlv(25, packed("10.0.0.9")), tlv(26, packed("2001:db8::9"))),
        *(tlv(45, packed("2001:db8::8")), tlv(4, word(1), word(2))),
        *(tlv(6, packed("10.1.0.1")), tlv(8, packed("10.1.0.2"))),
        *(tlv(12, packed("2001:db8:1::1")), tlv(13, packed("2001:db8:1::2"))),
    ]
    measured = b"\x80\0\0\x05"
    attributes = [
        *(tlv(code, megabits(8)) for code in (9, 10, 37, 38, 39)),
        *(tlv(code, measured) for code in (33, 35, 36)),
        *(tlv(3, word(5)), tlv(11, megabits(8) * 8), tlv(18, b"\0\0\x07")),
        *(tlv(34, measured * 2), tlv(17, b"\x03\0\x03\x09"), tlv(200, b"\x01")),
    ]
    specific = tlv(16, b"\x01\0\x90", *attributes)
    parts = [reachability("0.0.0.0", 6, 0x40, *key, *it) for it in (attributes, [specific])]
    nameless = reachability("0.0.0.0", 6, 0, tlv(24, word(1)))
    ids = tlv(242, bytes(4), b"\x01", tlv(11, packed("10.0.0.8")), tlv(12, packed("2001:db8::8")))
    neighbor.flood(pdu.lsp(9, b"".join(tlv(141, it) for it in (*parts, nameless)) + ids))

    entry = within("database/levels/lsp/lsp-id", "0000.0000.0009.00-00")
    state = wait_for(lambda: (it := router.get(config.isis(entry))).values("sequence") and it)
    for path, value in {
        "router-id": "0.0.0.0",
        "local-ipv6-asbr-id": "2001:db8::8",
        "metric": "6",
        "domain-wide": "false",
        "down": "true",
        "remote-as": "4294967295",
        "remote-ipv4-asbr-id": "10.0.0.9",
        "remote-ipv6-asbr-id": "2001:db8::9",
        "remote-local-id": "2",
        "remote-if-ipv4-addrs/remote-if-ipv4-addr": "10.1.0.2",
        "local-if-ipv6-addr": "2001:db8:1::1",
        "remote-if-ipv6-addr": "2001:db8:1::2",
        "te-metric": "7",
        "max-bandwidth": "0x1.e84800p19",
        "unidirectional-link-delay/value": "5",
        "generic-metric-sub-tlvs/generic-metric-sub-tlv/value": "777",
        "asla-sub-tlvs/asla-sub-tlv/te-metric": "7",
        "unknown-tlvs/unknown-tlv/type": "200",
    }.items():
        assert state.value(f"inter-as-link/{path}") == value, path
    assert state.value("lsp/unknown-tlvs/unknown-tlv/value") == nameless.hex(":")
    assert state.value("ipv4-te-router-id") == "10.0.0.8"
    assert state.value("ipv6-te-router-id") == "2001:db8::8"


def test_what_cannot_be_advertised_is_refused(session):
    def reason(edit):
        reply = session.try_edit(edit)
        assert reply.error_tag == "invalid-value", edit
        assert "inter-as" in reply.value("error-path")
        return reply.value("error-message")

    assert "TE router ID" in reason(config.isis(border()))
    assert "needs inter-as" in reason(config.circuit("east", link(**FAR)))
    session.edit(config.isis(ROUTER_ID, border()))
    for circuit, expected in [
        (link(remote_as=64501), "remote-ipv4-asbr-id"),
        (link(**FAR | {"remote_as": 64500}), "own local-as"),
        (link(**FAR | {"remote_ipv4_asbr_id": "0.0.0.0"}), "not a routable"),
        (link(**FAR, remote_ipv6_address="fe80::1"), "not a routable"),
        (link(**FAR) + common(srlg=1), "SRLGs"),
    ]:
        assert expected in reason(config.circuit("east", circuit))
    session.edit(config.circuit("east", link(**FAR)))
    assert "needs inter-as" in reason(config.isis(f'<inter-as {XMLNS} nc:operation="delete"/>'))
