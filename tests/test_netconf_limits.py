"""Each limit holds, names itself, and spares the other sessions."""

import socket
import subprocess

import pytest

from support import config, wait_for
from support.netconf import TIMEOUT, rpc
from support.process import HOST


def assert_refused(reply, limit):
    assert reply.error_tag == "too-big" and limit in reply.value("error-message"), reply


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_message(start_server, version):
    def padded(size):
        return rpc("<discard-changes/>", "big").ljust(size)

    session = start_server("--max-message-bytes", "8KiB").session(versions=[version])
    session.send(padded(8192))
    assert session.reply().is_ok
    for size in (8193, 3_000_000):
        session.send(padded(size))
        assert_refused(reply := session.reply(), "message limit")
        assert reply.root.get("message-id") == "big"
    assert session.get_config()


def test_a_huge_message_is_refused_before_it_arrives(server):
    session = server.session()
    session.write(b"\n#%d\n" % (64 * 2**20 + 1))
    assert_refused(session.reply(), "message limit")


@pytest.mark.parametrize(("flags", "limit"), [([], 256), (["--max-nesting", 20], 20)])
def test_nesting(start_server, flags, limit):
    def get_at_depth(depth):
        below_filter = depth - len(["rpc", "get", "filter"])
        return session.call(
            f"<get><filter>{'<a>' * below_filter}{'</a>' * below_filter}</filter></get>"
        )

    session = start_server(*flags).session()
    assert get_at_depth(limit).elements("data")
    assert_refused(get_at_depth(limit + 1), "nesting limit")
    assert_refused(get_at_depth(100_000), "nesting limit")


@pytest.mark.parametrize(("flags", "limit"), [([], 4096), (["--max-xpath-bytes", 100], 100)])
def test_xpath(start_server, flags, limit):
    def select(length):
        path = f"/if:interfaces/if:interface[if:name='{'x' * (length - 39)}']"
        assert len(path) == length
        prefix = config.xmlns("ietf-interfaces", "if")
        return session.call(f'<get><filter type="xpath" {prefix} select="{path}"/></get>')

    session = start_server(*flags).session()
    assert select(limit).elements("data")
    assert_refused(select(limit + 1), "XPath length limit")


def test_sessions(start_server):
    server = start_server("--max-sessions", 2)
    first, second = server.session(), server.session()
    command = [*server.ssh_command("-s", "-oLogLevel=INFO"), "netconf"]
    third = subprocess.run(command, input="", capture_output=True, text=True, timeout=TIMEOUT)
    assert "session limit of 2" in third.stderr and not third.stdout
    first.do("<close-session/>")
    first.wait_until_closed()
    assert server.session().get_config() and second.get_config()


def test_connections_that_never_log_in(start_server):
    server = start_server("--max-sessions", 1)
    address = (HOST, server.netconf_port)
    silent = [socket.create_connection(address, TIMEOUT) for _ in range(258)]
    greetings = [connection.recv(7) for connection in silent]
    assert greetings == [b"SSH-2.0"] * 257 + [b"Too man"]
    for connection in silent:
        connection.close()
    wait_for(lambda: socket.create_connection(address).recv(7) == b"SSH-2.0", "room")


def test_login_time(start_server):
    server = start_server("--login-timeout", 1)
    with socket.create_connection((HOST, server.netconf_port), TIMEOUT) as silent:
        assert silent.makefile("rb").read().startswith(b"SSH-2.0-")


def test_time_for_the_hello(start_server):
    server = start_server("--login-timeout", 4)
    silent = server.session(versions=())
    (farewell,) = silent.wait_until_closed()
    assert "login limit" in farewell.value("error-message")
