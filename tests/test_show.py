"""`osiris show` and `osiris completions`."""

import json
import os
import pty
import select
import socket
import subprocess
import termios

import pytest

from support import PASSWORD, osiris, wait_for
from support.process import BINARY, HOST, TIMEOUT
from support.restconf import ISIS, interface
from support.segments import eventually


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in ("PASSWORD", "USER", "CACERT", "RESTCONF"):
        monkeypatch.delenv(f"OSIRIS_{name}", raising=False)


@pytest.fixture
def ring(start_lab):
    return start_lab("--generate", "ring:4", routers=4)


def address(server):
    return ("--restconf", f"{HOST}:{server.restconf_port}", "--state-dir", server.state_dir)


def show(server, *arguments, password=PASSWORD, **options):
    flags = (*address(server), "--password-stdin")
    return osiris("show", *arguments, *flags, stdin=password.encode(), **options)


def rows(server, subject, *names):
    table = json.loads(show(server, subject, "--json", "--user", "operator").stdout)
    return [tuple(row[name] for name in names) for row in table]


def failure(done):
    assert (done.returncode, done.stdout) == (1, "")
    return done.stderr


def test_the_tables_of_a_ring(ring):
    assert ring.restconf(router=2).put(
        f"{ISIS}/overload", json={"ietf-isis:overload": {"status": True}}
    )
    eventually(
        lambda: rows(ring, "adjacencies", "interface", "system-id", "hostname", "usage", "state"),
        [
            ("to-r1", "0000.0000.0002", "r1", "level-2", "up"),
            ("to-r3", "0000.0000.0004", "r3", "level-2", "up"),
        ],
    )
    eventually(
        lambda: rows(ring, "database", "level", "lsp-id", "hostname", "flags"),
        [
            (2, f"0000.0000.000{i + 1}.00-00", f"r{i}", ["overload"] if i == 2 else [])
            for i in range(4)
        ],
    )
    eventually(
        lambda: show(ring, "routes").stdout.splitlines(),
        [
            "INSTANCE  PREFIX         LEVEL  METRIC  NEXT HOP  INTERFACE  LABELS",
            "core      10.0.0.2/31    2      20      10.0.0.1  to-r1      -",
            "core      10.0.0.4/31    2      20      10.0.0.6  to-r3      -",
            "core      10.255.0.2/32  2      20      10.0.0.1  to-r1      -",
            "core      10.255.0.3/32  2      30      10.0.0.1  to-r1      -",
            "core      10.255.0.3/32  2      30      10.0.0.6  to-r3      -",
            "core      10.255.0.4/32  2      20      10.0.0.6  to-r3      -",
        ],
    )


def test_a_peers_text_cannot_steer_the_terminal(ring):
    name = "a\r\n\t\x7f"
    reply = ring.restconf(router=1).patch(
        ISIS, json={"ietf-isis:isis": {"osiris-isis:hostname": name}}
    )
    assert reply.ok, reply.text
    eventually(lambda: rows(ring, "adjacencies", "hostname"), [(name,), ("r3",)])
    assert r"a\u000d\u000a\u0009\u007f" in show(ring, "adjacencies").stdout

    # No hostname can be configured with these.
    isis = {"system-id": "0000.0000.0009", "area-address": ["49"]}
    instance = {"type": "ietf-isis:isis", "name": "\x9b2J\u202eé", "ietf-isis:isis": isis}
    path = ISIS.partition("/control-plane-protocol=")[0]
    reply = ring.restconf().post(path, json={"ietf-routing:control-plane-protocol": [instance]})
    assert reply.ok, reply.text
    wait_for(lambda: r"\u009b2J\u202eé" in show(ring, "database").stdout)
    for output in (show(ring, "database").stdout, show(ring, "database", "--json").stdout):
        assert output.replace("\n", "").isprintable()


def test_history(server, rest):
    assert show(server, "history").stdout == "ID  TIME  USER  PROTOCOL  COMMENT\n"
    assert rows(server, "routes") == []
    edit = {
        "operation": "create",
        "target": "/ietf-interfaces:interfaces/interface=west",
        "value": interface("west"),
    }
    assert rest.yang_patch("/restconf/data", edit, comment="a new port")
    assert rows(server, "history", "id", "user", "protocol", "comment") == [
        (1, "admin", "restconf", "a new port")
    ]


def test_the_environment_can_stand_for_the_flags(server, monkeypatch):
    monkeypatch.setenv("OSIRIS_RESTCONF", f"{HOST}:{server.restconf_port}")
    monkeypatch.setenv("OSIRIS_CACERT", str(server.certificate))
    assert "set OSIRIS_PASSWORD" in failure(osiris("show", "history", check=False))
    monkeypatch.setenv("OSIRIS_PASSWORD", PASSWORD)
    assert json.loads(osiris("show", "history", "--json").stdout) == []


def test_a_typed_password_is_not_echoed(server):
    keyboard, terminal = pty.openpty()
    command = ["setsid", "--ctty", "--wait", BINARY, "show", "history", *address(server)]
    with subprocess.Popen(command, stdin=terminal, stdout=subprocess.PIPE) as process:
        try:
            wait_for(lambda: not termios.tcgetattr(terminal)[3] & termios.ECHO, "the prompt")
            os.write(keyboard, f"{PASSWORD}\n".encode())
            assert process.communicate(timeout=TIMEOUT)[0].startswith(b"ID ")
            assert select.select([keyboard], [], [], TIMEOUT)[0]
            assert os.read(keyboard, 1024).strip() == b"Password of admin:"
        finally:
            process.kill()
            os.close(keyboard)
            os.close(terminal)


def test_failures_name_their_cause(server, start_server):
    assert "401 Unauthorized" in failure(show(server, "routes", password="wrong", check=False))

    def ask(port, *flags):
        flags = ("--restconf", f"{HOST}:{port}", "--password-stdin", *flags)
        return failure(osiris("show", "routes", *flags, stdin=PASSWORD.encode(), check=False))

    other = start_server()
    assert "invalid peer certificate" in ask(other.restconf_port, "--cacert", server.certificate)
    assert "holds no PEM certificate" in ask(other.restconf_port, "--cacert", f"{server.key}.pub")
    with socket.socket() as silent:
        silent.bind((HOST, 0))
        port, trust = silent.getsockname()[1], ("--cacert", server.certificate)
        assert f"{HOST}:{port}: Connection refused" in ask(port, *trust)
        silent.listen()
        assert "no answer within 1s" in ask(port, *trust, "--timeout", 1)


@pytest.mark.parametrize("flags", ["", "--state-dir unused --restconf localhost:port"])
def test_wrong_usage(flags):
    assert osiris("show", "routes", *flags.split(), check=False).returncode == 2


def test_bash_completes_a_command():
    script = osiris("completions", "bash").stdout
    script += "COMP_WORDS=(osiris show a) COMP_CWORD=2; _osiris osiris a show; echo $COMPREPLY"
    assert subprocess.check_output(["bash"], input=script, text=True) == "adjacencies\n"
    assert osiris("completions", "zsh").stdout.startswith("#compdef osiris")
    assert "complete -c osiris" in osiris("completions", "fish").stdout
