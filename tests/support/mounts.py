"""Mount namespaces, in which a test can fill a disk or install a package and leave no trace."""

import contextlib
import os
import subprocess
from pathlib import Path

from .network.fixtures import skip_for_lack_of


class Mounts:
    def __init__(self, pid):
        self._root = f"/proc/{pid}/root"
        #: Runs a command in there.
        self.prefix = ["nsenter", f"--mount=/proc/{pid}/ns/mnt"]

    def path(self, inside):
        """Where the test finds a path of the namespace."""
        return Path(f"{self._root}{inside}")


@contextlib.contextmanager
def private_mounts(script, *arguments):
    """Runs a shell script in a new mount namespace, and keeps that until the block ends."""
    if os.geteuid() != 0:
        skip_for_lack_of("root, to mount file systems")
    script = f"{script}\necho; read _"
    command = ["unshare", "--mount", "--propagation=private", "sh", "-ec", script, "sh", *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline(), "the script failed"
        yield Mounts(holder.pid)
