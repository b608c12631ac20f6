"""Segment routing on real links: with a scripted neighbour, tshark, FRRouting and the kernel."""

import re
import struct
from functools import partial

import pytest

from support import config, subscription, tshark, wait_for
from support.config import within
from support.network import pdu
from support.network.frr import frr_config
from support.network.pdu import capability, counted, tlv
from support.schema import served_model, validate
from support.segments import (
    DIALECTS,
    OWN,
    SHARED,
    SR,
    SR_MPLS,
    adjacency_sids,
    edit,
    enabled,
    eventually,
    find,
    interfaces,
    pushed,
    shared,
    sid,
    switching,
)

V4, V6 = "192.0.2.1/32", "2001:db8::1/128"
NO_PHP, EXPLICIT_NULL = ({"last-hop-behavior": it} for it in ("no-php", "explicit-null"))


def start(host, server, link):
    host.add_addresses("lo", V4, V6)
    session = server.session()
    session.edit(config.router({"e2": config.PATIENT_HELLOS + link, "lo": ""}, config.QUICK_SPF))
    return session


@pytest.fixture
def router(host, neighbor, server):
    """A session with a router whose adjacency to `neighbor` is up."""
    session = start(host, server, config.POINT_TO_POINT)
    wait_for(lambda: neighbor.lsps, "the router's LSP")
    return session


def u24(value):
    return value.to_bytes(3, "big")


def label_block(code, flags, *ranges):
    return tlv(code, bytes([flags]), *(u24(size) + tlv(1, first) for first, size in ranges))


def prefix_sid(flags, index):
    return tlv(3, struct.pack("!BBI", flags, 0, index))


def every_tlv():
    """Each SID is there as an index and as a label, and each kind has a malformed sibling."""
    ranges = [(u24(16000), 8000), (bytes(4), 10)]
    link = pdu.system(9) + b"\0\0\0\x0a"
    link += counted(
        tlv(31, b"\xfc\x07", u24(15001)),
        tlv(31, b"\x30"),
        tlv(32, b"\0\0", pdu.system(8), bytes(4)),
        tlv(15, b"\x01\x06\x02\x05\x01\x09"),
    )
    sids = [prefix_sid(0xF0, 42), tlv(3, b"\x08\0", bytes(4)), tlv(3, b"\x0c\x01", u24(99))]
    ipv4, ipv6 = (bytes(4) + head + counted(*sids) for head in (b"\x48\x0a", b"\x20\x08\x20"))
    binding = b"\xf8\0\0\x04\x08\x20" + b"".join(sids) + tlv(1, u24(77)) + tlv(1, bytes(4))
    return [
        capability(
            tlv(2, b"?"),
            label_block(2, 0xC0, *ranges),
            tlv(19, b"\0\x01\x63"),
            label_block(22, 0, *ranges),
            tlv(23, b"\x01\x0a"),
            tlv(24, b"\xc8"),
        ),
        *(tlv(code, it) for code, it in ((22, link), (135, ipv4), (236, ipv6), (149, binding))),
        *(
            tlv(code, b"\0\x02", it)
            for code, it in ((222, link), (235, ipv4), (237, ipv6), (150, binding))
        ),
    ]


