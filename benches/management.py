"""NETCONF over SSH on routers with more and more interfaces, each of them in IS-IS."""

import time
from pathlib import Path

from matplotlib.figure import Figure

from measure import Figures, median_of, peak_megabytes, print_table, require, serving, time_rpc
from support import Server, Session, config

SIZES = (100, 1_000, 10_000, 100_000)
SMALL_RUNS, LARGE_RUNS = 51, 5
PLOT = Path("target/cost.svg")
MEMORY = "peak memory, MB"
CIRCUITS = (
    "/ietf-routing:routing/control-plane-protocols/control-plane-protocol[name='core']"
    "/ietf-isis:isis/interfaces/interface"
)


def edit(session: Session, change: str, target: str = "running") -> float:
    operation = f"<edit-config><target><{target}/></target><config>{change}</config></edit-config>"
    return time_rpc(session, operation, lambda reply: reply.is_ok)


def read(session: Session, selection: str, metrics: list[str]) -> float:
    operation = f"<get-config><source><running/></source>{selection}</get-config>"
    return time_rpc(session, operation, lambda reply: reply.values("metric/value") == metrics)


def restart(server: Server) -> float:
    """From the start of the process until it listens."""
    server.stop()
    start = time.perf_counter()
    server.start()
    milliseconds = (time.perf_counter() - start) * 1000
    kept = server.session().get_config(config.circuit("port99"))
    require(kept.value("metric/value") == "20", kept)
    return milliseconds


def measure(size: int) -> Figures:
    with serving() as server:
        session = server.session()

        def read_all(_: int) -> float:
            return read(session, f"<filter>{config.isis()}</filter>", ["20"] * size)

        def read_entry(run: int) -> float:
            return read(session, f"<filter>{config.circuit(f'port{run}')}</filter>", ["20"])

        def read_by_xpath(run: int) -> float:
            xpath = f"{CIRCUITS}[name='port{run}']"
            return read(session, f'<filter type="xpath" select="{xpath}"/>', ["20"])

        def edit_leaf(run: int) -> float:
            return edit(session, config.circuit("port1", config.metric(1000 + run)))

        def add(run: int) -> float:
            link = config.interfaces(config.interface(f"new{run}"))
            return edit(session, link + config.circuit(f"new{run}"))

        def delete(run: int) -> float:
            link = config.interfaces(config.interface_entry(f"new{run}", operation="delete"))
            return edit(session, link + config.circuit(f"new{run}", operation="delete"))

        def commit(run: int) -> float:
            draft = edit(session, config.circuit("port1", config.metric(2000 + run)), "candidate")
            return draft + time_rpc(session, "<commit/>", lambda reply: reply.is_ok)

        whole = config.router({f"port{n}": config.metric(20) for n in range(size)})
        return {
            "load all": edit(session, whole),
            "read all": median_of(LARGE_RUNS, read_all),
            "read one entry": median_of(SMALL_RUNS, read_entry),
            "read one entry by XPath": median_of(SMALL_RUNS, read_by_xpath),
            "edit one leaf": median_of(SMALL_RUNS, edit_leaf),
            "add one interface": median_of(SMALL_RUNS, add),
            "delete one interface": median_of(SMALL_RUNS, delete),
            "candidate edit and commit": median_of(SMALL_RUNS, commit),
            MEMORY: peak_megabytes(server.process.pid),
            "restart": median_of(3, lambda _: restart(server)),
        }


def plot(columns: list[Figures]) -> None:
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    for row in (row for row in columns[0] if row != MEMORY):
        axes.loglog(SIZES, [figures[row] for figures in columns], marker="o", label=row)
    axes.set(xlabel="interfaces", ylabel="milliseconds")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    figure.savefig(PLOT, metadata={"Creator": None, "Date": None})
    print(f"The plot is {PLOT}.\n")


def run() -> None:
    columns = {f"{size:,}": measure(size) for size in SIZES}
    print_table("Milliseconds, by number of interfaces", columns)
    plot(list(columns.values()))
