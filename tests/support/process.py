"""Runs the binary: $OSIRIS, or else the debug build."""

import contextlib
import os
import random
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

from ncclient import manager

from .coverage.record import NcclientListener
from .netconf import TIMEOUT, Session
from .restconf import Restconf

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("OSIRIS", ROOT / "target/debug/osiris")).resolve()
HOST = "127.0.0.1"
PASSWORD = "only for tests"
READY = re.compile('INFO ready|"message":"ready"')


def osiris(*arguments, stdin=b"", check=True):
    """Runs a command to its end. Its stdout and stderr come back as text."""
    command = [BINARY, *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=TIMEOUT)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert not check or done.returncode == 0, done.stderr
    return done


def wait_for(condition, what="the condition", timeout=TIMEOUT, pause=0.05):
    """Calls `condition` until it returns something true, and returns that."""
    deadline = time.monotonic() + timeout
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(pause)
    return outcome


def free_ports(count=1):
    """The first of `count` free ports in a row, below those that the kernel hands out."""
    while True:
        first = random.SystemRandom().randrange(10_000, 32_000 - count)
        with contextlib.suppress(OSError):
            for port in range(first, first + count):
                socket.create_server((HOST, port)).close()
            return first


def new_ssh_key(path, kind="ed25519"):
    """Writes a private key to `path`, and returns the path of its public half."""
    subprocess.run(["ssh-keygen", "-q", "-t", kind, "-N", "", "-f", path], check=True)
    return Path(f"{path}.pub")


class Server:
    """`osiris serve` on free ports, with its state in `directory`/state.

    The users `admin` and `operator`, each in the group of that name, log in with PASSWORD or
    with the key at `directory`/key. `prefix` runs the process, and the `ssh` of raw sessions,
    under another command such as `ip netns exec NAME`.
    """

    command = "serve"

    def __init__(self, directory, *flags, routers=1, prefix=()):
        self.directory, self.flags, self.prefix = Path(directory), flags, list(prefix)
        self.state_dir = self.directory / "state"
        self.key = self.directory / "key"
        self.certificate = self.state_dir / "tls/cert.pem"
        self.netconf_port = free_ports(2 * routers)
        self.restconf_port = self.netconf_port + routers
        self.process = None
        self._log = self.directory / "log"
        self._clients = contextlib.ExitStack()

    @property
    def log(self):
        """All that the process has printed since it last started."""
        return self._log.read_text()

    def arguments(self):
        return [
            *(self.command, "--state-dir", self.state_dir),
            *("--netconf", f"{HOST}:{self.netconf_port}"),
            *("--restconf", f"{HOST}:{self.restconf_port}"),
            *self.flags,
        ]

    def command_line(self):
        return [*self.prefix, BINARY, *map(str, self.arguments())]

    def start(self):
        command = self.command_line()
        self.started = time.monotonic()
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        wait_for(lambda: not self.is_running or READY.search(self.log), "the start", pause=0.01)
        assert self.is_running, self.log
        return self

    @property
    def is_running(self):
        return self.process is not None and self.process.poll() is None

    def stop(self):
        """Sends SIGTERM, and expects a clean exit."""
        self.process.terminate()
        try:
            assert self.process.wait(TIMEOUT) == 0, self.log
        finally:
            self.kill()
        assert "panicked" not in self.log, self.log

    @contextlib.contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None
        self._clients.close()

    def restart(self, *flags):
        """Stops, then starts with `flags` if there are any, or else as before."""
        self.stop()
        self.flags = flags or self.flags
        return self.start()

    def extend_schema(self, statements):
        """Restarts with more YANG statements in ietf-interfaces."""
        module = self.ncclient().get_schema("ietf-interfaces").data.rstrip().removesuffix("}")
        (self.directory / "ietf-interfaces.yang").write_text(f"{module}{statements}}}")
        return self.restart("--yang-dir", self.directory)

    def add_user(self, name, group, *flags):
        osiris(
            *("user", "add", name, "--state-dir", self.state_dir, "--group", group),
            *("--ssh-key", f"{self.key}.pub", "--password-stdin", *flags),
            stdin=PASSWORD.encode(),
        )

    def remove_user(self, name):
        osiris("user", "remove", name, "--state-dir", self.state_dir)

    def _index(self, router):
        return router

    def ssh_command(self, *options, user="admin", router=0):
        """OpenSSH up to and including the destination. An earlier -o option wins."""
        settings = {
            "BatchMode": "yes",
            "IdentitiesOnly": "yes",
            "IdentityFile": self.key,
            "LogLevel": "ERROR",
            "Port": self.netconf_port + self._index(router),
            "StrictHostKeyChecking": "no",
            "User": user,
            "UserKnownHostsFile": os.devnull,
        }
        defaults = [f"-o{name}={value}" for name, value in settings.items()]
        return [*self.prefix, "ssh", "-F", "none", *options, *defaults, HOST]

    def session(self, user="admin", router=0, ssh_options=(), **options):
        """A raw session through `ssh -s`. It is closed when the server stops."""
        command = self.ssh_command(*ssh_options, "-s", user=user, router=router)
        session = Session.over_command([*command, "netconf"], **options)
        self._clients.callback(session.abort)
        return session

    def restconf(self, user="admin", router=0, password=PASSWORD):
        """An HTTPS client that logs in by password, or not at all if `user` is None."""
        origin = f"https://{HOST}:{self.restconf_port + self._index(router)}"
        client = Restconf(origin, self.certificate, user and (user, password))
        return self._clients.enter_context(client)

    def ncclient(self, user="admin", router=0, password=PASSWORD, **options):
        """An ncclient manager, logged in by password. Its thread ends when the server stops."""
        client = manager.connect_ssh(
            host=HOST,
            port=self.netconf_port + self._index(router),
            username=user,
            password=password,
            hostkey_verify=False,
            allow_agent=False,
            look_for_keys=False,
            timeout=TIMEOUT,
            **options,
        )
        NcclientListener(client._session)
        return client


class Lab(Server):
    """`osiris lab`. Router i listens on both ports + i; clients take `router=i`, or its name."""

    command = "lab"

    @property
    def routers(self):
        """Their names, from the table."""
        rows = map(str.split, self.log.splitlines())
        return [row[0] for row in rows if len(row) == 5 and row[3].startswith(f"{HOST}:")]

    def _index(self, router):
        return self.routers.index(router) if isinstance(router, str) else router

    def converge(self):
        """Waits until the lab has first come to rest."""
        wait_for(lambda: "INFO converged" in self.log, "the lab to converge")
        return self

    def fail(self, **subject):
        """`fail(link="a-b")`, `fail(router="b", silently=True)`"""
        self._call("fail", subject)

    def restore(self, **subject):
        self._call("restore", subject)

    def _call(self, operation, leaves):
        url = f"/restconf/operations/osiris-lab:{operation}"
        reply = self.restconf().post(url, json={"osiris-lab:input": leaves})
        assert reply.status_code == 204, reply.text
