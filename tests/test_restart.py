"""Graceful restart and non-stop routing: the kernel forwards on while the process is away."""

import contextlib
import re
import sqlite3
import subprocess

import pytest

from support import config, wait_for
from support.config import within
from support.network.frr import frr_config
from support.restconf import PROTOCOLS

HELLOS = config.QUICK_HELLOS + within("hello-multiplier/value", 60)
GRACEFUL = within("graceful-restart", within("enabled", "true"), within("restart-interval", 90))
NON_STOP = within("nsr/enabled", "true")
COMPLETE = "the restart is complete"
PREFIX, STALE = "198.51.100.0/24", "203.0.113.0/24"


@pytest.fixture
def far(host, new_host):
    """Another host across the link e0. Host n has the loopback 192.0.2.n."""
    far = new_host()
    host.connect("e0", far)
    for number, end in enumerate((host, far), start=1):
        end.add_addresses("e0", f"10.0.0.{number}/24")
        end.add_addresses("lo", f"192.0.2.{number}/32")
    return far


def configure(server, link, *settings, number=1):
    circuits = {"e0": HELLOS + link, "lo": ""}
    server.session().edit(config.router(circuits, config.QUICK_SPF, *settings, number=number))


@contextlib.contextmanager
def no_route_changes(host):
    """Fails if any IS-IS route of `host` is written or removed meanwhile."""
    with host.entered():
        monitor = subprocess.Popen(["ip", "-4", "monitor", "route"], stdout=subprocess.PIPE)
    with monitor:
        try:
            wait_for(lambda: has_listener(monitor), "ip monitor to listen")
            yield
            host.ip("route add blackhole 100.64.0.0/10", "route delete 100.64.0.0/10")
            while b"100.64.0.0/10" not in (line := monitor.stdout.readline()):
                assert line and b"proto isis" not in line
        finally:
            monitor.kill()


def has_listener(process):
    with open(f"/proc/{process.pid}/net/netlink") as sockets:
        rows = [line.split() for line in sockets]
    return any(row[2] == str(process.pid) and int(row[3], 16) for row in rows[1:])


def wait_for_routes(host, far):
    wait_for(lambda: "192.0.2.2" in host.routes(), "a route to the neighbour")
    wait_for(lambda: "192.0.2.1" in far.routes(), "a route from the neighbour")


def come_back(server):
    server.start()
    wait_for(lambda: COMPLETE in server.log, "the end of the restart")


def test_a_helper_keeps_the_adjacency_and_the_kernel_its_routes(host, far, server, start_server):
    with far.entered():
        helper = start_server()
        configure(
            helper,
            config.POINT_TO_POINT,
            within("graceful-restart/helper-enabled", "true"),
            number=2,
        )
        watcher = helper.session()
    configure(server, config.POINT_TO_POINT, GRACEFUL)
    wait_for(lambda: COMPLETE in server.log, "the end of the start")
    wait_for_routes(host, far)

    def seen(*names):
        state = watcher.get(config.isis("<interfaces/><database/>"))
        return [state.values(name) for name in names]

    def is_settled():
        return not any("overload" in flag for flag in seen("lsp-flags")[0])

    wait_for(is_settled, "the overload bit to go")
    before = seen("adjacency-changes", "sequence")
    with no_route_changes(host), no_route_changes(far):
        server.stop()
        assert int(seen("hold-timer")[0][0]) > 60, "the planned restart lengthens the hold"
        come_back(server)
        server.kill()
        come_back(server)
    assert "restarting gracefully" in server.log
    assert seen("adjacency-changes", "sequence") == before

    server.kill()
    host.ip(f"route add {STALE} dev lo proto isis")
    come_back(server)
    wait_for(lambda: host.routes().keys() == {"192.0.2.2"}, "the stale route to go")

    server.session().edit(config.isis(within("graceful-restart/enabled", "false")))
    server.stop()
    assert host.routes() == {}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(config.POINT_TO_POINT, "isis network point-to-point"), (within("priority/value", 100), "")],
    ids=["point-to-point", "as DIS"],
)
def test_frr_does_not_notice_a_restart_with_nsr(host, far, start_frr, server, ours, theirs):
    peer = start_frr(far, frr_config(2, "e0", link=f"{theirs}\n isis hello-multiplier 60"))
    configure(server, ours, NON_STOP, '<hostname xmlns="urn:osiris:yang:osiris-isis">us</hostname>')
    wait_for_routes(host, far)

    def seen():
        flaps = re.findall(r"Adjacency flaps: \d+", peer.vtysh("show isis neighbor detail"))
        lsps = re.findall(r"^us\.(\S+) +\d+ +(0x\w+)", peer.vtysh("show isis database"), re.M)
        assert flaps and lsps
        return flaps, lsps

    before = seen()
    with no_route_changes(host), no_route_changes(far):
        server.stop()
        come_back(server)
        server.kill()
        come_back(server)
    assert "resuming from the checkpoint" in server.log
    assert seen() == before

    host.add_addresses("lo", "192.0.2.11/32")
    far.add_addresses("lo", "192.0.2.12/32")
    wait_for(lambda: "192.0.2.11" in far.routes(), "our new prefix")
    wait_for(lambda: "192.0.2.12" in host.routes(), "their new prefix")
    assert seen()[0] == before[0]


def test_a_checkpoint_that_cannot_be_trusted_is_replaced(host, server, add_neighbor):
    server.session().edit(
        config.router({"e2": HELLOS + config.POINT_TO_POINT}, config.QUICK_SPF, NON_STOP)
    )
    neighbor = add_neighbor("e2", 2)
    [file] = wait_for(lambda: list(server.state_dir.glob("checkpoints/*.db")), "a checkpoint")

    def alter(statement):
        with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as database:
            database.execute(statement)

    for spoil, reason in [
        (lambda: alter("PRAGMA user_version = 999"), "it has format 999"),
        (lambda: alter("UPDATE seal SET checksum = checksum / 2"), "it is damaged"),
        (lambda: file.write_text("no database" * 100), "not a database"),
    ]:
        neighbor.announce(PREFIX)
        wait_for(lambda: PREFIX in host.routes(), "the neighbour's route")
        server.stop()
        spoil()
        server.start()
        assert re.search(f"the checkpoint is ignored: .*{reason}", server.log)

    wait_for(lambda: file.exists() and b"SQLite" in file.read_bytes(), "a new checkpoint")
    server.session().edit(config.isis(within("nsr/enabled", "false")))
    wait_for(lambda: not file.exists(), "the checkpoint to go")


def test_static_routes_stay_with_an_instance_that_restarts(host, server, rest):
    server.session().edit(config.router({}, NON_STOP))
    route = {"destination-prefix": PREFIX, "next-hop": {"special-next-hop": "blackhole"}}
    routes = {"ietf-ipv4-unicast-routing:ipv4": {"route": [route]}}
    entry = {"type": "ietf-routing:static", "name": "fixed", "static-routes": routes}
    assert rest.post(PROTOCOLS, json={"ietf-routing:control-plane-protocol": [entry]}).ok
    wait_for(lambda: PREFIX in host.route_table(), "the static route")
    with no_route_changes(host):
        server.stop()
    host.ip(f"route add {STALE} dev lo proto isis")
    server.start()
    wait_for(lambda: host.route_table().keys() == {PREFIX}, "only the stale route to go")
