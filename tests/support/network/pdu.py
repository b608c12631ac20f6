"""Level-2 PDUs, written out from ISO 10589 section 9. A system is named by a small number."""

import ipaddress
import struct
from dataclasses import dataclass

HELLO, LSP, CSNP, PSNP = 17, 20, 25, 27
LAN_HELLOS = (15, 16)  # of levels 1 and 2
HEADER_LENGTH = {HELLO: 20, LSP: 27, CSNP: 33, PSNP: 17}
UP, INITIALIZING, DOWN = range(3)  # RFC 5303 section 3.1


def system(number):
    return number.to_bytes(6, "big")


def tlv(kind, *parts):
    value = b"".join(parts)
    return struct.pack("BB", kind, len(value)) + value


AREA_AND_PROTOCOLS = tlv(1, b"\x03\x49\x00\x01") + tlv(129, b"\xcc\x8e")


def capability(*sub_tlvs):
    return tlv(242, bytes([192, 0, 2, 2, 0]), *sub_tlvs)


def counted(*sub_tlvs):
    return tlv(0, *sub_tlvs)[1:]


def is_reach(number, metric=10):
    """RFC 5305 section 3."""
    return tlv(22, system(number), b"\0", metric.to_bytes(3, "big"), b"\0")


def ip_reach(prefix, metric=0):
    """RFC 5305 section 4, or RFC 5308 section 2."""
    network = ipaddress.ip_network(prefix)
    octets = network.network_address.packed[: -(-network.prefixlen // 8)]
    if network.version == 4:
        return tlv(135, struct.pack("!IB", metric, network.prefixlen), octets)
    return tlv(236, struct.pack("!IBB", metric, 0, network.prefixlen), octets)


def _begin(kind):
    return struct.pack("8B", 0x83, HEADER_LENGTH[kind], 1, 0, kind, 1, 0, 0)


def hello(number, tlvs, hold=60):
    fixed = struct.pack("!B6sHHB", 2, system(number), hold, HEADER_LENGTH[HELLO] + len(tlvs), 0)
    return _begin(HELLO) + fixed + tlvs


def psnp(number, acknowledged):
    entries = tlv(9, acknowledged.octets[10:26])
    length = HEADER_LENGTH[PSNP] + len(entries)
    return _begin(PSNP) + struct.pack("!H7s", length, system(number)) + entries


def lsp(number, tlvs, sequence=1, fragment=0, lifetime=1200):
    identity = struct.pack("!7sBI", system(number), fragment, sequence)
    rest = b"\x03" + tlvs
    fixed = struct.pack("!HH", HEADER_LENGTH[LSP] + len(tlvs), lifetime)
    return _begin(LSP) + fixed + identity + _checksum(identity, rest) + rest


def _checksum(before, after):
    """The two octets between `before` and `after` that zero both sums of RFC 905 annex B."""
    plain = running = 0
    for octet in before + b"\0\0" + after:
        plain += octet
        running += plain
    first = ((len(after) + 1) * plain - running) % 255
    return bytes(octet or 255 for octet in (first, -(plain + first) % 255))


@dataclass
class Pdu:
    """A PDU that the router sent, and the type field of the frame that it came in."""

    octets: bytes
    ethertype: int

    @property
    def kind(self):
        return self.octets[4]

    def values(self, kind):
        """The values of the TLVs of type `kind`."""
        found, at = [], self.octets[1]
        while at + 2 <= len(self.octets):
            end = at + 2 + self.octets[at + 1]
            if self.octets[at] == kind:
                found.append(self.octets[at + 2 : end])
            at = end
        return found
