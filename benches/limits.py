"""Each limit at its default: a request just under it, and one far over it.

Every case has a new server, which the kernel holds to 4 GiB of data. Afterwards another session
must still be served.
"""

import contextlib
import itertools
import socket
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from xml.sax.saxutils import quoteattr

import grid
from measure import Figures, peak_megabytes, print_table, require, serving
from support import Server, Session, config, wait_for
from support.netconf import rpc
from support.network import pdu
from support.network.neighbor import Neighbor
from support.process import HOST
from support.subscription import create, describe, operation, stream

CAPPED = ["prlimit", f"--data={4 << 30}"]
MIB = 1 << 20


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def exchange(session: Session, text: str, refusal: str | None) -> float:
    """The seconds to an answer, which names the limit `refusal`, or else is no error."""

    def ask() -> None:
        session.send(text)
        reply = session.reply()
        require(refusal in reply.text if refusal else reply.error_tag is None, reply)

    return seconds(ask)


def under_and_over(server: Server, under: str, over: str, limit: str) -> Figures:
    session = server.session()
    return {"under, s": exchange(session, under, None), "over, s": exchange(session, over, limit)}


def subtree(body: str) -> str:
    return str(rpc(f"<get-config><source><running/></source><filter>{body}</filter></get-config>"))


def xpath(expression: str) -> str:
    selection = f'<filter type="xpath" select={quoteattr(expression)}/>'
    return str(rpc(f"<get-config><source><running/></source>{selection}</get-config>"))


def message(server: Server) -> Figures:
    request = rpc("<discard-changes/>")
    return under_and_over(server, request.ljust(64 * MIB), request.ljust(640 * MIB), "limit")


def elements(server: Server) -> Figures:
    most = 64 * MIB // 16
    return under_and_over(server, subtree("<a/>" * (most - 9)), subtree("<a/>" * 3 * most), "limit")


def nesting(server: Server) -> Figures:
    under, over = (subtree("<a>" * depth + "</a>" * depth) for depth in (253, 1_000_000))
    return under_and_over(server, under, over, "nesting limit")


def xpath_length(server: Server) -> Figures:
    under, over = (xpath("|".join(["//*"] * terms)) for terms in (1024, 1_000_000))
    return under_and_over(server, under, over, "XPath length limit")


def sessions(server: Server) -> Figures:
    admitted: list[Session] = []

    def knock() -> None:
        with contextlib.suppress(EOFError, ConnectionError):
            admitted.append(server.session(ssh_options=["-q"]))

    under = sum(seconds(knock) for _ in range(1024))
    over = max(seconds(knock) for _ in range(256))
    require(len(admitted) == 1024, f"{len(admitted)} sessions")
    admitted[0].do("<close-session/>")
    admitted[0].wait_until_closed()
    return {"under, s": under, "over, s": over}


def subscriptions(server: Server) -> Figures:
    session, request = server.session(), rpc(operation("establish", stream()))
    under = sum(exchange(session, request, None) for _ in range(4096))
    return {
        "under, s": under,
        "over, s": max(exchange(session, request, "limit") for _ in range(4096)),
    }


