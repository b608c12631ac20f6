"""How long one change takes to reach every subscriber.

    python benches/subscribers.py target/release/osiris

Each subscriber has a TLS connection of its own. The time runs from before the edit is sent until
this one process has read the last subscriber's notification, so it includes the commit to disk.
"""

import argparse
import base64
import contextlib
import json
import resource
import secrets
import selectors
import socket
import ssl
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from http.client import HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

HOST = "127.0.0.1"
TIMEOUT = 60
ON_CHANGE = {
    "ietf-yang-push:datastore": "ietf-datastores:running",
    "ietf-yang-push:datastore-xpath-filter": "/ietf-interfaces:interfaces",
    "ietf-yang-push:on-change": {"sync-on-start": False},
}
FILTERED = {
    "stream": "NETCONF",
    "stream-xpath-filter": "/ietf-netconf-notifications:netconf-config-change[datastore='running']",
}


@dataclass
class Server:
    port: int
    tls: ssl.SSLContext
    authorization: str

    def connect(self) -> HTTPSConnection:
        return HTTPSConnection(HOST, self.port, context=self.tls, timeout=TIMEOUT)

    def call(self, connection: HTTPSConnection, method: str, path: str, body: object) -> bytes:
        headers = {"Authorization": self.authorization, "Content-Type": "application/json"}
        connection.request(method, f"/restconf/{path}", json.dumps(body).encode(), headers)
        reply = connection.getresponse()
        content = reply.read()
        if reply.status >= 300:
            raise SystemExit(f"{method} {path}: {content.decode()}")
        return content

    def establish(self, terms: object) -> str:
        module = "ietf-subscribed-notifications"
        with contextlib.closing(self.connect()) as connection:
            path = f"operations/{module}:establish-subscription"
            reply = json.loads(self.call(connection, "POST", path, {f"{module}:input": terms}))
        uri: str = reply[f"{module}:output"]["ietf-restconf-subscribed-notifications:uri"]
        return urlsplit(uri).path

    def listen(self, path: str) -> ssl.SSLSocket:
        plain = socket.create_connection((HOST, self.port), TIMEOUT)
        stream = self.tls.wrap_socket(plain, server_hostname=HOST)
        headers = f"Host: {HOST}\r\nAuthorization: {self.authorization}\r\n"
        stream.sendall(f"GET {path} HTTP/1.1\r\n{headers}\r\n".encode())
        if not (head := stream.recv(65536)).startswith(b"HTTP/1.1 200"):
            raise SystemExit(f"GET {path}: {head.decode()}")
        return stream


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


@contextlib.contextmanager
def serve(binary: Path) -> Iterator[Server]:
    password, port = secrets.token_hex(), free_port()
    with tempfile.TemporaryDirectory() as directory:
        state = ["--state-dir", f"{directory}/state"]
        user = ["user", "add", "admin", "--group", "admin", "--password-stdin"]
        subprocess.run([binary, *user, *state], input=password.encode(), check=True)
        ports = ["--netconf", f"{HOST}:{free_port()}", "--restconf", f"{HOST}:{port}"]
        log = Path(directory, "log")
        with log.open("wb") as output:
            process = subprocess.Popen([binary, "serve", *state, *ports], stderr=output)
        try:
            while "INFO ready" not in log.read_text():
                if process.poll() is not None:
                    raise SystemExit(log.read_text())
                time.sleep(0.05)
            tls = ssl.create_default_context(cafile=f"{directory}/state/tls/cert.pem")
            yield Server(
                port, tls, "Basic " + base64.b64encode(f"admin:{password}".encode()).decode()
            )
        finally:
            process.terminate()
            process.wait()


def await_all(streams: list[ssl.SSLSocket], mark: bytes) -> None:
    with selectors.DefaultSelector() as waiting:
        for stream in streams:
            waiting.register(stream, selectors.EVENT_READ, (stream, bytearray()))
        while waiting.get_map():
            if not (ready := waiting.select(TIMEOUT)):
                raise SystemExit(f"{len(waiting.get_map())} subscribers got nothing")
            for stream, received in (key.data for key, _ in ready):
                if not (piece := stream.recv(65536)):
                    raise SystemExit("the server closed a stream")
                received += piece
                if mark in received:
                    waiting.unregister(stream)


def measure(server: Server, path: Callable[[], str], subscribers: int, changes: int) -> list[float]:
    """The milliseconds of each change."""
    with contextlib.ExitStack() as opened:
        streams = [opened.enter_context(server.listen(path())) for _ in range(subscribers)]
        editor = opened.enter_context(contextlib.closing(server.connect()))
        times: list[float] = []
        # The first change opens the editor's connection, and is not counted.
        for _ in range(changes + 1):
            name = secrets.token_hex(6)
            entry = {"name": name, "type": "iana-if-type:ethernetCsmacd"}
            edit = {"ietf-interfaces:interfaces": {"interface": [entry]}}
            start = time.perf_counter()
            server.call(editor, "PATCH", "data", {"ietf-restconf:data": edit})
            await_all(streams, name.encode() if times else b"data:")
            times.append((time.perf_counter() - start) * 1000)
        return times[1:]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time one change's way to many subscribers.")
    parser.add_argument("binary", type=Path)
    parser.add_argument("--subscribers", type=int, default=500)
    parser.add_argument("--changes", type=int, default=50)
    arguments = parser.parse_args()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

    with serve(arguments.binary.resolve()) as server:
        kinds: dict[str, Callable[[], str]] = {
            "event stream": lambda: "/restconf/streams/NETCONF/json",
            "events with an XPath filter": lambda: server.establish(FILTERED),
            "on-change push": lambda: server.establish(ON_CHANGE),
        }
        print(f"| {arguments.subscribers} subscribers | median ms | worst ms |\n|---|---|---|")
        for kind, path in kinds.items():
            times = measure(server, path, arguments.subscribers, arguments.changes)
            print(f"| {kind} | {statistics.median(times):.1f} | {max(times):.1f} |", flush=True)


if __name__ == "__main__":
    main()
