"""PDUs that no osiris sends, and the state and notifications that they cause."""

import base64
import contextlib
import os
import re
import signal
import socket
import struct
from pathlib import Path

import pytest

from support import config, subscription, wait_for
from support.config import within
from support.netconf import rpc
from support.network import pdu
from support.network.pdu import tlv
from support.restconf import ISIS
from support.schema import served_model, validate

OWN_LSP = "0000.0000.0001.00-00"
GIGABIT = struct.pack("!f", 125e6)


def with_octet(octets, at, value):
    return octets[:at] + bytes([value]) + octets[at + 1 :]


def counter(router, path):
    return int(router.get(config.isis("<system-counters/><interfaces/>")).value(path))


def notifications_of(router, neighbor, name, pdus):
    """Those called `name` that `pdus` cause. A hello of the router's own ID marks their end."""
    router.do(subscription.create())
    for octets in (*pdus, pdu.hello(1, b"")):
        neighbor.send(octets)
    seen = subscription.until(router, "rejected-adjacency")
    return [it for it in seen if subscription.name_of(it) == name]


#: For each notification: its cause, some of its leaves, and the counters that rise.
FAULTS = {
    "id-len-mismatch": (
        with_octet(pdu.hello(2, b""), 3, 8),
        {"pdu-field-len": "8"},
        ["level/id-len-mismatch", "event-counters/id-len-mismatch"],
    ),
    "version-skew": (
        with_octet(pdu.hello(2, b""), 5, 2),
        {"protocol-version": "2"},
        ["unknown/in"],
    ),
    "max-area-addresses-mismatch": (
        with_octet(pdu.hello(2, b""), 7, 9),
        {"max-area-addresses": "9"},
        ["event-counters/max-area-addresses-mismatch"],
    ),
    "lsp-error-detected": (
        with_octet(pdu.lsp(0xAB, tlv(199, b"a")), 29, 0),
        {"lsp-id": "0000.0000.00ab.00-00", "tlv-type": None, "error-offset": "24"},
        ["lsp-errors"],
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_repeated_fault_is_counted_each_time_and_notified_once(router, neighbor, name):
    octets, leaves, counters = FAULTS[name]
    [notification] = notifications_of(router, neighbor, name, [octets] * 3)
    assert {leaf: notification.value(leaf) for leaf in leaves} == leaves
    assert base64.b64decode(notification.value("raw-pdu")) == octets
    assert {counter(router, path) for path in counters} == {3}


def test_each_kind_of_pdu_has_its_counter(router, neighbor):
    es_hello, is_hello = (bytes([0x82, 9, 1, 0, kind, 0, 30, 0, 0]) for kind in (2, 4))
    unknown = with_octet(pdu.hello(2, b""), 4, 31)
    for octets in [es_hello] + [is_hello] * 2 + [unknown] * 3:
        neighbor.send(octets)
    neighbor.announce()
    expected = {"esh/in": 1, "ish/in": 2, "unknown/in": 3, "csnp/in": 0, "esh/out": 0, "ish/out": 0}
    wait_for(lambda: {path: counter(router, path) for path in expected} == expected)
    for path in ("iih/in", "iih/out", "lsp/in", "lsp/out", "psnp/in", "psnp/out", "csnp/out"):
        wait_for(lambda it=path: counter(router, it), path)


def test_a_malformed_tlv_is_pointed_at(router, neighbor):
    lsp = pdu.lsp(0xAB, tlv(134, b"short"), fragment=0x1F)
    [notification] = notifications_of(router, neighbor, "lsp-error-detected", [lsp])
    assert notification.value("lsp-id") == "0000.0000.00ab.00-1f"
    assert (notification.value("tlv-type"), notification.value("error-offset")) == ("134", "27")


@pytest.mark.parametrize(
    ("name", "lifetime"), [("sequence-number-skipped", 1200), ("own-lsp-purge", 0)]
)
def test_each_rival_of_the_own_lsp_is_counted_and_notified(router, neighbor, name, lifetime):
    rivals = [pdu.lsp(1, b"", sequence, lifetime=lifetime) for sequence in (5000, 6000)]
    notifications = notifications_of(router, neighbor, name, rivals)
    assert [it.value("lsp-id") for it in notifications] == [OWN_LSP] * 2
    assert counter(router, name) == 2


def test_the_last_sequence_number_ends_in_a_purge(router, neighbor):
    router.do(subscription.create())
    neighbor.send(pdu.lsp(1, b"", 0xFFFF_FFFF))
    assert router.notification("attempt-to-exceed-max-sequence").value("lsp-id") == OWN_LSP
    assert counter(router, "max-sequence") == 1
    own = router.get(config.isis("<database/>"))
    assert (own.value("remaining-lifetime"), own.value("sequence")) == ("0", str(0xFFFF_FFFF))


def flip_a_bit(process, pattern):
    """As faulty memory would, in each copy of `pattern` that a process of the test's holds."""
    # While it ran, it could reuse a freed copy between the read and the write.
    process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED)
    files = Path(f"/proc/{process.pid}")
    heaps = re.findall(r"(?m)^(\w+)-(\w+) rw-p 0+ 00:00 ", (files / "maps").read_text())
    with (files / "mem").open("r+b", buffering=0) as memory:
        for start, end in ((int(start, 16), int(end, 16)) for start, end in heaps):
            with contextlib.suppress(OSError):  # unmapped since
                content = os.pread(memory.fileno(), end - start, start)
                for found in re.finditer(re.escape(pattern), content):
                    os.pwrite(memory.fileno(), bytes([pattern[0] ^ 1]), start + found.start())
    process.send_signal(signal.SIGCONT)


def test_an_lsp_corrupted_in_memory_is_dropped_and_not_sent(router, neighbor, server):
    content = b"what only this LSP holds"
    neighbor.flood(pdu.lsp(9, tlv(199, content), sequence=2))
    wait_for(lambda: neighbor.is_acknowledged)
    router.do(subscription.create())
    flip_a_bit(server.process, content)

    # An older version makes the router send the one that it has.
    neighbor.send(pdu.lsp(9, b"", sequence=1))
    assert router.notification("corrupted-lsp-detected").value("lsp-id") == "0000.0000.0009.00-00"
    assert counter(router, "corrupted-lsps") == 1
    assert router.get(config.isis("<database/>")).values("lsp-id") == [OWN_LSP]
    assert pdu.system(9) + bytes(2) not in neighbor.lsps


def test_an_lsp_corrupted_in_memory_is_found_within_a_refresh_interval(router, neighbor, server):
    router.edit(config.isis("<lsp-refresh>1</lsp-refresh>"))
    content = b"what only this LSP holds"
    neighbor.flood(pdu.lsp(9, tlv(199, content)))
    wait_for(lambda: neighbor.is_acknowledged)
    router.do(subscription.create())
    flip_a_bit(server.process, content)
    assert router.notification("corrupted-lsp-detected").value("lsp-id") == "0000.0000.0009.00-00"


def stall_a_read(router, neighbor):
    for batch in range(30):
        for number in range(100):
            neighbor.flood(pdu.lsp(1000 + 100 * batch + number, tlv(199, bytes(255)) * 2))
        wait_for(lambda: neighbor.is_acknowledged, pause=0.01)
    # The reply is many times what the buffers on its way can hold.
    router.send(rpc(f"<get><filter>{config.isis('<database/>')}</filter></get>"))
    router.socket.recv(1, socket.MSG_PEEK)


def test_a_stalled_read_of_a_large_database_holds_up_no_pdu(router, neighbor):
    stall_a_read(router, neighbor)
    hello = neighbor.hello
    neighbor.announce("203.0.113.0/24")
    wait_for(lambda: neighbor.is_acknowledged and neighbor.hello is not hello, "a PSNP and a hello")
    assert len(router.reply().elements("lsp")) == 3001
    assert counter(router, "adjacency-changes") == 1


def test_a_stalled_read_does_not_keep_a_deleted_instance_running(router, neighbor, rest):
    stall_a_read(router, neighbor)
    assert rest.delete(ISIS.rpartition("/")[0]).ok
    wait_for(lambda: not neighbor.is_up, "the end of the adjacency")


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
    session.edit(config.router({"e2": config.QUICK_LINK, "e3": config.QUICK_LINK}))
    for neighbor in (near, far):
        neighbor.announce("203.0.113.0/24")

    def next_hops():
        route = session.get(config.isis(within("local-rib/route/prefix", "203.0.113.0/24")))
        found = route.values("next-hop/next-hop")
        return len(found) == 2 and found

    first, second = (hop.split("%") for hop in wait_for(next_hops, "both next hops"))
    assert first[0] == second[0] == near.address
    assert first[1] != second[1]


def test_clns_mtu_bounds_pdus_and_keeps_the_adjacency(router, neighbor):
    def clns_mtu(size):
        leaf = f"<clns-mtu {config.xmlns('ietf-isis')}>{size}</clns-mtu>"
        return config.interfaces(config.interface_entry("e2", leaf))

    for size, padded in ((600, 600), (9000, 1497)):
        router.edit(clns_mtu(size))
        wait_for(lambda padded=padded: len(neighbor.hello.octets) == padded, "padding to match")
    assert router.get(config.circuit("e2")).value("adjacency-changes") == "1"
    assert "at least 512" in router.try_edit(clns_mtu(511)).value("error-message")

    # Only a circuit that runs already may do so below lsp-mtu.
    router.edit(clns_mtu(1491))
    for enabled in ("false", "true"):
        router.edit(config.circuit("e2", f"<enabled>{enabled}</enabled>"))
    reason = "the MTU leaves 1491 octets for a PDU, which is below the lsp-mtu of 1492"
    wait_for(lambda: router.get(config.circuit("e2")).values("down-reason") == [reason])
