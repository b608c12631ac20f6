"""The commands `user` and `serve`, and the state directory."""

import json
import re
import shutil
import signal
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import config, osiris
from support.netconf import BASE
from support.process import new_ssh_key

SAVED_AS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]


def add(state_dir, name, *flags, **options):
    return osiris("user", "add", name, "--state-dir", state_dir, "--group=admin", *flags, **options)


def listed(state_dir):
    lines = osiris("user", "list", "--state-dir", state_dir).stdout.splitlines()
    return {name: rest for name, *rest in (line.split("\t") for line in lines)}


def keygen(*arguments):
    return subprocess.check_output(["ssh-keygen", *arguments], text=True)


def fingerprint(public_key):
    return keygen("-lf", public_key).split()[1]


def failure_to_start(server):
    done = osiris(*server.arguments(), check=False)
    assert done.returncode == 1, done.stderr
    return done.stderr


@pytest.fixture
def idle(new_server):
    """A server that has not been started."""
    return new_server()


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "serve",
        "serve --state-dir unused --netconf 8830",
        "serve --state-dir unused --max-sessions 0",
        "serve --state-dir unused --max-message-bytes lots",
        "serve --state-dir unused --call-home-ssh localhost:port",
        "user add kim --state-dir unused --group root",
        "user add a:b --state-dir unused --group admin",
    ],
)
def test_wrong_usage_exits_with_2(arguments):
    assert osiris(*arguments.split(), check=False).returncode == 2


class TestUser:
    def test_add_list_remove(self, idle):
        add(idle.state_dir, "kim", "--password-stdin", stdin=b"secret\n")
        assert listed(idle.state_dir)["kim"] == ["admin", "password"]
        key = fingerprint(f"{idle.key}.pub")
        assert listed(idle.state_dir)["operator"] == ["operator", f"password {key}"]
        assert "secret" not in (idle.state_dir / "users.json").read_text()
        idle.remove_user("kim")
        assert set(listed(idle.state_dir)) == {"admin", "operator"}

    def test_an_existing_user_is_not_overwritten_by_accident(self, idle):
        done = add(idle.state_dir, "operator", check=False)
        assert done.returncode == 1 and "--replace" in done.stderr
        assert listed(idle.state_dir)["operator"][0] == "operator"

    def test_removing_nobody_fails(self, idle):
        done = osiris("user", "remove", "kim", "--state-dir", idle.state_dir, check=False)
        assert done.returncode == 1 and "no user kim" in done.stderr

    def test_concurrent_commands_lose_nobody(self, tmp_path):
        names = {f"user{number}" for number in range(6)}
        with ThreadPoolExecutor(len(names)) as pool:
            list(pool.map(lambda name: add(tmp_path / "new", name), names))
        assert set(listed(tmp_path / "new")) == names

    @pytest.mark.parametrize("encoding", SAVED_AS)
    def test_key_file_from_windows(self, idle, tmp_path, encoding):
        key = new_ssh_key(tmp_path / "key")
        saved = tmp_path / "saved"
        saved.write_bytes(f"# mine\r\n\r\n {key.read_text().strip()} \r\n".encode(encoding))
        add(idle.state_dir, "kim", "--ssh-key", saved)
        assert listed(idle.state_dir)["kim"][1] == fingerprint(key)

    def test_key_file_from_putty(self, idle, tmp_path):
        key = new_ssh_key(tmp_path / "key", "ecdsa")
        (tmp_path / "saved").write_text(keygen("-ef", key), newline="\r\n")
        add(idle.state_dir, "kim", "--ssh-key", tmp_path / "saved")
        assert listed(idle.state_dir)["kim"][1] == fingerprint(key)

    @pytest.mark.parametrize(
        ("contents", "cause"),
        [
            ("{private}", "private key"),
            ("", "no key"),
            ("{public}ssh-ed25519 AAAAC3", "line 2"),
            ('from="192.0.2.1" {public}', "options"),
        ],
    )
    def test_unusable_key_file(self, idle, tmp_path, contents, cause):
        private, public = idle.key.read_text(), idle.key.with_suffix(".pub").read_text()
        (tmp_path / "saved").write_text(contents.format(private=private, public=public))
        done = add(idle.state_dir, "kim", "--ssh-key", tmp_path / "saved", check=False)
        assert done.returncode == 1 and cause in done.stderr and "saved" in done.stderr
        assert private.splitlines()[2] not in done.stderr
        assert "kim" not in listed(idle.state_dir)

    def test_password_from_windows(self, server):
        for encoding in SAVED_AS:
            saved = "pass wörd \r\n".encode(encoding)
            add(server.state_dir, encoding, "--password-stdin", stdin=saved)
            assert server.ncclient(encoding, password="pass wörd ").connected

    @pytest.mark.parametrize(
        ("password", "cause"), [(b"\n", "empty"), (b"a\nb\n", "one line"), (b"w\xf6rd", "UTF-8")]
    )
    def test_unusable_password(self, idle, password, cause):
        done = add(idle.state_dir, "kim", "--password-stdin", stdin=password, check=False)
        assert done.returncode == 1 and cause in done.stderr

    def test_a_newer_user_file_is_left_alone(self, idle):
        newer = json.dumps({"format": 2, "people": []})
        (idle.state_dir / "users.json").write_text(newer)
        assert "format 2" in add(idle.state_dir, "kim", check=False).stderr
        assert "format 2" in failure_to_start(idle)
        assert (idle.state_dir / "users.json").read_text() == newer


