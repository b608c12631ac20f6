"""Multi-part TLVs (RFC 9885) and the minimum remaining lifetime (RFC 7987)."""

import itertools
import time

from support import config, subscription, wait_for
from support.config import within
from support.network import pdu
from support.network.pdu import tlv

FORTY_TAGS = config.circuit("e2", *(within("tag64", tag) for tag in range(40)))


def lsp(router, name):
    """The entry in the database, or None."""
    entry = within("database/levels", within("level", 2), within("lsp/lsp-id", name))
    reply = router.get(config.isis(entry))
    return reply if reply.elements("sequence") else None


def link_part(*sub_tlvs):
    body = tlv(6, bytes([10, 0, 0, 9])) + b"".join(sub_tlvs)
    return tlv(22, pdu.system(8), b"\0\0\0\x0a", bytes([len(body)]), body)


def test_parts_in_two_fragments_are_one_link(router, neighbor):
    neighbor.flood(pdu.lsp(9, link_part(tlv(18, b"\0\0\x37")), fragment=1))
    neighbor.flood(pdu.lsp(9, link_part(tlv(3, b"\0\0\0\x05"))))
    first = wait_for(lambda: lsp(router, "0000.0000.0009.00-00"))
    assert (first.value("instance/admin-group"), first.value("instance/te-metric")) == ("5", "55")
    assert first.values("local-if-ipv4-addr") == ["10.0.0.9"]
    assert not lsp(router, "0000.0000.0009.00-01").elements("instance")


def test_a_large_prefix_is_sent_in_parts_and_shown_whole(router, neighbor):
    router.edit(FORTY_TAGS)
    own = wait_for(lambda: (it := lsp(router, "0000.0000.0001.00-00")).values("tag64") and it)
    assert sorted(map(int, own.values("prefixes/tag64"))) == list(range(40))
    assert own.value("router-capability/multi-part-tlvs") == "true"

    def parts():
        entries = b"".join(neighbor.lsps[pdu.system(1) + bytes(2)].values(135))
        return entries.count(bytes([0x40 | 24, 10, 0, 2]))

    wait_for(lambda: parts() == 2, "two parts on the wire")


def test_parts_that_are_switched_off_are_reported_both_ways(router, neighbor, server):
    switches = "<disabled>22</disabled><disabled>135</disabled>"
    namespace = 'xmlns="urn:osiris:yang:osiris-isis"'
    router.edit(config.isis(f"<multi-part-tlvs {namespace}>{switches}</multi-part-tlvs>"))
    router.do(subscription.create())
    router.edit(FORTY_TAGS)
    assert router.notification("lsp-too-large").value("lsp-id").startswith("0000.0000.0001")
    assert "TLV 135 needs several parts" in server.log
    neighbor.flood(pdu.lsp(9, link_part(tlv(3, bytes(4))) + link_part(tlv(18, bytes(3)))))
    wait_for(lambda: "TLV 22 arrived in several parts" in server.log)


def test_a_short_lifetime_is_raised_and_is_suspect_from_an_old_neighbor(neighbor, server):
    """The RFC makes this test idle for a minute."""
    router, start = server.session(), time.monotonic()
    router.do(subscription.create())
    router.edit(config.router({"e2": config.QUICK_LINK}))
    sequences = itertools.count(1)

    def notified():
        neighbor.send(pdu.lsp(9, b"", next(sequences), lifetime=30))
        lsp(router, "0000.0000.0009.00-00")
        return [it for it in router.notifications_so_far() if "corrupt-remaining" in it.text]

    notification, *_ = wait_for(notified, "the notification", timeout=150, pause=1)
    assert time.monotonic() - start >= 60
    assert notification.value("corrupt-remaining-lifetime/lsp-id") == "0000.0000.0009.00-00"
    held = lsp(router, "0000.0000.0009.00-00")
    assert held.value("received-remaining-lifetime") == "30"
    assert int(held.value("remaining-lifetime")) > 1100
