"""The Debian package, installed by dpkg on a throwaway layer over this system."""

import os
import re
import socket
import subprocess

import pytest

from support import PASSWORD, Server, config, osiris, wait_for
from support.mounts import private_mounts
from support.process import BINARY, ROOT, TIMEOUT

UNIT = "/lib/systemd/system/osiris.service"
STATE = "/var/lib/osiris"

# An empty /run hides a running systemd from the package's scripts.
LAYER = """
mount -t tmpfs none "$1"
mount -t tmpfs none /run
for top in etc usr var lib; do
    [ ! -L /$top ] || continue
    mkdir "$1/$top" "$1/$top.work"
    mount -t overlay -o "lowerdir=/$top,upperdir=$1/$top,workdir=$1/$top.work" none /$top
done
"""


class System:
    def __init__(self, mounts):
        self.prefix, self.path = mounts.prefix, mounts.path

    def run(self, *command, stdin=""):
        done = subprocess.run([*self.prefix, *command], input=stdin, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done


class Service(Server):
    """What systemd would start: the unit's command, user and capabilities, without its sandbox."""

    def __init__(self, system, directory):
        super().__init__(directory)
        self.system, self.certificate = system, system.path(f"{STATE}/tls/cert.pem")

    def command_line(self):
        unit = dict(re.findall(r"^(\w+)=(.*)", self.system.path(UNIT).read_text(), re.MULTILINE))
        capabilities = unit["AmbientCapabilities"].lower().replace("cap_", "+").replace(" ", ",")
        return [
            *(*self.system.prefix, "setpriv", "--no-new-privs", "--init-groups"),
            *(f"--reuid={unit['User']}", f"--regid={unit['User']}"),
            *(f"--{it}=-all,{capabilities}" for it in ("inh-caps", "ambient-caps", "bounding-set")),
            *unit["ExecStart"].removesuffix("$OSIRIS_FLAGS").split(),
            *self.arguments()[3:],
        ]


@pytest.fixture
def system(teardown, tmp_path):
    (layer := tmp_path / "layer").mkdir()
    system = System(teardown.enter_context(private_mounts(LAYER, layer)))
    built = subprocess.run(
        [ROOT / "scripts/package", BINARY, tmp_path],
        env=os.environ | {"DPKG_DEB_COMPRESSOR_TYPE": "none"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    # Container images leave manual pages out. Triggers would index all of them.
    system.run("dpkg", "--path-include=*", "--no-triggers", "--install", built.stdout.strip())
    return system


def check_manual_and_completions(system):
    page = system.run("man", "--warnings", "osiris")
    assert not page.stderr
    commands = re.findall(r"^  ([a-z]+)  ", osiris("--help").stdout, re.MULTILINE)
    assert {"serve", "backup"} < set(commands)
    for words in (*(f"osiris {it}" for it in commands if it != "help"), "--ssh-key"):
        assert words in page.stdout
    complete = ". /usr/share/bash-completion/completions/osiris; COMP_WORDS=(osiris back)"
    complete += "; COMP_CWORD=1; _osiris osiris back osiris; echo ${COMPREPLY[@]}"
    assert system.run("bash", "-c", complete).stdout == "backup\n"
    for others in ("zsh/vendor-completions/_osiris", "fish/vendor_completions.d/osiris.fish"):
        assert "backup" in system.path(f"/usr/share/{others}").read_text()


def check_unit(system):
    assert "osiris" not in system.run("systemd-analyze", "verify", UNIT).stderr
    # Exposure is out of 100. A service of root without a sandbox has 96.
    system.run("systemd-analyze", "security", "--offline=true", "--threshold=25", UNIT)


@pytest.mark.parametrize("pattern", ["{}/notify", "@{}"], ids=["path", "abstract"])
def test_the_service_manager_is_told_of_the_start(start_server, tmp_path, pattern):
    name = pattern.format(tmp_path)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(re.sub("^@", "\0", name))
        manager.settimeout(TIMEOUT)
        start_server(prefix=["env", f"NOTIFY_SOCKET={name}"])
        assert manager.recv(64) == b"READY=1"


def test_from_installing_to_purging(system, host, add_neighbor, template, tmp_path, teardown):
    check_manual_and_completions(system)
    check_unit(system)

    # What root makes in the state directory must be of use to the service.
    add = ("user", "add", "admin", "--group=admin", "--password-stdin")
    key = template / "key"
    system.run("osiris", *add, "--ssh-key", f"{key}.pub", "--state-dir", STATE, stdin=PASSWORD)
    service = Service(system, tmp_path)
    service.key = key
    teardown.callback(lambda: service.process and service.kill())
    neighbor = add_neighbor("e2", 2)
    service.start().session().edit(config.router({"e2": config.QUICK_LINK}, config.QUICK_SPF))
    neighbor.announce("198.51.100.0/24")
    wait_for(lambda: host.routes() == {"198.51.100.0/24": {"e2"}}, "the route")
    system.run("osiris", "backup", "--state-dir", STATE, tmp_path / "backup")
    service.stop()
    system.run("osiris", "restore", "--state-dir", STATE, tmp_path / "backup")
    service.start().session().edit(config.circuit("e2", config.metric(5)))
    service.stop()

    system.run("dpkg", "--no-triggers", "--remove", "osiris")
    owner = system.path(f"{STATE}/store.db").stat().st_uid
    assert owner == int(system.run("id", "--user", "osiris").stdout) != 0
    system.run("dpkg", "--no-triggers", "--purge", "osiris")
    assert not any(system.path(it).exists() for it in (STATE, UNIT, "/etc/default/osiris"))
