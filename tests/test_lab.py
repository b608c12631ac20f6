"""`osiris lab`, and the example that runs against it."""

import os
import socket
import subprocess
import sys

import pytest

from support import Lab, config, free_ports, osiris, wait_for
from support.process import BINARY, HOST, ROOT, TIMEOUT


def paths(session, to_router):
    """The interfaces by which the loopback of `to_router` is reached."""
    route = f"<local-rib><route><prefix>10.255.0.{to_router + 1}/32</prefix></route></local-rib>"
    return set(session.get(config.isis(route)).values("outgoing-interface"))


@pytest.fixture
def ring(start_lab):
    return start_lab("--generate", "ring:4", routers=4)


@pytest.mark.parametrize(
    ("shape", "routers", "source", "target", "expected"),
    [
        ("ring:5", 5, 0, 3, {"to-r4"}),
        ("grid:2x3", 6, 0, 5, {"to-r1", "to-r3"}),
        ("clos:3x2", 5, 3, 4, {"to-r0", "to-r1", "to-r2"}),
    ],
)
def test_a_shape_converges(start_lab, shape, routers, source, target, expected):
    session = start_lab("--generate", shape, routers=routers).session(router=source)
    wait_for(lambda: paths(session, target) == expected, "the shortest paths")
    names = {f"r{i}" for i in range(routers)}
    wait_for(
        lambda: set(session.get(config.isis("<database/>")).values("dynamic-hostname")) == names
    )


def test_the_table_names_each_routers_ports(ring):
    addresses = [f"{HOST}:{first + 3}" for first in (ring.netconf_port, ring.restconf_port)]
    rows = [line.split() for line in ring.log.splitlines()]
    assert ["r3", "0000.0000.0004", "10.255.0.4", *addresses] in rows


def test_each_router_keeps_its_own_edits(ring):
    first = ring.session(router=0)
    wait_for(lambda: paths(first, 2) == {"to-r1", "to-r3"}, "both ways round")
    off = config.interface_entry("to-r2", "<enabled>false</enabled>")
    ring.session(router=1).edit(config.interfaces(off))
    wait_for(lambda: paths(first, 2) == {"to-r3"}, "the other way round")

    ring.kill()
    ring.start()
    assert ring.session(router=1).get_config(config.interfaces()).values("enabled") == ["false"]
    assert ring.session(router=3).get_config(config.interfaces()).values("enabled") == []


def test_a_routers_backup_is_restored_only_while_the_lab_is_stopped(ring, tmp_path):
    flags = ("--state-dir", ring.state_dir / "lab/ring-4/r0", tmp_path / "r0.db")
    osiris("backup", *flags)
    ring.session().edit(config.circuit("to-r1", config.metric(77)))
    assert "stop the lab first" in osiris("restore", *flags, check=False).stderr
    ring.stop()
    osiris("restore", *flags)
    assert ring.start().session().get_config().values("metric/value") == []


def test_a_bad_shape_is_a_usage_error(tmp_path):
    done = osiris("lab", "--generate", "grid:4", "--state-dir", tmp_path / "state", check=False)
    assert done.returncode == 2
    assert "grid:RxC" in done.stderr
    assert not (tmp_path / "state").exists()


def test_a_port_in_use_is_named(new_server):
    lab = new_server("--generate", "ring:4", kind=Lab, routers=4)
    with socket.create_server((HOST, lab.restconf_port + 2)):
        done = osiris(*lab.arguments(), check=False)
    assert done.returncode == 1
    assert "r2" in done.stderr
    assert f"{HOST}:{lab.restconf_port + 2}" in done.stderr


@pytest.mark.parametrize(
    ("netconf", "restconf", "complaint"), [(20000, 20003, "overlap"), (65533, 20000, "65535")]
)
def test_the_ports_must_have_room(tmp_path, netconf, restconf, complaint):
    ports = ("--netconf", f"{HOST}:{netconf}", "--restconf", f"{HOST}:{restconf}")
    done = osiris("lab", "--generate", "ring:4", "--state-dir", tmp_path, *ports, check=False)
    assert done.returncode == 1
    assert complaint in done.stderr


def test_the_example_can_run_twice(ring):
    command = [sys.executable, ROOT / "examples/change_metric.py", "--key", ring.key]
    command += ["--port", str(ring.netconf_port)]
    first, second = (subprocess.check_output(command, text=True, timeout=TIMEOUT) for _ in range(2))
    # Each link costs 10, and so does the loopback.
    assert "before: metric 20 via to-r1\n  after:  metric 40 via to-r3" in first
    assert "before: metric 40 via to-r3\n  after:  metric 20 via to-r1" in second


def test_the_demo_shows_the_main_job_and_cleans_up(tmp_path):
    port = free_ports(8)
    settings = {"NETCONF_PORT": str(port), "RESTCONF_PORT": str(port + 4), "TMPDIR": str(tmp_path)}
    command = [ROOT / "examples/demo.sh", BINARY, sys.executable]
    output = subprocess.check_output(command, env=os.environ | settings, text=True, timeout=TIMEOUT)
    for shown in ("Notification netconf-config-change", "r1 (100)", "after:  metric 40 via to-r3"):
        assert shown in output
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((HOST, port))
