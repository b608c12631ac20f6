"""Each attribute of a link or a prefix has its value in every TLV that can carry it."""

import re
import struct

from support import config, wait_for
from support.config import within
from support.network import pdu
from support.network.pdu import tlv

TOPOLOGY = b"\0\x02"


def rates(*exponents):
    """Bandwidths of 2 to the power of each exponent."""
    return b"".join(struct.pack("!f", 2**exponent) for exponent in exponents)


def spelt(*exponents):
    return [f"0x1.000000p{exponent}" for exponent in exponents]


def measured(value, is_anomalous=False):
    return bytes([0x80 * is_anomalous]) + value.to_bytes(3, "big")


def anomalous(name):
    return {f"{name}/flags/{name}-subtlv-flags": [f"{name}-subtlv-a-flag"]}


DELAY, RANGE = "unidirectional-link-delay", "min-max-unidirectional-link-delay"
LOSS = "unidirectional-link-loss"
PRIORITIES = list("01234567")
UNKNOWN = (
    tlv(250, b"\xab\xcd"),
    {"unknown-tlv/type": ["250"], "length": ["2"], "unknown-tlv/value": ["ab:cd"]},
)

#: Sub-TLVs (RFC 5305, 5307, 5029 and 8570), and the leaves that show them.
LINK = [
    (tlv(3, b"\0\0\x01\x02"), {"admin-group": ["258"]}),
    (tlv(4, struct.pack("!II", 4, 5)), {"link-local-id": ["4"], "remote-local-id": ["5"]}),
    (tlv(6, bytes([10, 0, 0, 6])), {"local-if-ipv4-addr": ["10.0.0.6"]}),
    (tlv(8, bytes([10, 0, 0, 8])), {"remote-if-ipv4-addr": ["10.0.0.8"]}),
    (tlv(9, rates(9)), {"max-bandwidth": spelt(9)}),
    (tlv(10, rates(10)), {"max-reservable-bandwidth": spelt(10)}),
    (
        tlv(11, rates(*range(11, 19))),
        {
            "unreserved-bandwidth/priority": PRIORITIES,
            "unreserved-bandwidth/unreserved-bandwidth": spelt(*range(11, 19)),
        },
    ),
    (tlv(18, b"\x01\0\0"), {"te-metric": ["65536"]}),
    (tlv(19, b"\0\x03"), {"link-attributes-flags": ["3"]}),
    (tlv(20, b"\x08\0"), {"protection-capability": ["8"]}),
    (
        tlv(21, b"\x01\x02\0\0", rates(*range(21, 30)), b"\x05\xdc"),
        {
            "switching-capability": ["1"],
            "encoding": ["2"],
            "max-lsp-bandwidth/priority": PRIORITIES,
            "max-lsp-bandwidth/bandwidth": spelt(*range(21, 29)),
            "psc-specific/minimum-lsp-bandwidth": spelt(29),
            "psc-specific/mtu": ["1500"],
        },
    ),
    (tlv(33, measured(330, True)), {f"{DELAY}/value": ["330"], **anomalous(DELAY)}),
    (
        tlv(34, measured(340, True), measured(341)),
        {"min-value": ["340"], "max-value": ["341"], **anomalous(RANGE)},
    ),
    (tlv(35, measured(350)), {f"{DELAY}-variation/value": ["350"]}),
    (tlv(36, measured(360, True)), {f"{LOSS}/value": ["360"], **anomalous(LOSS)}),
    (tlv(37, rates(37)), {"unidirectional-link-residual-bandwidth/value": spelt(37)}),
    (tlv(38, rates(38)), {"unidirectional-link-available-bandwidth/value": spelt(38)}),
    (tlv(39, rates(39)), {"unidirectional-link-utilized-bandwidth/value": spelt(39)}),
    UNKNOWN,
]
#: The same for prefixes (RFC 5130 and 7794).
PREFIX = [
    (tlv(1, struct.pack("!II", 1, 2)), {"tag": ["1", "2"]}),
    (tlv(2, struct.pack("!Q", 2**63)), {"tag64": [str(2**63)]}),
    (
        tlv(4, b"\x40"),
        {
            "external-prefix-flag": ["false"],
            "readvertisement-flag": ["true"],
            "node-flag": ["false"],
        },
    ),
    (tlv(11, bytes([10, 0, 0, 11])), {"ipv4-source-router-id": ["10.0.0.11"]}),
    (tlv(12, b"\x20\x01" + bytes(13) + b"\x12"), {"ipv6-source-router-id": ["2001::12"]}),
    UNKNOWN,
]

#: An entry up to its sub-TLVs, and its leaves.
NEIGHBOR = (
    pdu.system(9) + b"\x01\0\x01\0",
    {"neighbor-id": ["0000.0000.0009.01"], "metric": ["256"]},
)
IPV4 = (
    b"\0\0\0\x07\xc9\x0a\x80",
    {"metric": ["7"], "up-down": ["true"], "ip-prefix": ["10.128.0.0"], "prefix-len": ["9"]},
)
IPV6 = (
    b"\0\0\0\x08\x20\x10\x20\x01",
    {"metric": ["8"], "up-down": ["false"], "ip-prefix": ["2001::"], "prefix-len": ["16"]},
)
#: For each container of an LSP: its TLV, what precedes the entries, an entry and its attributes.
CARRIERS = {
    "extended-is-neighbor": (22, b"", NEIGHBOR, LINK),
    "mt-is-neighbor": (222, TOPOLOGY, NEIGHBOR, LINK),
    "extended-ipv4-reachability": (135, b"", IPV4, PREFIX),
    "mt-extended-ipv4-reachability": (235, TOPOLOGY, IPV4, PREFIX),
    "ipv6-reachability": (236, b"", IPV6, PREFIX),
    "mt-ipv6-reachability": (237, TOPOLOGY, IPV6, PREFIX),
}


def test_every_attribute_in_every_tlv(add_neighbor, server):
    neighbor, router = add_neighbor("e2", 2), server.session()
    router.edit(config.router({"e2": config.POINT_TO_POINT}))
    wait_for(lambda: neighbor.is_up)
    for code, topology, (entry, _), attributes in CARRIERS.values():
        sub_tlvs = b"".join(octets for octets, _ in attributes)
        carrier = tlv(code, topology, entry, bytes([len(sub_tlvs)]), sub_tlvs)
        neighbor.flood(pdu.lsp(9, carrier, fragment=code))
    wait_for(lambda: neighbor.is_acknowledged)

    for container, (code, topology, entry, attributes) in CARRIERS.items():
        lsp = within("lsp", within("lsp-id", f"0000.0000.0009.00-{code:02x}"), f"<{container}/>")
        state = router.get(config.isis(within("database/levels", lsp)))
        expected = {"mt-id": ["2"] if topology else []}
        for _, leaves in (entry, *attributes):
            expected |= leaves
        # An identity comes with a prefix.
        shown = {
            path: [re.sub(r"^[a-z-]{3,}:", "", value) for value in state.values(path)]
            for path in expected
        }
        assert shown == expected, container
