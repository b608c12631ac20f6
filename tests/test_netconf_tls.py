"""NETCONF over TLS (RFC 7589) and call home (RFC 8071)."""

import contextlib
import ipaddress
import socket
import ssl

import pytest
from cryptography import x509
from ncclient import manager

from support import PASSWORD, Session, config, free_ports, osiris, wait_for
from support.certificates import Authority, client_context
from support.netconf import TIMEOUT
from support.process import HOST

SESSIONS = f"<netconf-state {config.xmlns('ietf-netconf-monitoring')}><sessions/></netconf-state>"


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
def port():
    return free_ports()


@pytest.fixture
def start_trusting(new_server, authority):
    def start(*flags):
        server = new_server(*flags)
        authority.install(server)
        return server.start()

    return start


@pytest.fixture
def server(start_trusting, port):
    return start_trusting("--netconf-tls", f"{HOST}:{port}")


def secure(connection, server, certificate, name=HOST):
    return Session(
        client_context(server, certificate).wrap_socket(connection, server_hostname=name)
    )


def dial(port):
    return socket.create_connection((HOST, port), TIMEOUT)


def whoami(session):
    with contextlib.closing(session.socket):
        reply = session.get(SESSIONS)
    return dict(zip(reply.values("session-id"), reply.values("username"), strict=True))[session.id]


def test_ncclient(server, port, authority):
    certificate = authority.issue("admin")
    with manager.connect_tls(
        host=HOST,
        port=port,
        certfile=certificate,
        keyfile=certificate,
        ca_certs=server.certificate,
        protocol=ssl.PROTOCOL_TLS_CLIENT,
        server_hostname="localhost",
        timeout=TIMEOUT,
    ) as client:
        assert client.edit_config(f"<config>{config.SAMPLE}</config>", target="running").ok
        assert "netconf-tls" in client.get(("subtree", SESSIONS)).xml


def test_names_in_certificates(server, port, authority):
    cases = {
        "Kim@example.org": x509.RFC822Name("Kim@Example.ORG"),
        "nms.example.org": x509.DNSName("NMS.example.org"),
        "192.0.2.1": x509.IPAddress(ipaddress.ip_address("192.0.2.1")),
        "20010db8" + "0" * 23 + "1": x509.IPAddress(ipaddress.ip_address("2001:db8::1")),
    }
    for user, alternative_name in cases.items():
        certificate = authority.issue("operator", alternative_name)
        assert whoami(secure(dial(port), server, certificate)) == "operator"
        osiris("user", "add", user, "--state-dir", server.state_dir, "--group=admin")
        assert whoami(secure(dial(port), server, certificate)) == user


def test_certificates_that_do_not_log_in(server, port, authority, tmp_path):
    impostor = Authority(tmp_path)
    expired = authority.issue("admin", days=-1)
    for certificate in (None, impostor.issue("admin"), expired, authority.issue("nobody")):
        with pytest.raises((ssl.SSLError, EOFError, ConnectionError)):
            secure(dial(port), server, certificate)
    wait_for(lambda: server.log.count("login failed") == 4, "a log line for each")


def test_a_removed_user_is_cut_off(server, port, authority):
    session = secure(dial(port), server, authority.issue("operator"))
    assert session.try_edit(config.SAMPLE).error_tag == "access-denied"
    server.remove_user("operator")
    assert session.wait_until_closed() == []


def test_the_session_limit_is_shared_with_ssh(start_trusting, port, authority):
    server = start_trusting("--netconf-tls", f"{HOST}:{port}", "--max-sessions", 1)
    server.session()
    context = client_context(server, authority.issue("admin"))
    refused = Session(context.wrap_socket(dial(port), server_hostname=HOST), versions=())
    assert refused.hello.error_tag == "resource-denied"


def test_a_supplied_certificate_is_served(server, port, authority):
    supplied = authority.issue("router", x509.DNSName("r1.example.org")).read_text()
    for name in ("cert.pem", "key.pem"):
        (server.state_dir / "tls" / name).write_text(supplied, "utf-8-sig", newline="\r\n")
    server.restart()
    context = ssl.create_default_context(cadata=authority.pem.decode())
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.load_cert_chain(authority.issue("admin"))
    connection = context.wrap_socket(dial(port), server_hostname="r1.example.org")
    assert whoami(Session(connection)) == "admin"


def test_a_key_that_does_not_match_stops_the_start(server, authority):
    server.stop()
    server.certificate.write_bytes(authority.pem)
    assert "key.pem does not go with" in osiris(*server.arguments(), check=False).stderr


def test_tls_needs_an_authority(new_server, port):
    done = osiris(*new_server("--netconf-tls", f"{HOST}:{port}").arguments(), check=False)
    assert done.returncode == 1 and "client-ca.pem" in done.stderr


@contextlib.contextmanager
def home(port):
    """Gives a function that waits for the next call."""
    with socket.create_server((HOST, port)) as listener:
        listener.settimeout(TIMEOUT)
        yield lambda: listener.accept()[0]


def test_call_home_over_ssh_keeps_trying_and_calls_again(start_server, port):
    server = start_server("--call-home-ssh", f"{HOST}:{port}")
    wait_for(lambda: "cannot call home" in server.log, "a failed call")
    with home(port) as answer:
        for value in (1, 2):
            with server.ncclient(sock=answer(), password=PASSWORD) as client:
                edit = config.router({"west": config.metric(value)})
                assert client.edit_config(f"<config>{edit}</config>", target="running").ok


def test_call_home_over_tls_calls_again(start_trusting, port, authority):
    with home(port) as answer:
        server = start_trusting("--call-home-tls", f"{HOST}:{port}")
        for user in ("admin", "operator"):
            assert whoami(secure(answer(), server, authority.issue(user))) == user
