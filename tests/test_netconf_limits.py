"""Each limit holds, names itself, and spares the other sessions."""

import socket
import subprocess

import pytest

from support import config, wait_for
from support.netconf import DELIMITER, TIMEOUT, in_chunks, rpc
from support.process import HOST
from support.restconf import INTERFACES, interface, refusal


def assert_refused(reply, limit):
    assert reply.error_tag == "too-big" and limit in reply.value("error-message"), reply


def padded(size):
    return rpc("<discard-changes/>", "big").ljust(size).encode()


def answer(session, request):
    session.send(request)
    return session.reply()


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_message(start_server, version):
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


class TestPendingRequests:
    LARGE = padded(300_000)

    @pytest.fixture
    def server(self, start_server):
        return start_server("--max-pending-bytes", "1MiB", "--login-timeout", 600)

    @pytest.fixture
    def hog(self, server):
        """A session whose unfinished message fills the budget."""
        hog, probe = server.session(versions=["1.0"]), server.session()
        hog.write(padded(2_000_000))
        wait_for(lambda: answer(probe, self.LARGE).error_tag, "a full budget")
        return hog

    @pytest.mark.parametrize("version", ["1.0", "1.1"])
    def test_a_large_message_is_refused_until_there_is_room(self, server, hog, version):
        session = server.session(versions=[version])
        reply = answer(session, self.LARGE)
        assert (reply.error_tag, reply.root.get("message-id")) == ("resource-denied", "big")
        assert "pending limit of 1048576" in reply.value("error-message")
        assert answer(session, padded(60_000)).is_ok
        hog.write(DELIMITER)
        assert hog.reply().is_ok
        wait_for(lambda: answer(session, self.LARGE).is_ok, "room")

    def test_small_messages_are_served_however_many_come_at_once(self, server, hog):
        session = server.session()
        session.write(in_chunks(padded(20_000)) * 50)
        assert all(session.reply().is_ok for _ in range(50))

    def test_restconf_has_the_same_budget(self, server, hog):
        def post(name, size):
            return server.restconf().post(INTERFACES, json=interface(name, description="x" * size))

        assert refusal(post("large", 300_000)) == (503, "resource-denied")
        assert post("small", 60_000).ok
        hog.abort()
        wait_for(lambda: post("large", 300_000).ok, "room")


def test_half_of_a_large_message_may_not_stall(start_server):
    session = start_server("--login-timeout", 4).session(versions=["1.0"])
    session.write(padded(100_000))
    assert "stalled" in session.reply().value("error-message")
    session.write(DELIMITER)
    assert session.get_config()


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
