"""HTTP versions, large replies and the limits."""

import base64
import contextlib
import http.client
import json
import socket
import subprocess

import pytest

from support import PASSWORD, wait_for
from support.certificates import client_context
from support.netconf import TIMEOUT
from support.process import HOST
from support.restconf import DATA, INTERFACES, JSON, first_error, interface, refusal

LOGIN = {"Authorization": "Basic " + base64.b64encode(f"admin:{PASSWORD}".encode()).decode()}
LARGE = f"{INTERFACES}?content=config"


def curl(server, path, *options):
    """The body, then a line with the HTTP version and the status."""
    command = [
        *("curl", "--silent", "--show-error", "--noproxy", "*", "--cacert", server.certificate),
        *("--user", f"admin:{PASSWORD}", "--write-out", r"\n%{http_version} %{http_code}"),
        *(*options, f"https://{HOST}:{server.restconf_port}{path}"),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, done.stderr
    return done.stdout.rsplit("\n", 1)


def connect(server):
    connection = http.client.HTTPSConnection(
        HOST, server.restconf_port, timeout=TIMEOUT, context=client_context(server)
    )
    connection.connect()
    return contextlib.closing(connection)


def status_on(connection, path="/restconf"):
    connection.request("GET", path, headers=LOGIN)
    reply = connection.getresponse()
    reply.read()
    return reply.status


def is_closed(connection):
    """Waits for the end of the connection."""
    with contextlib.suppress(ConnectionError):
        while connection.recv(4096):
            pass
    return True


def fill(rest, count, size):
    """Configures `count` interfaces with descriptions of `size` bytes, and returns them."""
    bodies = (interface(f"e{n:04}", description="x" * size) for n in range(count))
    entries = [body["ietf-interfaces:interface"][0] for body in bodies]
    body = {"ietf-interfaces:interfaces": {"interface": entries}}
    assert rest.put(INTERFACES, json=body).ok
    return body


@pytest.mark.parametrize("version", ["1.0", "1.1", "2"])
def test_every_http_version_reads_and_writes(server, rest, version):
    def send(path, *options):
        body, outcome = curl(server, path, f"--http{version}", *options)
        spoken, status = outcome.split()
        assert spoken[0] == version[0]
        return body, status

    expected = fill(rest, 100, 2000)
    body, status = send(LARGE)
    assert (json.loads(body), status) == (expected, "200")
    options = ("--include", "--json", json.dumps(interface("new")))
    head, status = send(INTERFACES, *options)
    assert status == "201"
    assert f"location: {rest.origin}{INTERFACES}/interface=new" in head
    assert send(LARGE, "--head")[1] == "200"
    head, status = send(LARGE, "--include", "--header", "If-None-Match: *")
    assert (status, "content-length" in head) == ("304", False)


def test_plain_http_is_not_served(server):
    with socket.create_connection((HOST, server.restconf_port), TIMEOUT) as plain:
        plain.sendall(b"GET /.well-known/host-meta HTTP/1.1\r\nHost: x\r\n\r\n")
        assert not plain.recv(4096).startswith(b"HTTP")


def test_large_replies_are_streamed_and_compressed(rest):
    expected = fill(rest, 100, 2000)
    packed = rest.get(LARGE, headers={"Accept-Encoding": "gzip"})
    assert (packed.headers["Content-Encoding"], packed.json()) == ("gzip", expected)
    plain = rest.get(LARGE, headers={"Accept-Encoding": "identity"})
    assert "Content-Encoding" not in plain.headers
    assert (plain.headers["Transfer-Encoding"], plain.json()) == ("chunked", expected)
    assert "Content-Encoding" not in rest.get("/restconf").headers


def test_one_entry_of_any_size_comes_whole(rest):
    for size in (32_000, 32_650, 33_000, 100_000):
        [entry] = fill(rest, 1, size)["ietf-interfaces:interfaces"]["interface"]
        assert rest.read(f"{INTERFACES}/interface=e0000", content="config") == [entry]


def test_a_reader_that_stalls_delays_nobody_and_loses_its_reply(start_server):
    server = start_server("--login-timeout", 3)
    rest = server.restconf()
    # More than the buffers of two sockets hold.
    fill(rest, 200, 60_000)
    with connect(server) as stalled, connect(server) as idle:
        stalled.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        stalled.request("GET", LARGE, headers=LOGIN)
        reply = stalled.getresponse()
        assert rest.post(INTERFACES, json=interface("new")).ok
        assert is_closed(idle.sock)
        wait_for(lambda: "stopped reading" in server.log, "the server to give up")
        with pytest.raises((http.client.IncompleteRead, OSError)):
            reply.read()


def test_the_size_of_a_body_is_limited(start_server, tmp_path):
    server = start_server("--max-message-bytes", 10_000)
    rest = server.restconf()
    body = json.dumps(interface("e0", description="x" * 1_000_000)).encode()
    for data in (body, iter([body])):
        reply = rest.post(INTERFACES, data=data)
        assert refusal(reply) == (413, "too-big")
        assert "10000" in first_error(reply)["error-message"]
    (tmp_path / "body").write_bytes(body)
    for options in (["--http2"], ["--http1.1", "--header", "Expect: 100-continue"]):
        _, outcome = curl(server, INTERFACES, *options, "--json", f"@{tmp_path / 'body'}")
        assert outcome.endswith("413")
    assert rest.post(INTERFACES, json=interface("e0", description="x" * 9_000)).ok


def test_nesting_and_headers_are_limited(rest):
    for body, kind in (('{"a":' * 9999, JSON), ("<a>" * 9999, "application/xml")):
        reply = rest.post(DATA, data=body, headers={"Content-Type": kind})
        assert refusal(reply) == (413, "too-big")
        assert "nesting" in first_error(reply)["error-message"]
    assert rest.get(f"{DATA}?fields={'(' * 9999}").status_code == 400
    with contextlib.suppress(OSError):
        assert rest.get(DATA, headers={"X-Filler": "x" * 200_000}).status_code == 431
    assert rest.get("/restconf").ok


def test_connections_are_limited(start_server):
    server = start_server("--max-sessions", 2)
    with connect(server) as first, connect(server) as second:
        assert (status_on(first), status_on(second)) == (200, 200)
        reply = server.restconf().get("/restconf")
        assert refusal(reply) == (503, "resource-denied")
        assert "session limit of 2" in first_error(reply)["error-message"]
        assert curl(server, "/restconf", "--http2")[1] == "2 503"
        assert status_on(first) == 200
    wait_for(lambda: server.restconf().get("/restconf").ok, "a free seat")


def test_silent_peers_are_dropped(start_server):
    server = start_server("--login-timeout", 3)
    with (
        socket.create_connection((HOST, server.restconf_port), TIMEOUT) as without_tls,
        connect(server) as half_a_head,
        connect(server) as idle,
        connect(server) as half_a_body,
    ):
        half_a_head.sock.sendall(b"GET /restconf HTTP/1.1\r\nHo")
        assert status_on(idle) == 200
        half_a_body.request("POST", INTERFACES, "{", {**LOGIN, "Content-Length": "100"})
        assert half_a_body.getresponse().status == 408
        assert all(map(is_closed, (without_tls, half_a_head.sock, idle.sock)))
