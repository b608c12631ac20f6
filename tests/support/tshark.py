"""A capture as Wireshark reads it."""

import shutil
import struct
import subprocess

from .network.fixtures import skip_for_lack_of


def read(capture, wanted, *fields):
    """The distinct values of `fields`, as tuples, in the frames that the filter `wanted` passes."""
    if not shutil.which("tshark"):
        skip_for_lack_of("tshark")
    command = ["tshark", "-nr", capture, "-Y", wanted, "-Tfields", *(f"-e{it}" for it in fields)]
    lines = subprocess.check_output(command, text=True).splitlines()
    return {tuple(line.split("\t")) for line in lines}


def faults(capture):
    """The frames that it finds fault with."""
    return read(capture, "_ws.malformed || _ws.expert.severity >= error", "_ws.col.Info")


def assert_reads(octets, directory, expected):
    """It finds no fault with one PDU, and these values in it, by the name of their field."""
    frame = bytes(12) + struct.pack("!H", len(octets) + 3) + b"\xfe\xfe\x03" + octets
    header = struct.pack("=IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    capture = directory / "pdu.pcap"
    capture.write_bytes(header + struct.pack("=IIII", 0, 0, len(frame), len(frame)) + frame)
    [values] = read(capture, "isis", *expected)
    assert dict(zip(expected, values, strict=True)) == expected
    assert faults(capture) == set()
