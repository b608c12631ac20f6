"""How long one change takes to reach 500 subscribers.

Each subscriber has a TLS connection of its own. The time runs from before the edit is sent until
this one process has read the last subscriber's notification, so it includes the commit to disk.
"""

import contextlib
import secrets
import selectors
import socket
import ssl
import statistics
import time
from collections.abc import Callable
from urllib.parse import urlsplit

from measure import AUTHORIZATION, Figures, print_table, require, serving
from support import Server
from support.process import HOST, TIMEOUT
from support.restconf import INTERFACES, interface

SUBSCRIBERS, CHANGES = 500, 50
ON_CHANGE = {
    "ietf-yang-push:datastore": "ietf-datastores:running",
    "ietf-yang-push:datastore-xpath-filter": "/ietf-interfaces:interfaces",
    "ietf-yang-push:on-change": {"sync-on-start": False},
}
FILTERED = {
    "stream": "NETCONF",
    "stream-xpath-filter": "/ietf-netconf-notifications:netconf-config-change[datastore='running']",
}


def establish(server: Server, terms: object) -> str:
    module = "ietf-subscribed-notifications"
    with server.restconf() as client:
        url = f"/restconf/operations/{module}:establish-subscription"
        reply = client.post(url, json={f"{module}:input": terms})
    require(reply.ok, reply.text)
    uri: str = reply.json()[f"{module}:output"]["ietf-restconf-subscribed-notifications:uri"]
    return urlsplit(uri).path


def listen(server: Server, path: str) -> ssl.SSLSocket:
    plain = socket.create_connection((HOST, server.restconf_port), TIMEOUT)
    tls = ssl.create_default_context(cafile=server.certificate)
    stream = tls.wrap_socket(plain, server_hostname=HOST)
    headers = f"Host: {HOST}\r\nAuthorization: {AUTHORIZATION}\r\n"
    stream.sendall(f"GET {path} HTTP/1.1\r\n{headers}\r\n".encode())
    head = stream.recv(65536)
    require(head.startswith(b"HTTP/1.1 200"), head)
    return stream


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


def measure(server: Server, path: Callable[[], str]) -> Figures:
    with contextlib.ExitStack() as opened:
        streams = [opened.enter_context(listen(server, path())) for _ in range(SUBSCRIBERS)]
        editor = server.restconf()
        times: list[float] = []
        # The first change opens the editor's connection, and is not counted.
        for _ in range(CHANGES + 1):
            name = secrets.token_hex(6)
            start = time.perf_counter()
            reply = editor.post(INTERFACES, json=interface(name))
            require(reply.ok, reply.text)
            await_all(streams, name.encode() if times else b"data:")
            times.append((time.perf_counter() - start) * 1000)
        return {"median": statistics.median(times[1:]), "worst": max(times[1:])}


def run() -> None:
    with serving() as server:
        kinds: dict[str, Callable[[], str]] = {
            "event stream": lambda: "/restconf/streams/NETCONF/json",
            "events with an XPath filter": lambda: establish(server, FILTERED),
            "on-change push": lambda: establish(server, ON_CHANGE),
        }
        columns = {kind: measure(server, path) for kind, path in kinds.items()}
    print_table(f"Milliseconds to {SUBSCRIBERS} subscribers", columns)
