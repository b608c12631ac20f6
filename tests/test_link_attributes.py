"""Link attributes (RFC 5305, RFC 8570, RFC 9479), from an edit to the wire and back to state."""

import struct

from support import config, wait_for
from support.attributes import common, generic_metric, leaves, mode, specific
from support.config import within
from support.network import pdu
from support.network.pdu import tlv


def megabits(*values):
    return b"".join(struct.pack("!f", value * 125_000) for value in values)


def words(*values):
    return struct.pack(f"!{len(values)}I", *values)


def wait_to_hear(neighbor, code, *octets):
    def heard():
        values = neighbor.lsps[pdu.system(1) + bytes(2)].values(code)
        return all(any(it in value for value in values) for it in octets)

    wait_for(heard, f"TLV {code} with {[it.hex() for it in octets]}")


def test_every_attribute_is_sent_as_configured(router, neighbor):
    names = ("max", "max_reservable", "residual", "available", "utilized")
    bandwidths = {f"{name}_bandwidth": (9 - at) * 10**6 for at, name in enumerate(names)}
    delays = {"min_delay": 100, "delay": 200, "max_delay": 300, "delay_variation": 40}
    link = common(te_metric=7, admin_group=[1, 34], srlg=[5, 6], loss=0.3, **bandwidths, **delays)
    router.edit(config.circuit("e2", link, generic_metric("user-metric-200", metric_value=777)))
    wait_to_hear(
        neighbor,
        22,
        tlv(3, words(2)),
        tlv(14, words(2, 4)),
        tlv(17, b"\xc8\0\x03\x09"),
        tlv(18, b"\0\0\x07"),
        *(tlv(code, megabits(9 - at)) for at, code in enumerate((9, 10, 37, 38, 39))),
        tlv(11, megabits(8) * 8),
        *(tlv(code, words(value)) for code, value in ((33, 200), (35, 40), (36, 100_000))),
        tlv(34, words(100, 300)),
    )
    wait_to_hear(
        neighbor, 138, pdu.system(2) + bytes([0, 1, 10, 0, 2, 1, 10, 0, 2, 2]) + words(5, 6)
    )


def test_the_average_delay_stands_in_for_the_range_unless_that_is_off(router, neighbor):
    average, variation = tlv(33, words(200)), tlv(35, words(40))
    speed = tlv(9, megabits(10_000))
    router.edit(config.circuit("e2", common(delay=200, delay_variation=40)))
    wait_to_hear(neighbor, 22, speed + tlv(34, words(200, 200)) + average + variation)
    router.edit(config.circuit("e2", common(advertise_min_max_delay="false")))
    wait_to_hear(neighbor, 22, speed + average + variation)


def test_the_mode_chooses_the_form(router, neighbor):
    speed = tlv(9, megabits(10_000))  # that of a veth
    router.edit(mode("legacy") + config.circuit("e2", common()))
    wait_to_hear(neighbor, 22, speed)
    router.edit(mode("transition"))
    wait_to_hear(neighbor, 22, speed + tlv(16, b"\x81\0\x70"))

    own = specific("lfa", te_metric=9, admin_group="01:00", srlgs=leaves(srlg=8))
    router.edit(mode("app-specific") + config.circuit("e2", own))
    for_lfa = tlv(16, b"\x01\0\x20", tlv(3, words(256)), tlv(18, b"\0\0\x09"), speed)
    wait_to_hear(neighbor, 22, tlv(16, b"\x01\0\x50", speed), for_lfa)
    wait_to_hear(neighbor, 238, pdu.system(2) + b"\0\x01\0\x20", bytes([10, 0, 2, 2]) + words(8))
    router.edit(mode("legacy"))
    wait_to_hear(neighbor, 22, speed + for_lfa)


REFUSED = [
    (generic_metric("bandwidth-metric", metric_value=2**24), "metric-value", "24 bits"),
    (generic_metric("bandwidth-metric"), "generic-metric", "needs a metric-value"),
    (generic_metric("igp-metric", metric_value=1), "metric-type", "of their own"),
    (generic_metric("min-unidirectional-link-delay", metric_value=1), "metric-type", "their own"),
    (generic_metric("te-default-metric", metric_value=1), "metric-type", "of their own"),
    (generic_metric("user-metric", metric_value=1), "metric-type", "no one metric type"),
    (specific("lfa", te_metric=2**24), "te-metric", "24 bits"),
    (common(min_delay=5, max_delay=4), "link-attributes", "descend"),
]


def test_what_cannot_be_sent_is_refused(session):
    for edit, node, reason in REFUSED:
        reply = session.try_edit(config.circuit("west", edit))
        assert reply.error_tag == "invalid-value", edit
        assert node in reply.value("error-path").rpartition("/")[2]
        assert reason in reply.value("error-message")


def test_received_attributes_are_shown_by_application(router, neighbor):
    generic, measured = tlv(17, b"\x03\0\x03\x09"), b"\x80\0\0\x05"
    inner = [
        *(tlv(code, megabits(8)) for code in (9, 10, 37, 38, 39)),
        *(tlv(code, measured) for code in (33, 35, 36)),
        *(tlv(3, words(0x105)), tlv(11, megabits(8) * 8), tlv(18, b"\0\0\x07")),
        *(tlv(34, measured * 2), generic, tlv(6, bytes(4))),
    ]
    body = tlv(17, b"\x80\0\0\x01") + tlv(16, b"\x01\0\x90", *inner) + tlv(16, b"\x09")
    link = pdu.system(8) + b"\0\0\0\x0a" + bytes([len(body)]) + body
    ends = tlv(4, words(1, 2)) + tlv(6, b"\x0a\0\0\x01") + tlv(8, b"\x0a\0\0\x02")
    ends += tlv(12, bytes(15), b"\x01") + tlv(13, bytes(15), b"\x02")
    risk = pdu.system(8) + b"\x07\x01\0\x20" + bytes([len(ends)]) + ends
    risks = tlv(238, risk, words(5)) + tlv(238, risk, words(6))
    neighbor.flood(pdu.lsp(9, tlv(22, link) + tlv(222, b"\0\x02", link) + risks))

    entry = within("database/levels/lsp/lsp-id", "0000.0000.0009.00-00")
    state = wait_for(lambda: (it := router.get(config.isis(entry))).values("sequence") and it)
    assert [it.split(":")[1] for it in state.values("asla-sub-tlv/sabm/sabm-bit")] == [
        "rsvp-te-app",
        "flex-algo-app",
    ] * 2
    for path, value in {
        "asla-sub-tlv/l-flag": "false",
        "asla-sub-tlv/admin-group": "00:00:01:05",
        "asla-sub-tlv/te-metric": "7",
        "asla-sub-tlv/max-bandwidth": "0x1.e84800p19",
        "asla-sub-tlv/min-max-unidirectional-link-delay/min-value": "5",
        "asla-sub-tlv/generic-metric-sub-tlvs/generic-metric-sub-tlv/value": "777",
        "asla-sub-tlv/unknown-tlvs/unknown-tlv/type": "6",
        "instance/generic-metric-sub-tlvs/generic-metric-sub-tlv/value": "1",
        "instance/unknown-tlvs/unknown-tlv/type": "16",
    }.items():
        assert state.values(path) == [value] * 2, path
    [shown] = state.elements("as-srlg-tlv")
    assert [text for text in shown.itertext() if "lfa" not in text] == [
        *("0000.0000.0008", "7", "false"),
        *("1", "2", "10.0.0.1", "10.0.0.2", "::1", "::2"),
        *("5", "6"),
    ]
