"""How long an osiris with 10,000 LSPs takes to pass them to a new one across a veth.

The time runs from before the edit that starts the second router until that has the LSP that
is sent last. Its whole database is then counted.
"""

import contextlib
import itertools
import time

import grid
from measure import median_of, print_table, require, serving
from support import config, wait_for
from support.network.namespace import Namespace

SIDE, RUNS = 100, 5


def database(*entry: str) -> str:
    return str(config.isis(config.within("database/levels", "<level>2</level>", *entry)))


def run() -> None:
    links = grid.links(SIDE)
    last = database(config.within("lsp/lsp-id", f"0000.0001.{max(links) - grid.CORNER:04x}.00-00"))
    with grid.wired() as (host, source, _), serving() as first:
        interfaces = ["e2", *(f"new{number}" for number in range(RUNS))]
        first.session().edit(config.router(dict.fromkeys(interfaces, config.POINT_TO_POINT)))
        wait_for(lambda: source.is_up, "the adjacency")
        grid.pour(source, itertools.starmap(grid.lsp, links.items()))

        def join(number: int) -> float:
            with contextlib.closing(Namespace()) as other, other.entered(), serving() as second:
                host.connect(f"new{number}", other)
                session = second.session()
                grid.settle(first.process.pid, second.process.pid)
                start = time.perf_counter()
                session.edit(
                    config.router({f"new{number}": config.POINT_TO_POINT}, number=10 + number)
                )
                wait_for(lambda: session.get(last).elements("lsp"), "the last LSP", pause=0.005)
                milliseconds = (time.perf_counter() - start) * 1000
                count = len(session.get(database("<lsp><lsp-id/></lsp>")).elements("lsp"))
                require(count > len(links), f"{count} LSPs")
                return milliseconds

        figures = {f"synchronise {len(links):,} LSPs": median_of(RUNS, join)}
    print_table("Milliseconds", {"osiris to osiris": figures})
