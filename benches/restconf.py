"""Authenticated keyed GETs over keep-alive TLS, among 10,000 interfaces, with wrk."""

import json
import subprocess
from pathlib import Path

from measure import AUTHORIZATION, Figures, print_table, require, serving
from support import config
from support.process import HOST
from support.restconf import INTERFACES, ISIS, in_datastore

COUNT, CONNECTIONS, SECONDS = 10_000, 32, 5
ENTRY = f"{INTERFACES}/interface=%s"
READS = {
    "running": in_datastore("running", ENTRY),
    "data, content=config": f"{ENTRY}?content=config",
    "data, with state": ENTRY,
    "IS-IS, with state": f"{ISIS}/interfaces/interface=%s",
}


def measure(port: int, path: str) -> Figures:
    command = [
        *("wrk", "--threads=1", f"--connections={CONNECTIONS}", "--timeout=10s"),
        *(f"--duration={SECONDS}s", f"--script={Path(__file__).with_suffix('.lua')}"),
        *("--header", f"Authorization: {AUTHORIZATION}", f"https://{HOST}:{port}"),
        *("--", path, str(COUNT)),
    ]
    result = json.loads(subprocess.check_output(command).splitlines()[-1])
    require(result["rate"] and not result["wrong"] and not result["failed"], result)
    return {
        "GETs a second": result["rate"],
        "median, ms": result["median"],
        "99th percentile, ms": result["p99"],
    }


def run() -> None:
    with serving() as server:
        links = (
            config.interface(f"bench{n}", config.description(f"link {n}")) for n in range(COUNT)
        )
        session = server.session()
        session.edit(config.router({f"bench{n}": config.metric(n) for n in range(COUNT)}))
        session.edit(config.interfaces(*links))
        columns = {name: measure(server.restconf_port, path) for name, path in READS.items()}
    print_table("One interface from", columns)