class TestServe:
    def test_first_start_prints_a_password_once(self, idle):
        shutil.rmtree(idle.state_dir)
        (password,) = re.findall(r"password: (\S+)", idle.start().log)
        assert idle.ncclient(password=password).connected
        assert "password" not in idle.restart().log
        assert idle.ncclient(password=password).connected

    def test_state_is_private(self, idle):
        idle.state_dir.chmod(0o755)
        idle.start()
        secrets = ["", "users.json", "tls/key.pem", "ssh/host_ed25519_key"]
        modes = [stat.S_IMODE((idle.state_dir / name).stat().st_mode) for name in secrets]
        assert modes == [0o700, 0o600, 0o600, 0o600]

    def test_two_servers_cannot_share_a_directory(self, server, idle):
        idle.state_dir = server.state_dir
        assert "in use by another osiris" in failure_to_start(idle)

    def test_a_port_in_use_is_named(self, idle):
        with socket.create_server(("127.0.0.1", idle.netconf_port)):
            assert f"127.0.0.1:{idle.netconf_port}" in failure_to_start(idle)

    @pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
    def test_a_signal_stops_it_cleanly(self, server, session, number):
        server.process.send_signal(number)
        assert server.process.wait(60) == 0
        assert session.wait_until_closed() == []

    @pytest.mark.parametrize(
        ("form", "encoding"),
        [
            ("{}", "utf-8"),
            ("<?xml version='1.0' encoding='UTF-16'?>\r\n{}\r\n", "utf-16"),
            ("<config>{}</config>", "utf-8-sig"),
            (f'<rpc-reply xmlns="{BASE}" message-id="7"><data>{{}}</data></rpc-reply>', "utf-8"),
            (f'<rpc-reply xmlns="{BASE}"><data>{{}}</data></rpc-reply>]]>]]>\n', "utf-8"),
        ],
    )
    def test_config_file(self, start_server, tmp_path, form, encoding):
        (tmp_path / "saved.xml").write_bytes(form.format(config.SAMPLE).encode(encoding))
        session = start_server("--config", tmp_path / "saved.xml").session()
        assert session.get_config().values("metric/value") == ["20"]

    def test_config_file_in_json(self, start_server, tmp_path):
        entry = {"name": "west", "type": "iana-if-type:other"}
        document = {"ietf-interfaces:interfaces": {"interface": [entry]}}
        (tmp_path / "saved").write_text(json.dumps(document), "utf-16")
        session = start_server("--config", tmp_path / "saved").session()
        assert session.get_config().values("interface/name") == ["west"]

    def test_config_file_fills_an_empty_store_only(self, start_server, tmp_path):
        (tmp_path / "saved.xml").write_text(config.SAMPLE)
        server = start_server("--config", tmp_path / "saved.xml")
        server.session().edit(config.circuit("west", config.metric(5)))
        assert "saved.xml is not loaded" in server.restart().log
        assert server.session().get_config().values("metric/value") == ["5"]

    def test_a_bad_config_file_stops_the_start(self, new_server, tmp_path):
        (tmp_path / "saved.xml").write_text(config.SAMPLE.replace("metric", "metrik"))
        message = failure_to_start(new_server("--config", tmp_path / "saved.xml"))
        assert "saved.xml" in message and "metrik" in message

    def test_from_startup(self, server, session):
        session.do(
            "<copy-config><target><startup/></target><source><running/></source></copy-config>"
        )
        session.edit(config.circuit("west", config.metric(5)))
        assert server.restart().session().get_config().values("metric/value") == ["5"]
        server.restart("--from-startup")
        assert server.session().get_config().values("metric/value") == ["20"]

    def test_yang_dir_replaces_a_module(self, server):
        edit = f"<rack {config.xmlns('ietf-interfaces')}>007</rack>"
        assert server.session().try_edit(edit).error_tag == "unknown-element"
        session = server.extend_schema("leaf rack { type uint8; }").session()
        session.edit(edit)
        assert session.get_config().value("rack") == "7"
