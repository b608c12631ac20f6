"""Previews, paths and the topology on a router in front of a grid of 10,000."""

import itertools
import time
from collections.abc import Callable

import grid
from measure import Figures, median_of, peak_megabytes, print_table, serving, time_rpc
from routing import RUNS, SIDE
from support import Message, config, wait_for
from support.network import pdu

PREVIEW = '<preview xmlns="urn:osiris:yang:osiris-preview">{}</preview>'
PATH = '<get-path xmlns="urn:osiris:yang:osiris-topology">{}</get-path>'


def ends(source: int, destination: int) -> str:
    names = (pdu.system(it).hex(".", 2) for it in (source, destination))
    return "".join(map(config.within, ("source", "destination"), names))


def routes(kind: str, count: int, listed: int) -> Callable[[Message], bool]:
    return lambda it: (
        it.value(f"algorithm/{kind}") == str(count) and len(it.elements("route")) == listed
    )


def run() -> None:
    links = grid.links(SIDE)
    size, far_corner = len(links), max(links)
    with grid.wired() as (host, near, far), serving() as server:
        session = server.session()
        session.edit(
            config.router(dict.fromkeys(grid.INTERFACES, config.QUICK_LINK), config.QUICK_SPF)
        )
        wait_for(lambda: near.is_up and far.is_up, "the adjacencies")
        for neighbor, metric in ((near, 10), (far, 100)):
            reach = pdu.is_reach(1) + pdu.is_reach(grid.CORNER, metric)
            neighbor.send(pdu.lsp(neighbor.number, pdu.AREA_AND_PROTOCOLS + reach))
        grid.pour(near, itertools.starmap(grid.lsp, links.items()))
        wait_for(lambda: len(host.routes()) == size, "the routes", grid.PATIENCE, pause=1)
        session.edit(config.circuit("e2", config.metric(1000)), "candidate")
        grid.settle(server.process.pid)

        far_router = config.within("router", pdu.system(far_corner).hex(".", 2))
        uplink = config.within("link", ends(2, grid.CORNER))
        few = config.within("max-routes", 100)
        requests: dict[str, tuple[str, Callable[[Message], bool]]] = {
            "a router fails, and one route is lost": (
                PREVIEW.format(far_router),
                routes("lost", 1, 1),
            ),
            "a link fails, and every route moves": (
                PREVIEW.format(uplink),
                routes("moved", size, size),
            ),
            "the same, with 100 routes listed": (
                PREVIEW.format(uplink + few),
                routes("moved", size, 100),
            ),
            "a candidate that moves every route": (
                PREVIEW.format("<candidate/>"),
                routes("moved", size, size),
            ),
            "every path from corner to corner": (
                PATH.format(ends(grid.CORNER, far_corner)),
                lambda it: len(it.elements("hop")) == 2 * SIDE * (SIDE - 1),
            ),
            "read the topology": (
                f"<get><filter><networks {config.xmlns('ietf-network')}/></filter></get>",
                lambda it: len(it.elements("node")) == size + 3,
            ),
        }

        def time_request(name: str) -> float:
            return median_of(RUNS, lambda _: time_rpc(session, *requests[name]))

        began = time.monotonic()
        figures: Figures = {name: time_request(name) for name in requests}
        figures["longest gap between 1 s hellos"] = near.longest_silence(began) * 1000
        figures["peak memory, MB"] = peak_megabytes(server.process.pid)
    print_table("Milliseconds", {"osiris": figures})
