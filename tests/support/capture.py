"""Capture files, written out from the descriptions of their formats at tcpdump.org."""

import struct

LLC = b"\xfe\xfe\x03"
ADDRESSES = bytes.fromhex("09002b000005 020000000001")


def ethernet(pdu, tags=b""):
    return ADDRESSES + tags + struct.pack("!H", len(pdu) + 3) + LLC + pdu


def pcap(frames, link_type=1, order="<"):
    header = struct.pack(f"{order}IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)
    records = (struct.pack(f"{order}4I", 0, 0, len(it), len(it)) + it for it in frames)
    return header + b"".join(records)


def pcapng(typed_frames, order="<"):
    """One section, with an interface of its own for each pair of a link type and a frame."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    blocks = [block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    for interface, (link_type, frame) in enumerate(typed_frames):
        blocks.append(block(1, struct.pack(f"{order}HHI", link_type, 0, 0)))
        header = struct.pack(f"{order}5I", interface, 0, 0, len(frame), len(frame))
        blocks.append(block(6, header + frame))
    return b"".join(blocks)