def flags(message, path):
    return " ".join(it.rpartition(":")[2].rpartition("-")[0] for it in message.values(path))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_tlv_is_shown_in_the_instances_dialect(router, rest, neighbor, dialect, tmp_path):
    edit(rest, core={f"{dialect}:segment-routing": {"enabled": False}})
    lsp_id = within("lsp-id", "0000.0000.0007.00-00")
    wanted = config.isis(within("database/levels", within("level", 2), within("lsp", lsp_id)))

    def heard():
        neighbor.send(pdu.lsp(7, b"".join(every_tlv())))
        return router.get(wanted).elements("lsp")

    wait_for(heard, "the LSP")
    lsp = router.get(wanted)
    other = SR_MPLS if dialect == SR else SR
    assert f':{other}"' not in lsp.text
    assert lsp.values("global-block/range-size") == ["8000", "10"]
    assert lsp.values("local-block/range-size") == ["8000", "10"]
    assert lsp.value("srms-preference/preference") == "200"
    assert lsp.value("node-msds/msd-value") == "10"
    assert lsp.values("link-msds/msd-value") == lsp.values("msd-raw-value") == ["6", "5"] * 2
    assert lsp.values("instance/unknown-tlvs/unknown-tlv/type") == ["31"] * 2
    assert lsp.values("prefixes/unknown-tlvs/unknown-tlv/type") == ["3"] * 4
    assert lsp.value("router-capability/unknown-tlvs/unknown-tlv/type") == "2"
    if dialect == SR:
        assert lsp.values("global-block/sid-sub-tlv/sid") == ["16000", "0"]
        assert lsp.values("sr-algorithm") == ["0", "1", "99"]
        assert lsp.values("neighbor/sid-list/value") == ["15001", "0"] * 2
        assert lsp.values("prefixes/sid-list/value") == ["42", "99"] * 4
        assert flags(lsp, "adj-sid-flags/bits") == "f b vi lo s pe f b vi lo s pe"
        assert flags(lsp, "prefix-sid/sid-list/perfix-sid-flags/bits") == "r n p e v l"
        assert flags(lsp, "sid-binding-flags/bits") == "af m sf d a"
        assert lsp.value("lsp/unknown-tlvs/unknown-tlv/type") == "150"
    else:
        assert lsp.value("global-block/label-value") == "16000"
        assert lsp.values("adj-sid-sub-tlv/label-value") == ["15001"] * 2
        assert lsp.values("adj-sid-sub-tlv/neighbor-id") == ["0000.0000.0008"] * 2
        assert lsp.values("prefix-sid-sub-tlv/index-value") == ["42"] * 6
        assert flags(lsp, "adj-sid-flags/flag") == "f b vi lg s pe f b vi lg s pe"
        assert flags(lsp, "prefix-sid-flags/flag") == " ".join(["r n p e v l"] * 6)
        assert lsp.values("sid-sub-tlv/label-value") == ["77"] * 2
        assert lsp.value("mt-sid-binding-tlv/mt-id") == "2"
    validate(served_model(router, tmp_path), router.get(config.interfaces() + config.isis()))


def test_a_block_that_overlaps_itself_is_notified(router, rest, neighbor):
    edit(rest, core=enabled())
    router.do(subscription.create())
    block = label_block(2, 0xC0, (u24(100), 50), (u24(149), 50))
    neighbor.announce(more=capability(block))
    collision = router.notification("segment-routing-srgb-collision")
    assert collision.values("lower-bound") == ["100", "149"]
    assert collision.values("upper-bound") == ["149", "198"]
    assert set(collision.values("originating-rtr-id")) == {"0000.0000.0002"}
    assert set(collision.values("routing-protocol")) == {"core"}


def test_a_kernel_that_refuses_labels_still_gets_routes(host, router, rest, neighbor, server):
    """A new namespace has no room for labels, even if its kernel has MPLS."""
    edit(rest, core=enabled())
    for index in (5, 6):
        prefix = tlv(
            135, bytes(4), bytes([0x60, 192, 0, 2, index]), counted(prefix_sid(0x20, index))
        )
        neighbor.announce(more=capability(label_block(2, 0xC0, (u24(100), 50))) + prefix)
        eventually(partial(pushed, rest, f"192.0.2.{index}/32"), {"e2": [100 + index]})
        eventually(host.routes, {f"192.0.2.{index}": {"e2"}})
    refusal = wait_for(partial(find, rest, f"{SHARED}/{OWN}:kernel-refusal"), "the refusal")
    assert "mpls" in refusal
    assert server.log.count("the kernel refused") == 1