def queue(server: Server) -> Figures:
    """The events of 15 MiB, and then of 300 MiB, for a subscriber that reads none."""
    editor, stalled = server.session(), server.session()
    describe(editor, "first", "")
    stalled.do(create())

    def edit(times: int) -> None:
        for _ in range(times):
            for action in ("create", "delete"):
                editor.edit(config.interfaces(config.interface("x" * (MIB // 2), operation=action)))

    under = seconds(lambda: edit(15))
    require("queue limit" not in server.log, "the subscriber was dropped early")
    over = seconds(lambda: edit(300))
    require("queue limit" in server.log, "the queue has no end")
    return {"under, s": under, "over, s": over}


def login(server: Server) -> Figures:
    """A client that waits 25 s is still connected, and 5,000 silent ones are all shown out."""
    address = (HOST, server.netconf_port)
    with socket.create_connection(address, 25) as slow, contextlib.suppress(TimeoutError):
        slow.makefile("rb").read()
        require(False, "the connection was closed early")

    def wait_out() -> None:
        for silent in [socket.create_connection(address, 60) for _ in range(5000)]:
            with silent, contextlib.suppress(ConnectionError):
                silent.makefile("rb").read()

    return {"under, s": 25, "over, s": seconds(wait_out)}


def count_lsps(session: Session) -> int:
    keys = config.within("database/levels", "<level>2</level><lsp><lsp-id/></lsp>")
    session.send(rpc(f"<get><filter>{config.isis(keys)}</filter></get>"))
    return int(session.receive_text().count("<lsp-id>"))


def lsps(server: Server, neighbor: Neighbor) -> Figures:
    """A neighbour floods 499,000 LSPs, and then as many more."""
    session = server.session()
    session.edit(config.router({"e2": config.POINT_TO_POINT}))
    wait_for(lambda: neighbor.is_up, "the adjacency")
    made = (pdu.lsp(system, pdu.AREA_AND_PROTOCOLS) for system in itertools.count(grid.CORNER))
    under = seconds(lambda: grid.pour(neighbor, itertools.islice(made, 499_000)))
    require(count_lsps(session) == 499_001, "LSPs are missing")

    def overflow() -> None:
        for count, octets in enumerate(itertools.islice(made, 499_000)):
            neighbor.send(octets)
            if count % 32 == 0:
                time.sleep(0.001)

    over = seconds(overflow)
    require(count_lsps(session) == 500_000 and neighbor.is_up, "the limit did not hold")
    return {"under, s": under, "over, s": over}


def costly_xpath(server: Server, neighbor: Neighbor) -> Figures:
    """Eight sessions repeat the dearest filter that is accepted, for half a minute."""
    editor = server.session()
    editor.edit(config.router({"e2": config.QUICK_LINK, **{f"n{i}": "" for i in range(10_000)}}))
    wait_for(lambda: neighbor.is_up, "the adjacency")

    def search(terms: int) -> str:
        return xpath("|".join(["//*[contains(., 'nowhere')]"] * terms))

    def is_accepted(terms: int) -> bool:
        editor.send(search(terms))
        return editor.reply().error_tag is None

    terms = next(filter(is_accepted, range(146, 0, -5)))

    def repeat(session: Session) -> None:
        while time.monotonic() < end:
            session.send(search(terms))
            session.reply()

    figures = {"under, s": exchange(editor, search(terms), None)}
    figures["over, s"] = exchange(editor, xpath("//*[. = //*]"), "resource-denied")
    with ThreadPoolExecutor(8) as pool:
        end = time.monotonic() + 30
        outcomes = pool.map(repeat, [server.session() for _ in range(8)])
        edits, began = [], time.monotonic()
        while time.monotonic() < end:
            edits.append(seconds(lambda: describe(editor, "n1", str(time.monotonic()))))
            time.sleep(0.05)
        list(outcomes)
    print(f"Under costly XPath, the slowest of {len(edits)} edits took {max(edits) * 1000:.0f} ms,")
    print(f"and the longest gap between 1 s hellos {neighbor.longest_silence(began):.2f} s.\n")
    return figures


def run() -> None:
    results: dict[str, Figures] = {}

    def attempt(name: str, case: Callable[[Server], Figures]) -> None:
        with serving(prefix=CAPPED) as server:
            results[name] = case(server)
            server.session().get_config("<nothing/>")
            results[name]["peak memory, MB"] = peak_megabytes(server.process.pid)

    for case in (message, elements, nesting, xpath_length, sessions, subscriptions, queue, login):
        attempt(case.__name__, case)
    with grid.wired() as (_, neighbor, _):
        attempt("lsps", lambda server: lsps(server, neighbor))
    with grid.wired() as (_, neighbor, _):
        attempt("costly_xpath", lambda server: costly_xpath(server, neighbor))
    print_table(
        "Limit", {it: {name: row[it] for name, row in results.items()} for it in results["message"]}
    )
