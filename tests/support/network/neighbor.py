"""A level-2 point-to-point neighbour that says what a test tells it to."""

import contextlib
import ipaddress
import itertools
import select
import socket
import threading
import time

from . import pdu

ALL_INTERMEDIATE_SYSTEMS = b"\x09\x00\x2b\x00\x00\x05"
LLC = b"\xfe\xfe\x03"
JUMBO_LLC = 0x8870
EVERY_ETHERTYPE = 3
HELLO_INTERVAL = 0.5


class Neighbor:
    """System `number` on `interface` of `host`, facing system 1.

    It holds the adjacency up, acknowledges LSPs, and repeats its own until they are acknowledged.
    `hello` is the last hello that it heard and `lsps` the last LSP of each ID. `heard` is every
    PDU in order.
    """

    def __init__(self, host, interface, number, address):
        self.host, self.number, self.address = host, number, address
        self.hello, self.lsps = None, {}
        self.hello_padding = b""
        self.heard, self.acknowledges = [], True
        self._unacknowledged, self._sequence, self._hello_times = {}, 0, []
        self._stopping = threading.Event()
        with host.entered():
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
            self._socket.bind((interface, EVERY_ETHERTYPE))
        self._mac = self._socket.getsockname()[4]
        self._thread = threading.Thread(target=self._converse)
        self._thread.start()

    @property
    def is_up(self):
        return self.hello is not None and self.hello.values(240)[0][0] == pdu.UP

    def send(self, octets):
        length = len(LLC + octets)
        kind = (length if length <= 1500 else JUMBO_LLC).to_bytes(2, "big")
        with contextlib.suppress(OSError):  # the test may have taken the link away
            self._socket.send(ALL_INTERMEDIATE_SYSTEMS + self._mac + kind + LLC + octets)

    def announce(self, *prefixes, more=b""):
        """Replaces this system's LSP: a link to the router, `prefixes`, and the TLVs `more`."""
        self._sequence += 1
        reach = [pdu.ip_reach(prefix) for prefix in prefixes]
        bodies = [pdu.AREA_AND_PROTOCOLS + pdu.is_reach(1) + more]
        bodies += [b"".join(reach[at : at + 50]) for at in range(0, len(reach) or 1, 50)]
        for fragment, body in enumerate(bodies):
            self.flood(pdu.lsp(self.number, body, self._sequence, fragment))

    def flood(self, lsp):
        """Sends an LSP until it is acknowledged."""
        self._unacknowledged[lsp[12:24]] = lsp
        self.send(lsp)

    @property
    def is_acknowledged(self):
        return not self._unacknowledged

    def hears(self, prefix):
        """Whether the router's LSP holds `prefix`, at any metric."""
        encoded = pdu.ip_reach(prefix)
        own = [lsp for name, lsp in self.lsps.copy().items() if name.startswith(pdu.system(1))]
        return any(encoded[6:] in value for lsp in own for value in lsp.values(encoded[0]))

    def longest_silence(self, since):
        """The most seconds without a hello, from the monotonic time `since` until now."""
        times = itertools.pairwise([*self._hello_times, time.monotonic()])
        return max(later - earlier for earlier, later in times if later >= since)

    def stop(self):
        self._stopping.set()
        self._thread.join()
        self._socket.close()

    def _converse(self):
        due = 0
        while not self._stopping.is_set():
            if time.monotonic() >= due:
                due = time.monotonic() + HELLO_INTERVAL
                self._say_hello()
                for lsp in self._unacknowledged.copy().values():
                    self.send(lsp)
            if select.select([self._socket], [], [], 0.05)[0]:
                with contextlib.suppress(OSError):
                    self._hear(self._socket.recv(65536))

    def _say_hello(self):
        circuit = self.number.to_bytes(4, "big")
        if self.hello is None:
            three_way = pdu.tlv(240, bytes([pdu.DOWN]), circuit)
        else:
            theirs = self.hello.values(240)[0]
            state = pdu.INITIALIZING if theirs[0] == pdu.DOWN else pdu.UP
            three_way = pdu.tlv(240, bytes([state]), circuit, pdu.system(1), theirs[1:5])
        ipv4 = pdu.tlv(132, ipaddress.ip_address(self.address).packed)
        ipv6 = pdu.tlv(232, ipaddress.ip_address(f"fe80::{self.number}").packed)
        tlvs = pdu.AREA_AND_PROTOCOLS + ipv4 + ipv6 + three_way + self.hello_padding
        self.send(pdu.hello(self.number, tlvs))

    def _hear(self, frame):
        if not frame.startswith(LLC, 14) or frame[6:12] == self._mac:
            return
        octets = frame[17:]
        length_at = 17 if octets[4] in (pdu.HELLO, *pdu.LAN_HELLOS) else 8
        length = int.from_bytes(octets[length_at : length_at + 2], "big")
        heard = pdu.Pdu(octets[:length], int.from_bytes(frame[12:14], "big"))
        self.heard.append(heard)
        if heard.kind == pdu.HELLO:
            self.hello = heard
            self._hello_times.append(time.monotonic())
        elif heard.kind == pdu.LSP:
            self.lsps[octets[12:20]] = heard
            if self.acknowledges:
                self.send(pdu.psnp(self.number, heard))
        elif heard.kind == pdu.PSNP:
            for entries in heard.values(9):
                for at in range(0, len(entries), 16):
                    self._unacknowledged.pop(entries[at + 2 : at + 14], None)
