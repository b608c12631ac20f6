"""PDUs that no osiris sends, and the state and notifications that they cause."""

import struct

import pytest

from support import config, subscription, wait_for
from support.config import within
from support.network import pdu
from support.network.pdu import tlv
from support.schema import served_model, validate

LINK = "<interface-type>point-to-point</interface-type>" + within("hello-interval/value", 1)
OWN_LSP = "0000.0000.0001.00-00"
GIGABIT = struct.pack("!f", 125e6)


@pytest.fixture
def neighbor(add_neighbor):
    return add_neighbor("e2", 2)


@pytest.fixture
def router(neighbor, server):
    """A session with a router whose adjacency to `neighbor` is up."""
    session = server.session()
    session.edit(config.router({"e2": LINK}))
    wait_for(lambda: neighbor.lsps, "the router's LSP")
    return session


def with_octet(octets, at, value):
    return octets[:at] + bytes([value]) + octets[at + 1 :]


FAULTS = {
    "id-len-mismatch": (with_octet(pdu.hello(2, b""), 3, 8), {"pdu-field-len": "8"}),
    "version-skew": (with_octet(pdu.hello(2, b""), 5, 2), {"protocol-version": "2"}),
    "lsp-error-detected": (
        pdu.lsp(0xAB, tlv(134, b"short"), fragment=0x1F),
        {"lsp-id": "0000.0000.00ab.00-1f", "tlv-type": "134", "error-offset": "27"},
    ),
    "sequence-number-skipped": (pdu.lsp(1, b"", 5000), {"lsp-id": OWN_LSP}),
    "own-lsp-purge": (pdu.lsp(1, b"", 5000, lifetime=0), {"lsp-id": OWN_LSP}),
    "attempt-to-exceed-max-sequence": (pdu.lsp(1, b"", 0xFFFF_FFFF), {"lsp-id": OWN_LSP}),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_notified(router, neighbor, name):
    octets, expected = FAULTS[name]
    router.do(subscription.create())
    neighbor.send(octets)
    notification = router.notification(name)
    assert {leaf: notification.value(leaf) for leaf in expected} == expected


def link_with(*sub_tlvs):
    """An entry of TLV 22 for pseudonode 0xfe of system 9."""
    body = b"".join(sub_tlvs)
    return pdu.system(9) + b"\xfe\0\0\x0a" + bytes([len(body)]) + body


def every_tlv():
    address4, address6, measured = bytes([192, 0, 2, 9]), b"\x20\x01" + bytes(14), b"\x80\0\0\x05"
    narrow = b"\x05\x01\x02\x03"
    engineering = link_with(
        *(tlv(code, address4) for code in (3, 6, 8)),
        *(tlv(code, GIGABIT) for code in (9, 10, 37, 38, 39)),
        *(tlv(code, measured) for code in (33, 35, 36)),
        *(tlv(code, bytes(length)) for code, length in ((4, 8), (18, 3), (19, 2), (20, 2))),
        tlv(11, GIGABIT * 8),
        tlv(34, measured * 2),
        tlv(21, b"\x01\x01\0\0", GIGABIT * 9, b"\x05\xdc"),
        tlv(12, address6),
    )
    tdm = link_with(tlv(21, b"\x64\x01\0\0", GIGABIT * 9, b"\x01"), tlv(9, b"\xff" * 4))
    attributes = tlv(1, bytes(4)) + tlv(2, bytes(8)) + tlv(4, b"\xe0") + tlv(11, address4)
    attributes = bytes([len(attributes) + 20]) + attributes + tlv(12, address6) + tlv(99)
    prefix4, prefix6 = b"\xff\0\0\0\x48\x0a" + attributes, b"\0\0\0\x01\x60\x08\x20" + attributes
    return [
        *(tlv(22, link) for link in (engineering, tdm)),
        *(tlv(222, b"\0\x02", link) for link in (engineering, tdm)),
        *(tlv(code, narrow, address4, b"\xff" * 4) for code in (128, 130)),
        *(tlv(code, address4) for code in (132, 134)),
        *(tlv(code, address6) for code in (140, 232)),
        *(tlv(code, b"\0\x02", it) for code, it in ((235, prefix4), (237, prefix6))),
        tlv(135, prefix4),
        tlv(236, prefix6),
        tlv(2, b"\0", narrow, pdu.system(9), b"\xfe"),
        tlv(10, b"\x36", bytes(16)),
        tlv(137, b"<a>&]]>]]>\0\x1b\xff"),
        tlv(138, pdu.system(9), b"\xfe\x01", address4 * 2, bytes(8)),
        tlv(229, b"\xc0\x02"),
        tlv(242, address4, b"\x03", tlv(21, bytes(4)), tlv(30), tlv(2, b"?")),
        tlv(199, b"opaque"),
    ]


def test_all_state_of_the_schema_is_served_and_valid(router, neighbor, tmp_path):
    neighbor.send(pdu.lsp(0xAB, b"".join(every_tlv()), fragment=0x1F))
    tagged = tlv(135, b"\0\0\0\x01\x48\x0b\x06", tlv(1, bytes(4)))
    neighbor.send(pdu.lsp(2, tagged, fragment=9))
    neighbor.announce("203.0.113.0/24", "2001:db8::/32")
    wait_for(lambda: len(router.get(config.isis("<local-rib/>")).elements("route")) == 3)
    state = router.get(config.isis("<database/>"))
    assert "0000.0000.00ab.00-1f" in state.values("lsp-id")
    assert set(state.values("decoded-completed")) == {"true"}
    assert state.values("lsp/unknown-tlvs/unknown-tlv/type") == ["199"]
    assert "<a>&]]>]]>\ufffd\ufffd\ufffd" in state.values("dynamic-hostname")

    everything = router.get(config.interfaces() + config.isis())
    validate(served_model(router, tmp_path), everything)


def test_parallel_links_to_one_address_are_distinct_next_hops(host, add_neighbor, server):
    near, far = add_neighbor("e2", 2), add_neighbor("e3", 3)
    far.address = near.address
    session = server.session()
    session.edit(config.router({"e2": LINK, "e3": LINK}))
    for neighbor in (near, far):
        neighbor.announce("203.0.113.0/24")

    def next_hops():
        route = session.get(config.isis(within("local-rib/route/prefix", "203.0.113.0/24")))
        found = route.values("next-hop/next-hop")
        return len(found) == 2 and found

    first, second = (hop.split("%") for hop in wait_for(next_hops, "both next hops"))
    assert first[0] == second[0] == near.address
    assert first[1] != second[1]