def test_tshark_reads_the_configured_values(router, rest, neighbor, tmp_path):
    """It reads only the first range of a block, and only host prefixes in TLV 149."""
    link = adjacency_sids({"adj-sids": [{"value": 9, "protected": True, "weight": 7}]})
    sr_mpls = shared(
        [(20000, 20999)],
        [(900, 949)],
        connected=[sid(V4, 41), sid(V6, 61, EXPLICIT_NULL)],
        mapped=[sid("198.51.100.8/32", 300, {"range": 16})],
    )
    instance = enabled(advertise={"policies": ["all"]}) | {f"{OWN}:maximum-sid-depth": 4}
    edit(rest, sr_mpls, core=instance | interfaces({"e2": link | {f"{OWN}:maximum-sid-depth": 6}}))

    def complete_lsp():
        lsp = neighbor.lsps[pdu.system(1) + b"\0\0"]
        return lsp.values(149) and u24(909) in b"".join(lsp.values(22)) and lsp

    expected = {
        "_ws.malformed": "",
        "isis.lsp.checksum.status": "1",
        "isis.lsp.sr_cap.i_flag": "1",
        "isis.lsp.sr_cap.v_flag": "1",
        "isis.lsp.sr_cap.range": "1000,50",
        "isis.lsp.sr_cap.label": "20000,900",
        "isis.lsp.sr_alg": "0,1,0,0",
        "isis.lsp.igp_msd_type": "1,1",
        "isis.lsp.igp_msd_value": "4,6",
        "isis.lsp.adj_sid.flags": "0x30,0xb0,0x74",
        "isis.lsp.adj_sid.weight": "0x00,0x00,0x07",
        "isis.lsp.sid.sli_label": "900,901,909",
        "isis.lsp.ext_ip_reachability.prefix_sid.flags": "0x40,0x70",
        "isis.lsp.sid.sli_index": f"{41:#010x},{61:#010x}",
        "isis.lsp.sl_binding.prefix_ipv4": "198.51.100.8",
        "isis.lsp.sl_binding.prefix_len": "32",
        "isis.lsp.sl_binding.range": "16",
        "isis.lsp.sl_sub_tlv.label32": "300",
    }
    octets = wait_for(complete_lsp, "the router's SIDs").octets
    tshark.assert_reads(octets, tmp_path, expected)


FRR_SEGMENTS = """segment-routing on
 segment-routing global-block 30000 30999 local-block 31000 31099
 segment-routing node-msd 8
 segment-routing prefix 192.0.2.2/32 index 2 no-php-flag
 segment-routing prefix 192.0.2.3/32 index 3
 segment-routing prefix 2001:db8::2/128 index 102 explicit-null"""


@pytest.mark.parametrize("is_lan", [False, True], ids=["point-to-point", "lan"])
def test_frr_and_osiris_use_each_others_labels(host, new_host, start_frr, server, is_lan):
    far = new_host()
    host.connect("e2", far)
    for number, end in enumerate((host, far), start=1):
        end.add_addresses("e2", f"10.0.2.{number}/24")
    far.add_addresses("lo", "192.0.2.2/32", "192.0.2.3/32", "2001:db8::2/128")
    host.add_addresses("lo", "192.0.2.11/32")
    link = "" if is_lan else "isis network point-to-point"
    peer = start_frr(far, frr_config(2, "e2", instance=FRR_SEGMENTS, link=link, ipv6=True))
    session, rest = start(host, server, "" if is_lan else config.POINT_TO_POINT), server.restconf()
    connected = [sid(V4, 1, NO_PHP), sid("192.0.2.11/32", 11), sid(V6, 101, EXPLICIT_NULL)]
    link = interfaces({"e2": adjacency_sids({"adj-sids": [{"value": 77}]})})
    edit(rest, shared([(20000, 20999)], connected=connected), core=enabled() | link)

    eventually(partial(switching, rest, 20002), ("swap", {"e2": [30002]}))
    eventually(partial(switching, rest, 20003), ("pop", {"e2": []}))
    eventually(partial(switching, rest, 20102), ("swap", {"e2": [2]}))
    assert pushed(rest, "192.0.2.2/32") == {"e2": [30002]}
    database = session.get(config.isis("<database/>"))
    assert database.value("node-msds/msd-value") == "8"
    assert {int(it) // 1000 for it in database.values("neighbor/sid-list/value")} == {15, 31}

    def their_labels():
        rows = re.findall(
            r"(?m)^ (\S+/(?:32|128)) +\d+ +e2 +\S+ +(.*?) *$", peer.vtysh("show isis route")
        )
        return dict(rows)

    labels = {V4: "20001", "192.0.2.11/32": "implicit-null", V6: "IPv6 Explicit Null"}
    eventually(their_labels, labels)
    assert "Adjacency-SID: 15077" in peer.vtysh("show isis database detail")
