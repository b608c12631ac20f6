"""What SSH clients do besides NETCONF, and what becomes of those that stall or vanish."""

import contextlib
import signal
import socket
import subprocess
import threading
import time

import paramiko
import pytest
from paramiko.common import cMSG_CHANNEL_DATA
from scrapli_netconf.driver import NetconfDriver

from support import PASSWORD, Message, Session, config, wait_for
from support.netconf import DELIMITER, TIMEOUT, hello, in_chunks, rpc
from support.process import HOST
from support.ssh import connect

LOCK = "<lock><target><running/></target></lock>"
GET_CONFIG = "<get-config><source><running/></source></get-config>"


def host_key(server, algorithm):
    with paramiko.Transport((HOST, server.netconf_port)) as transport:
        transport.get_security_options().key_types = [algorithm]
        transport.start_client()
        return transport.get_remote_server_key().get_base64()


def open_session(transport, prepare=lambda channel: None):
    channel = transport.open_session()
    prepare(channel)
    channel.invoke_subsystem("netconf")
    return Session(channel)


@pytest.fixture
def transport(server):
    with connect(server) as transport:
        yield transport


def test_host_keys_of_three_kinds_outlive_a_restart(server):
    algorithms = ["ssh-ed25519", "ecdsa-sha2-nistp256", "rsa-sha2-256", "rsa-sha2-512"]
    before = [host_key(server, algorithm) for algorithm in algorithms]
    assert len(set(before)) == 3
    server.restart()
    assert [host_key(server, algorithm) for algorithm in algorithms] == before


def test_a_missing_rsa_key_is_made_while_serving(new_server):
    server = new_server()
    (server.state_dir / "ssh/host_rsa_key").unlink()
    assert server.start().session().get_config()
    scan = ["ssh-keyscan", "-t", "rsa", "-p", str(server.netconf_port), HOST]
    wait_for(lambda: b"ssh-rsa" in subprocess.run(scan, capture_output=True).stdout, "an RSA key")


def test_keyboard_interactive_after_other_methods(transport):
    with pytest.raises(paramiko.AuthenticationException):
        transport.auth_publickey("admin", paramiko.ECDSAKey.generate())
    with pytest.raises(paramiko.AuthenticationException):
        transport.auth_interactive("admin", lambda *_: ["mistyped"])
    transport.auth_interactive("admin", lambda *_: [PASSWORD])
    assert open_session(transport).get_config()


def test_a_key_after_keyboard_interactive(server):
    order = "-oPreferredAuthentications=keyboard-interactive,publickey"
    askpass = ["env", "SSH_ASKPASS=echo", "SSH_ASKPASS_REQUIRE=force"]
    command = [*askpass, *server.ssh_command(order, "-oBatchMode=no", "-s"), "netconf"]
    session = Session.over_command(command)
    assert session.get_config() and "login failed" in server.log
    session.abort()


def test_a_pty_and_environment_variables(transport):
    def prepare(channel):
        channel.get_pty()
        channel.update_environment({f"VARIABLE{n}": "C" for n in range(200)})

    transport.auth_password("admin", PASSWORD)
    assert open_session(transport, prepare).get_config()


def test_channels_of_one_connection_are_separate_sessions(transport):
    transport.auth_password("admin", PASSWORD)
    first, second = open_session(transport), open_session(transport)
    first.do(LOCK)
    assert second.call(LOCK).value("session-id") == first.id
    first.abort()
    wait_for(lambda: second.call(LOCK).is_ok, "the lock")


