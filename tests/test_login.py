"""Passwords, keys, and users that change while the server runs."""

import subprocess
import time

import paramiko
import pytest
from ncclient.transport.errors import AuthenticationError

from support import PASSWORD, config, osiris, wait_for
from support.netconf import rpc
from support.process import new_ssh_key
from support.ssh import connect

LOCK = "<lock><target><running/></target></lock>"


def is_accepted(transport, user, password):
    try:
        transport.auth_password(user, password, fallback=False)
    except paramiko.AuthenticationException:
        return False
    return True


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa", "rsa"])
def test_each_kind_of_key(server, tmp_path, kind):
    public = new_ssh_key(tmp_path / "key", kind)
    osiris(
        "user", "add", "kim", "--state-dir", server.state_dir, "--group=admin", "--ssh-key", public
    )
    assert server.session("kim", ssh_options=["-i", tmp_path / "key"]).get_config()


def test_a_key_of_nobody_is_refused(server, tmp_path):
    server.key = new_ssh_key(tmp_path / "key").with_suffix("")
    done = subprocess.run([*server.ssh_command("-s"), "netconf"], capture_output=True, text=True)
    assert "Permission denied" in done.stderr


@pytest.mark.parametrize(
    ("user", "password"), [("admin", "guess"), ("admin", ""), ("kim", PASSWORD)]
)
def test_wrong_credentials_are_refused_even_after_right_ones(server, user, password):
    assert server.ncclient().connected
    with pytest.raises(AuthenticationError):
        server.ncclient(user, password=password)


def test_wrong_passwords_are_slowed_down_but_lock_nobody_out(server):
    start = time.monotonic()
    with connect(server) as transport:
        assert not any(is_accepted(transport, "admin", f"guess {n}") for n in range(13))
        assert is_accepted(transport, "admin", PASSWORD)
    # Ten failures are free, and then one is forgiven each second.
    assert time.monotonic() - start >= 13 - 10
    assert server.log.count("login failed") == 13 and "guess" not in server.log


def test_a_password_typed_as_the_name_is_not_logged(server):
    with connect(server) as transport:
        assert not is_accepted(transport, PASSWORD, "admin")
    assert "login failed" in server.log and PASSWORD not in server.log


def test_a_new_user_logs_in_at_once(server):
    server.add_user("kim", "operator")
    assert server.session("kim").try_edit(config.SAMPLE).error_tag == "access-denied"
    assert server.ncclient("kim").connected


def test_a_removed_user_can_do_no_more(server):
    server.add_user("kim", "admin")
    kim = server.session("kim")
    assert server.ncclient("kim").connected
    server.remove_user("kim")
    with pytest.raises((EOFError, ConnectionError)):
        kim.send(rpc("<get/>"))
        kim.reply()
    with pytest.raises(AuthenticationError):
        server.ncclient("kim")


def test_an_idle_session_of_a_removed_user_ends_and_frees_its_lock(server):
    server.add_user("kim", "admin")
    kim, admin = server.session("kim"), server.session()
    kim.do(LOCK)
    server.remove_user("kim")
    kim.wait_until_closed()
    wait_for(lambda: admin.call(LOCK).is_ok, "the lock")


def test_a_demoted_user_keeps_no_rights(server):
    server.add_user("kim", "admin")
    before = server.session("kim")
    server.add_user("kim", "operator", "--replace")
    before.wait_until_closed()
    assert server.session("kim").try_edit(config.SAMPLE).error_tag == "access-denied"


def test_a_damaged_user_file_keeps_the_users(server):
    (server.state_dir / "users.json").write_text("{")
    assert server.session().get_config()
    assert "users.json" in server.log
