#!/usr/bin/env python3
"""Measure authenticated keyed GETs over keep-alive TLS with wrk.

    benches/restconf.py target/release/osiris

Starts the binary on the loopback, configures interfaces, and reads them one by one. Every
answer is checked, and a wrong one fails the run.
"""

import argparse
import base64
import contextlib
import http.client
import json
import secrets
import shutil
import socket
import ssl
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

HOST = "127.0.0.1"
INTERFACES = "ietf-interfaces:interfaces"
#: What is read of each interface, by the name of the row.
READS = {
    "running": f"/restconf/ds/ietf-datastores:running/{INTERFACES}/interface=%s",
    "data, content=config": f"/restconf/data/{INTERFACES}/interface=%s?content=config",
    "data, with state": f"/restconf/data/{INTERFACES}/interface=%s",
}


@dataclass
class Server:
    port: int
    certificate: Path
    authorization: str


def free_ports() -> tuple[int, int]:
    with socket.create_server((HOST, 0)) as one, socket.create_server((HOST, 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]


@contextlib.contextmanager
def serving(binary: Path, directory: Path) -> Iterator[Server]:
    state, log, password = directory / "state", directory / "log", secrets.token_hex()
    user = ["user", "add", "admin", "--group", "admin", "--password-stdin"]
    subprocess.run([binary, *user, "--state-dir", state], input=password.encode(), check=True)
    netconf, restconf = free_ports()
    addresses = ["--netconf", f"{HOST}:{netconf}", "--restconf", f"{HOST}:{restconf}"]
    with (
        log.open("wb") as output,
        subprocess.Popen([binary, "serve", "--state-dir", state, *addresses], stderr=output) as run,
    ):
        try:
            while "INFO ready" not in log.read_text():
                if run.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.05)
            token = base64.b64encode(f"admin:{password}".encode()).decode()
            yield Server(restconf, state / "tls/cert.pem", f"Basic {token}")
        finally:
            run.terminate()


def configure(server: Server, count: int) -> None:
    kind = "iana-if-type:ethernetCsmacd"
    entries = [
        {"name": f"bench{n}", "description": f"link {n}", "type": kind} for n in range(count)
    ]
    body = json.dumps({INTERFACES: {"interface": entries}})
    headers = {"Authorization": server.authorization, "Content-Type": "application/yang-data+json"}
    context = ssl.create_default_context(cafile=server.certificate)
    with contextlib.closing(
        http.client.HTTPSConnection(HOST, server.port, context=context)
    ) as https:
        https.request("PUT", f"/restconf/data/{INTERFACES}", body, headers)
        reply = https.getresponse()
        if reply.status != 201:
            sys.exit(f"the configuration was refused: {reply.read().decode()}")


def measure(server: Server, path: str, options: argparse.Namespace) -> dict[str, float]:
    command = [
        *("wrk", "--threads=1", f"--connections={options.connections}", "--timeout=10s"),
        *(f"--duration={options.seconds}s", f"--script={Path(__file__).with_suffix('.lua')}"),
        *("--header", f"Authorization: {server.authorization}", f"https://{HOST}:{server.port}"),
        *("--", path, str(options.interfaces)),
    ]
    report = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    result: dict[str, float] = json.loads(report.splitlines()[-1])
    if result["wrong"] or result["failed"] or not result["rate"]:
        sys.exit(f"{path} was not answered rightly: {result}")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--interfaces", type=int, default=10_000)
    parser.add_argument("--connections", type=int, default=32)
    parser.add_argument("--seconds", type=int, default=10)
    options = parser.parse_args()
    if not shutil.which("wrk"):
        sys.exit("wrk is needed; Debian's package has that name")

    with (
        tempfile.TemporaryDirectory() as directory,
        serving(options.binary.resolve(), Path(directory)) as server,
    ):
        configure(server, options.interfaces)
        print("| Resource | GETs a second | Median, ms | 99th percentile, ms |\n|---|---|---|---|")
        for name, path in READS.items():
            result = measure(server, path, options)
            print("| {} | {rate:,.0f} | {median:.2f} | {p99:.2f} |".format(name, **result))


if __name__ == "__main__":
    main()