@pytest.mark.parametrize(
    ("request_", "answer"),
    [([], "ssh -s"), (["show version"], "ssh -s"), (["-s", "sftp"], "subsystem request failed")],
)
def test_there_is_only_netconf(server, request_, answer):
    command = [*server.ssh_command("-T"), *request_]
    done = subprocess.run(command, input="", capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode != 0 and answer in done.stderr


def test_a_command_gives_its_seat_back_while_the_connection_stays(start_server):
    def try_session():
        with contextlib.suppress(paramiko.ChannelException):
            return open_session(transport)

    server = start_server("--max-sessions", 1, "--login-timeout", 600)
    with paramiko.Transport((HOST, server.netconf_port)) as transport:
        transport.connect(username="admin", password=PASSWORD)
        channel = transport.open_session()
        # The channel may close before paramiko has seen that the request was granted.
        with contextlib.suppress(paramiko.SSHException):
            channel.exec_command("show version")
        assert wait_for(try_session, "the seat").get_config()


def test_a_connection_gets_no_more_channels_once_the_server_has_closed_many(start_server):
    def try_channel():
        with contextlib.suppress(paramiko.ChannelException):
            return transport.open_session()

    server = start_server("--max-sessions", 4)
    with paramiko.Transport((HOST, server.netconf_port)) as transport:
        transport.connect(username="admin", password=PASSWORD)
        transport.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        for _ in range(4 + 256):
            channel = wait_for(try_channel, "a seat")
            with contextlib.suppress(paramiko.SSHException):
                channel.exec_command("show version")
        assert try_channel() is None
        wait_for(lambda: "the limit of 260 channels" in server.log, "the reason")
    assert server.session().get_config()


def test_x11_and_a_second_subsystem_are_refused(transport):
    transport.auth_password("admin", PASSWORD)
    with pytest.raises(paramiko.SSHException):
        transport.open_session().request_x11()
    channel = open_session(transport).socket
    with pytest.raises(paramiko.SSHException):
        channel.invoke_subsystem("netconf")


def test_a_command_that_closes_a_session_frees_its_locks(transport):
    transport.auth_password("admin", PASSWORD)
    closed, other = open_session(transport), open_session(transport)
    closed.do(LOCK)
    with contextlib.suppress(paramiko.SSHException):
        closed.socket.exec_command("show version")
    wait_for(lambda: other.call(LOCK).is_ok, "the lock")


def test_an_empty_packet_is_not_the_end(transport):
    transport.auth_password("admin", PASSWORD)
    session = open_session(transport)
    empty = paramiko.Message().add_byte(cMSG_CHANNEL_DATA).add_int(session.socket.remote_chanid)
    transport._send_user_message(empty.add_string(b""))
    assert session.get_config()


def test_a_file_of_requests_piped_into_ssh(server):
    edit = f"<edit-config><target><running/></target><config>{config.SAMPLE}</config></edit-config>"
    messages = [hello("1.0"), rpc(edit).encode(), rpc(GET_CONFIG).encode()]
    script = b"".join(message + b"\r\n" + DELIMITER + b"\r\n" for message in messages)
    command = [*server.ssh_command("-s"), "netconf"]
    output = subprocess.check_output(command, input=script, timeout=TIMEOUT)
    _, edited, read = map(Message, output.split(DELIMITER)[:-1])
    assert edited.is_ok and read.values("metric/value") == ["20"]


def test_scrapli(server):
    with NetconfDriver(
        HOST,
        port=server.netconf_port,
        auth_username="admin",
        auth_private_key=str(server.key),
        auth_strict_key=False,
        timeout_socket=TIMEOUT,
        timeout_ops=TIMEOUT,
    ) as driver:
        assert not driver.lock("candidate").failed
        assert not driver.edit_config(f"<config>{config.SAMPLE}</config>", "candidate").failed
        assert not driver.commit().failed
        read = driver.get_config(filter_=config.circuit("west"))
        assert Message(read.result).values("metric/value") == ["20"]
        assert driver.unlock("running").failed


def test_an_idle_session_outlives_keepalives_and_the_login_timeout(start_server):
    session = start_server("--keepalive", 1, "--login-timeout", 4).session()
    time.sleep(6)
    assert session.get_config()


def test_a_peer_that_stops_answering_loses_its_locks(start_server):
    server = start_server("--keepalive", 1)
    frozen, other = server.session(), server.session()
    frozen.do(LOCK)
    frozen.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: other.call(LOCK).is_ok, "the lock", pause=0.2)


class TestLargeReplies:
    """Each reply is a megabyte, so a few of them fill every window and buffer on the way."""

    @pytest.fixture(autouse=True)
    def fill(self, session):
        text = config.description("ü€" * 2000)
        session.edit(config.interfaces(*(config.interface(f"big{n}", text) for n in range(100))))

    def test_no_character_is_cut_between_chunks(self, client):
        assert (
            Message(client.get_config("running").xml).values("description") == ["ü€" * 2000] * 100
        )

    def test_a_client_that_does_not_read_delays_nobody_and_can_be_killed(self, server, session):
        stuck = server.session()
        stuck.do("<lock><target><candidate/></target></lock>")
        stuck.write(in_chunks(rpc(GET_CONFIG).encode()) * 50)
        session.edit(config.circuit("west", config.metric(1)))
        session.do(f"<kill-session><session-id>{stuck.id}</session-id></kill-session>")
        session.do("<lock><target><candidate/></target></lock>")

    def test_many_requests_before_the_first_reply_is_read(self, session):
        padded = rpc("<discard-changes/>" + " " * 30_000).encode()
        requests = in_chunks(rpc(GET_CONFIG).encode()) * 6 + in_chunks(padded) * 200
        writer = threading.Thread(target=session.write, args=[requests])
        writer.start()
        writer.join(TIMEOUT)
        assert not writer.is_alive()
        assert [session.reply().is_ok for _ in range(206)] == [False] * 6 + [True] * 200

    def test_more_requests_than_may_wait_are_held_back_and_all_answered(self, session):
        padded = in_chunks(rpc("<discard-changes/>" + " " * 30_000).encode())
        # The replies wait for the client's window, and the requests behind them fill 16 MiB.
        session.write(in_chunks(rpc(GET_CONFIG).encode()) * 6 + padded * 570)
        writer = threading.Thread(target=session.write, args=[padded * 430])
        writer.start()
        assert [session.reply().is_ok for _ in range(1006)] == [False] * 6 + [True] * 1000
        writer.join()
