"""osiris and FRRouting in turn, each in front of a grid of 10,000 routers."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import grid
from measure import (
    Figures,
    cpu_milliseconds,
    median_of,
    peak_megabytes,
    print_table,
    require,
    serving,
    time_rpc,
)
from support import config, wait_for
from support.network import pdu
from support.network.frr import Frr
from support.network.namespace import Namespace
from support.network.neighbor import Neighbor

SIDE, RUNS = 100, 5
#: In milliseconds. After a quiet second, SPF runs at once.
BACK_OFF = {"initial-delay": 0, "short-delay": 200, "long-delay": 200}
BACK_OFF |= {"hold-down": 500, "time-to-learn": 500}
FRR_CONFIG = """
router isis core
 is-type level-2-only
 lsp-gen-interval 1
 spf-delay-ietf init-delay {} short-delay {} long-delay {} holddown {} time-to-learn {}
 net 49.0001.0000.0000.0001.00
""".format(*BACK_OFF.values())
FRR_LINK = """interface {}
 ip router isis core
 isis network point-to-point
 isis hello-interval 1
"""


@dataclass
class Router:
    processes: list[int]
    #: Times reads of a database that holds the given number of LSPs.
    read: Callable[[int], Figures]


def start_frr(host: Namespace, settings: str = "") -> Frr:
    """It logs next to nothing, since a line for each LSP would count as its CPU."""
    links = "".join(map(FRR_LINK.format, grid.INTERFACES))
    return Frr(host, FRR_CONFIG + settings + links, log_level="critical")


@contextlib.contextmanager
def frrouting(host: Namespace) -> Iterator[Router]:
    frr = start_frr(host)

    def read_all(count: int) -> float:
        start = time.perf_counter()
        text = frr.vtysh("show isis database detail")
        milliseconds = (time.perf_counter() - start) * 1000
        require(f"{count} LSPs" in text, text[-100:])
        return milliseconds

    try:
        yield Router(
            frr.process_ids,
            lambda count: {"read the database": median_of(RUNS, lambda _: read_all(count))},
        )
    finally:
        frr.stop()


@contextlib.contextmanager
def osiris(_: Namespace) -> Iterator[Router]:
    back_off = config.within(
        "spf-control/ietf-spf-delay", *map(config.within, BACK_OFF, BACK_OFF.values())
    )
    with serving() as server:
        session = server.session()
        session.edit(config.router(dict.fromkeys(grid.INTERFACES, config.QUICK_LINK), back_off))

        def read(entry: str, count: int) -> float:
            selection = config.isis(config.within("database/levels", "<level>2</level>", entry))
            operation = f"<get><filter>{selection}</filter></get>"
            return time_rpc(session, operation, lambda it: len(it.elements("lsp")) == count)

        corner = config.within("lsp/lsp-id", "0000.0001.0000.00-00")
        yield Router(
            [server.process.pid],
            lambda count: {
                "read the database": median_of(RUNS, lambda _: read("", count)),
                "read one LSP": median_of(10 * RUNS, lambda _: read(corner, 1)),
            },
        )


def measure(start: Callable[[Namespace], contextlib.AbstractContextManager[Router]]) -> Figures:
    links = grid.links(SIDE)
    loopbacks = set(map(grid.loopback, links))
    far_corner = max(links)

    def uplink(neighbor: Neighbor, metric: int, sequence: int) -> None:
        reach = pdu.is_reach(1) + pdu.is_reach(grid.CORNER, metric)
        own = pdu.ip_reach(f"192.0.2.{neighbor.number}/32")
        neighbor.send(pdu.lsp(neighbor.number, pdu.AREA_AND_PROTOCOLS + reach + own, sequence))

    with grid.wired() as (host, near, far), start(host) as router:

        def add_link(run: int) -> float:
            newcomers = range(far_corner + 1, far_corner + run + 2)
            near.send(grid.lsp(newcomers[-1], [far_corner]))
            change = grid.lsp(far_corner, [*links[far_corner], *newcomers], run + 2)
            grid.settle(*router.processes)
            return grid.time_routes(lambda: near.send(change), [grid.loopback(newcomers[-1])])

        def move_all(run: int) -> float:
            metric, interface = (10, "e2") if run % 2 else (1000, "e3")
            grid.settle(*router.processes)
            milliseconds = grid.time_routes(lambda: uplink(near, metric, run + 2), loopbacks)
            routes = host.routes()
            require(all(routes[it] == {interface} for it in loopbacks), "a route did not move")
            return milliseconds

        wait_for(lambda: near.is_up and far.is_up, "the adjacencies")
        uplink(near, 10, 1)
        uplink(far, 100, 1)
        wait_for(lambda: len(host.routes()) == 2, "routes to the neighbours", grid.PATIENCE)

        idle = cpu_milliseconds(*router.processes)
        grid.pour(near, itertools.starmap(grid.lsp, links.items()))
        wait_for(lambda: loopbacks <= host.routes().keys(), "the routes", grid.PATIENCE, pause=1)
        grid.settle(*router.processes)
        figures = {
            "learn the grid, CPU": cpu_milliseconds(*router.processes) - idle,
            "memory with routes, MB": peak_megabytes(*router.processes),
            "one new link to its kernel route": median_of(RUNS, add_link),
            "every route moves": median_of(RUNS, move_all),
        }
        grid.settle(*router.processes)
        began = time.monotonic()
        figures |= router.read(len(links) + RUNS + 3)
        time.sleep(1.5)
        gap = near.longest_silence(began) * 1000
        return figures | {"longest gap between 1 s hellos, during reads": gap}


def run() -> None:
    print_table("Milliseconds", {"FRRouting": measure(frrouting), "osiris": measure(osiris)})
