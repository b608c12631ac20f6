"""A capture as Wireshark reads it."""

import shutil
import subprocess

from .network.fixtures import skip_for_lack_of


def read(capture, wanted, *fields):
    """The distinct values of `fields`, as tuples, in the frames that the filter `wanted` passes."""
    if not shutil.which("tshark"):
        skip_for_lack_of("tshark")
    command = ["tshark", "-nr", capture, "-Y", wanted, "-Tfields", *(f"-e{it}" for it in fields)]
    lines = subprocess.check_output(command, text=True).splitlines()
    return {tuple(line.split("\t")) for line in lines}


def faults(capture):
    """The frames that it finds fault with."""
    return read(capture, "_ws.malformed || _ws.expert.severity >= error", "_ws.col.Info")
