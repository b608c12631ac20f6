"""FRRouting as a neighbour."""

import contextlib
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from ..process import wait_for

DAEMONS = Path("/usr/lib/frr")


def is_installed():
    return (DAEMONS / "isisd").exists() and shutil.which("vtysh") is not None


def frr_config(
    number, interface, level="level-2-only", area="49.0001", instance="", link="", ipv6=False
):
    """System `number`, quick to converge and slow to time out, on `interface` and its loopback.

    `instance` and `link` are further lines.
    """
    families = "ip router isis core" + "\n ipv6 router isis core" * ipv6
    return f"""
router isis core
 lsp-gen-interval 1
 spf-interval 1
 is-type {level}
 {instance}
 net {area}.0000.0000.{number:04}.00
interface lo
 {families}
 isis passive
interface {interface}
 {families}
 isis hello-interval 1
 isis hello-multiplier 20
 isis csnp-interval 2
 {link}
"""


class Frr:
    """zebra and isisd on `host`, a Namespace. `config` is the text of isisd.conf."""

    def __init__(self, host, config, with_bfd=False, log_level="debugging"):
        self.host = host
        self._log_level = log_level
        self._processes = []
        # Not under pytest's directory, which the daemons cannot enter once they are user frr.
        self._directory = Path(tempfile.mkdtemp(prefix="osiris-frr-"))
        shutil.chown(self._directory, "frr", "frr")
        (self._directory / "vtysh.conf").touch()
        try:
            self._launch("zebra", "", ready="zebra.api")
            if with_bfd:
                self._launch("bfdd", "", ready="bfdd.vty", bfdctl=self._directory / "bfdd.sock")
            self._launch("isisd", config, ready="isisd.vty")
        except BaseException:
            self.stop()
            raise

    def _launch(self, daemon, config, ready, **more):
        files = self._directory / daemon
        files.with_suffix(".conf").write_text(config)
        options = {
            "config_file": files.with_suffix(".conf"),
            "pid_file": files.with_suffix(".pid"),
            "socket": self._directory / "zebra.api",
            "vty_socket": self._directory,
            "vty_port": 0,
            "log": "stdout",
            "log-level": self._log_level,
            **more,
        }
        command = [DAEMONS / daemon, *(f"--{name}={value}" for name, value in options.items())]
        with self.host.entered():
            self._processes.append(subprocess.Popen(command))
        wait_for((self._directory / ready).exists, f"{daemon} to listen")

    @contextlib.contextmanager
    def paused(self, daemon):
        [process] = (it for it in self._processes if it.args[0].name == daemon)
        process.send_signal(signal.SIGSTOP)
        yield
        process.send_signal(signal.SIGCONT)

    @property
    def process_ids(self):
        return [process.pid for process in self._processes]

    def vtysh(self, *commands):
        place = [f"--vty_socket={self._directory}", f"--config_dir={self._directory}"]
        script = [f"--command={command}" for command in commands]
        return subprocess.check_output(["vtysh", *place, "--daemon=isisd", *script], text=True)

    def stop(self):
        while self._processes:
            process = self._processes.pop()
            process.kill()
            process.wait()
        shutil.rmtree(self._directory)
