"""The web page in headless Chromium, on a router in front of a grid of 2,025 others."""

import contextlib
import statistics
import time
from collections.abc import Callable

from selenium.webdriver import Keys

import grid
from measure import Figures, print_table, serving
from support import Server, config, wait_for
from support.browser import Browser
from support.network import pdu
from support.network.neighbor import Neighbor

SIDE = 45
#: Turns the wheel once in each frame, in and out by turns, and gives the time of each frame.
ZOOM = """
const graph = document.querySelector("#graph");
const frame = () => new Promise(requestAnimationFrame);
return (async () => {
  const times = [];
  for (let turn = 0; turn < 60; turn++) {
    const start = performance.now();
    const deltaY = turn % 2 ? 20 : -20;
    graph.dispatchEvent(new WheelEvent("wheel", { deltaY, clientX: 500, clientY: 400 }));
    await frame();
    times.push(performance.now() - start);
  }
  return times;
})();
"""


def system_id(system: int) -> str:
    return bytes(pdu.system(system)).hex(".", 2)


def time_until(cause: Callable[[], object], is_shown: Callable[[], bool]) -> float:
    start = time.perf_counter()
    cause()
    wait_for(is_shown, "the page to follow", grid.PATIENCE, pause=0.02)
    return (time.perf_counter() - start) * 1000


def measure(page: Browser, server: Server, near: Neighbor) -> Figures:
    links = grid.links(SIDE)
    far_corner, middle = max(links), grid.CORNER + SIDE * SIDE // 2
    routers, edges = len(links) + 3, 2 * SIDE * (SIDE - 1) + 4

    def has_size(more: int) -> bool:
        return bool(page.texts("#size") == [f"{routers + more:,} routers, {edges + more:,} links"])

    def add_router() -> None:
        near.flood(grid.lsp(far_corner + 1, [far_corner]))
        near.flood(grid.lsp(far_corner, [*links[far_corner], far_corner + 1], 2))

    def open_tab(fragment: str) -> None:
        page.run("location.hash = arguments[0]", fragment)

    # The grid's first corner is two hops away, and every link has the metric 10.
    cost = f"metric {10 * (2 + 2 * (SIDE - 1))}"
    return {
        "open, lay out and draw": time_until(
            lambda: page.open(server, user="admin"), lambda: has_size(0)
        ),
        "a frame of zooming, with all in view": statistics.median(page.run(ZOOM)),
        "the paths to the far corner": time_until(
            lambda: open_tab(f"tab=path&to={system_id(far_corner)}"),
            lambda: cost in page.texts("#cost .badge"),
        ),
        "the preview of a failure that cuts the grid off": time_until(
            lambda: open_tab(f"tab=preview&router={system_id(grid.CORNER)}"),
            lambda: f"{len(links):,} lost" in page.texts("#totals-0 .badge"),
        ),
        "find a router, and show its routes": time_until(
            lambda: page.type("#find", system_id(middle), Keys.ENTER),
            lambda: page.texts("h2") == [system_id(middle)] and len(page.rows("#routes")) > 0,
        ),
        "a frame of zooming, with names shown": statistics.median(page.run(ZOOM)),
        "from a new router's LSP until it is drawn": time_until(add_router, lambda: has_size(1)),
    }


def run() -> None:
    with grid.wired() as (host, near, far), serving() as server:
        circuits = dict.fromkeys(grid.INTERFACES, config.QUICK_LINK)
        server.session().edit(config.router(circuits, config.QUICK_SPF))
        wait_for(lambda: near.is_up and far.is_up, "the adjacencies")
        for neighbor in (near, far):
            neighbor.announce(more=pdu.is_reach(grid.CORNER))
        grid.pour(near, (grid.lsp(*it) for it in grid.links(SIDE).items()))
        wait_for(lambda: len(host.routes()) >= SIDE * SIDE, "the routes", grid.PATIENCE)
        with contextlib.closing(Browser()) as page:
            figures = measure(page, server, near)
    print_table("Step", {"Milliseconds": figures})
