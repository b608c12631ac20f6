"""Servers to measure, clocks and tables."""

import base64
import contextlib
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from support import PASSWORD, Message, Server, Session
from support.netconf import rpc
from support.process import new_ssh_key

AUTHORIZATION = "Basic " + base64.b64encode(f"admin:{PASSWORD}".encode()).decode()

#: One column of a table, by the names of its rows.
Figures = dict[str, float]


@contextlib.contextmanager
def serving(*flags: object, kind: type[Server] = Server, **options: Any) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as directory:
        server = kind(directory, *flags, **options)
        new_ssh_key(server.key)
        server.add_user("admin", "admin")
        server.start()
        try:
            yield server
        finally:
            server.stop()


def require(holds: object, what: object) -> None:
    if not holds:
        raise SystemExit(f"wrong answer: {what}")


def time_rpc(session: Session, operation: str, is_right: Callable[[Message], bool]) -> float:
    """Milliseconds from the request's first byte to the reply's last."""
    request = rpc(operation).encode()
    start = time.perf_counter()
    session.send(request)
    text = session.receive_text()
    milliseconds = (time.perf_counter() - start) * 1000
    reply = Message(text)
    require(is_right(reply), reply)
    return milliseconds


def median_of(runs: int, sample: Callable[[int], float]) -> float:
    return statistics.median(map(sample, range(runs)))


def megabytes(process: int, field: str = "VmRSS") -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1024


def peak_megabytes(*processes: int) -> float:
    return sum(megabytes(process, "VmHWM") for process in processes)


def cpu_milliseconds(*processes: int) -> float:
    # Linux numbers the CPU clock of a process so; see clock_getcpuclockid(3).
    return sum(time.clock_gettime(~process << 3 | 2) for process in processes) * 1000


def print_table(corner: str, columns: Mapping[str, Figures]) -> None:
    def cell(figure: float | None) -> str:
        if figure is None:
            return ""
        return f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"

    rows = dict.fromkeys(row for figures in columns.values() for row in figures)
    print("|", " | ".join([corner, *columns]), "|")
    print("|---" + "|---:" * len(columns) + "|")
    for row in rows:
        print("|", " | ".join([row, *(cell(it.get(row)) for it in columns.values())]), "|")
    print(flush=True)
