"""A lab of 500 routers, from the start of the process until each has a route to every other."""

import os
import time
from collections.abc import Callable

from measure import Figures, cpu_milliseconds, peak_megabytes, print_table, require, serving
from support import Lab, wait_for
from support.restconf import ISIS

ROUTERS, COLUMNS, SPINES = 500, 25, 4
#: The number of links on the shortest path between two routers.
SHAPES: dict[str, Callable[[int, int], int]] = {
    f"grid:{ROUTERS // COLUMNS}x{COLUMNS}": lambda a, b: (
        abs(a // COLUMNS - b // COLUMNS) + abs(a % COLUMNS - b % COLUMNS)
    ),
    f"ring:{ROUTERS}": lambda a, b: min((a - b) % ROUTERS, (b - a) % ROUTERS),
    f"clos:{SPINES}x{ROUTERS - SPINES}": lambda a, b: 1 + ((a < SPINES) == (b < SPINES)),
}


def check_routes(lab: Lab, router: int, distance: Callable[[int, int], int]) -> None:
    routes = lab.restconf(router=router).read(f"{ISIS}/local-rib", fields="route(prefix;metric)")
    found = {it["prefix"]: it["metric"] for it in routes["route"] if it["prefix"].endswith("/32")}
    # Each link costs 10, and so does the loopback.
    expected = {
        "10.255.{}.{}/32".format(*divmod(other + 1, 256)): 10 * distance(router, other) + 10
        for other in range(ROUTERS)
        if other != router
    }
    require(found == expected, f"the routes of r{router}")


def measure(shape: str, distance: Callable[[int, int], int]) -> Figures:
    with serving("--generate", shape, kind=Lab, routers=ROUTERS) as lab:
        assert isinstance(lab, Lab)
        listening, process = time.monotonic(), lab.process.pid
        wait_for(lambda: "INFO converged" in lab.log, "convergence", timeout=600)
        figures = {
            "all listen, s": listening - lab.started,
            "converged, s": time.monotonic() - lab.started,
            "CPU, s": cpu_milliseconds(process) / 1000,
            "peak memory, MB": peak_megabytes(process),
            "open files": len(os.listdir(f"/proc/{process}/fd")),
        }
        for router in (*range(0, ROUTERS, 37), ROUTERS - 1):
            check_routes(lab, router, distance)
        stopping = time.monotonic()
        lab.process.terminate()
        lab.process.wait()
        return figures | {"stop, s": time.monotonic() - stopping}


def run() -> None:
    print_table("500 routers", {shape: measure(shape, it) for shape, it in SHAPES.items()})
