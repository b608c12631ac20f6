"""osiris and FRRouting in turn, each protecting its routes to a grid of 1,024 routers.

The router under test is a corner of the grid, whose links have seeded random metrics. Both avoid
the neighbour where they can, and else the link. Neither says how long that takes, so the time of
TI-LFA is the CPU that a change of the topology costs with it, less what it costs without.
"""

import contextlib
import random
import re
import statistics
import struct
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import grid
import routing
from measure import Figures, cpu_milliseconds, print_table, require, serving
from support import config, segments, wait_for
from support.network import pdu
from support.network.namespace import Namespace
from support.restconf import ISIS

SIDE, RUNS = 32, 7
OWN_LOOPBACK = "192.0.2.1/32"
FRR_SEGMENTS = f""" segment-routing on
 segment-routing prefix {OWN_LOOPBACK} index 1
interface lo
 ip router isis core
 isis passive
"""

#: The metric to each neighbour of each system.
Links = dict[int, dict[int, int]]


@dataclass
class Router:
    #: The process that computes routes.
    process: int
    protect: Callable[[], object]
    count_protected: Callable[[], int]
    routes: Callable[[], Iterable[str]]
    #: On a kernel without MPLS, FRRouting installs no route that has a label.
    reaches_kernel: bool


@contextlib.contextmanager
def frrouting(host: Namespace) -> Iterator[Router]:
    frr = routing.start_frr(host, FRR_SEGMENTS)

    def protect() -> None:
        for name in grid.INTERFACES:
            setting = "isis fast-reroute ti-lfa level-2 node-protection link-fallback"
            frr.vtysh("configure", f"interface {name}", setting)

    def count_protected() -> int:
        summary = frr.vtysh("show isis fast-reroute summary level-2")
        rows = re.findall(r"(?m)^ *(?:Topology Independent LFA|ECMP) .* (\d+) *$", summary)
        return sum(map(int, rows))

    def routes() -> list[str]:
        return re.findall(r"(?m)^ *([\d.]+)/32 ", frr.vtysh("show isis route level-2"))

    try:
        yield Router(frr.process_ids[-1], protect, count_protected, routes, reaches_kernel=False)
    finally:
        frr.stop()


@contextlib.contextmanager
def osiris(host: Namespace) -> Iterator[Router]:
    with serving() as server:
        circuits = dict.fromkeys(grid.INTERFACES, config.QUICK_LINK)
        server.session().edit(config.router({**circuits, "lo": ""}))
        rest = server.restconf()
        back_off = {"spf-control": {"ietf-spf-delay": routing.BACK_OFF}}
        sids = segments.shared(connected=[segments.sid(OWN_LOOPBACK, 1)])
        segments.edit(rest, sids, core=segments.enabled() | back_off)

        def protect() -> None:
            setting = {"fast-reroute": {"ietf-isis-sr:ti-lfa": {"enable": True}}}
            segments.edit(rest, core=segments.interfaces(dict.fromkeys(grid.INTERFACES, setting)))

        def count_protected() -> int:
            method = f"{segments.OWN}:frr-protection-method-ti-lfa"
            url = f"{ISIS}/protection-statistics={method}/address-family-stats=ipv4"
            return int(rest.read(url)[0]["protected-routes"])

        yield Router(server.process.pid, protect, count_protected, host.routes, reaches_kernel=True)


def weighted_grid() -> Links:
    """The router is system 1, and the systems beside it are its neighbours 2 and 3."""
    names = {grid.CORNER: 1, grid.CORNER + 1: 2, grid.CORNER + SIDE: 3}
    seeded = random.Random(1)
    links: Links = {}
    for cell, around in grid.links(SIDE).items():
        for other in (it for it in around if it > cell):
            near, far = names.get(cell, cell), names.get(other, other)
            metric = 10 if near == 1 else seeded.randint(10, 30)
            links.setdefault(near, {})[far] = links.setdefault(far, {})[near] = metric
    return links


def loopback(system: int) -> str:
    return grid.loopback(system) if system >= grid.CORNER else f"192.0.2.{system}"


def lsp(system: int, metrics: dict[int, int], sequence: int = 1) -> bytes:
    """With an SRGB, a node SID and a SID for each adjacency (RFC 8667)."""

    def u24(value: int) -> bytes:
        return value.to_bytes(3, "big")

    def counted(octets: bytes) -> bytes:
        return bytes([len(octets)]) + octets

    address = bytes(map(int, loopback(system).split(".")))
    srgb = pdu.tlv(2, b"\x80", u24(8000), pdu.tlv(1, u24(16000)))
    tlvs = pdu.AREA_AND_PROTOCOLS + pdu.tlv(242, address, b"\0", srgb, pdu.tlv(19, b"\0"))
    for label, (other, metric) in enumerate(metrics.items(), start=15000):
        adjacency_sid = pdu.tlv(31, b"\x30\0", u24(label))
        tlvs += pdu.tlv(22, pdu.system(other), b"\0", u24(metric), counted(adjacency_sid))
    index = system - grid.CORNER + 10 if system >= grid.CORNER else system
    node_sid = pdu.tlv(3, struct.pack("!BBI", 0x40, 0, index))
    tlvs += pdu.tlv(135, bytes(4), bytes([0x40 | 32]), address, counted(node_sid))
    return bytes(pdu.lsp(system, tlvs, sequence))


def measure(start: Callable[[Namespace], contextlib.AbstractContextManager[Router]]) -> Figures:
    links = weighted_grid()
    del links[1]
    far_corner = max(links)

    with grid.wired() as (host, near, far):
        host.add_addresses("lo", OWN_LOOPBACK)
        with start(host) as router:

            def add_router() -> tuple[float, float]:
                """Milliseconds until its route is in the kernel, and of CPU until all is done."""
                newcomer = max(links) + 1
                links[newcomer], links[far_corner][newcomer] = {far_corner: 10}, 10
                near.send(lsp(newcomer, links[newcomer]))
                change = lsp(far_corner, links[far_corner], newcomer - far_corner + 1)
                grid.settle(router.process)
                before = cpu_milliseconds(router.process)
                awaited = [loopback(newcomer)] if router.reaches_kernel else []
                delay = grid.time_routes(lambda: near.send(change), awaited)
                grid.settle(router.process)
                cpu = cpu_milliseconds(router.process) - before
                require(loopback(newcomer) in router.routes(), "no route to the new router")
                return delay, cpu

            def medians() -> list[float]:
                samples = [add_router() for _ in range(RUNS)]
                return [statistics.median(column) for column in zip(*samples, strict=True)]

            wait_for(lambda: near.is_up and far.is_up, "the adjacencies")
            grid.pour(near, (lsp(system, metrics) for system, metrics in links.items()))
            loopbacks = set(map(loopback, links))
            wait_for(lambda: loopbacks <= set(router.routes()), "routes", grid.PATIENCE, pause=1)

            plain_delay, plain_cpu = medians()
            router.protect()
            delay, cpu = medians()
            protected = router.count_protected()
            require(protected >= len(links), f"{protected} of {len(links)} routes are protected")
    costs = {
        "TI-LFA for all destinations, CPU": cpu - plain_cpu,
        "one new link, CPU without TI-LFA": plain_cpu,
    }
    delays = {
        "one new link to its kernel route, without TI-LFA": plain_delay,
        "one new link to its kernel route, with TI-LFA": delay,
    }
    return costs | delays if router.reaches_kernel else costs


def run() -> None:
    print_table("Milliseconds", {"FRRouting": measure(frrouting), "osiris": measure(osiris)})
