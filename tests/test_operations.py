"""Metrics, health, the log and its audit lines, and a pipeline over several routers."""

import json
import shutil
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from support import PASSWORD, config, free_ports, osiris, wait_for
from support.process import HOST, ROOT, new_ssh_key
from support.restconf import INTERFACES, ISIS, interface
from support.subscription import nacm

COMMENT = '<comment xmlns="urn:osiris:yang:osiris-history">{}</comment>'


def scrape(client):
    """{name: {label values: value}}, through Prometheus's own parser."""
    reply = client.get("/metrics", headers={"Accept": "text/plain;version=0.0.4"})
    assert reply.status_code == 200 and reply.headers["Content-Type"].startswith("text/plain")
    found = {}
    for family in text_string_to_metric_families(reply.text):
        assert family.documentation and family.type in ("counter", "gauge")
        name = family.name + ("_total" if family.type == "counter" else "")
        found[name] = {tuple(it.labels.values()): it.value for it in family.samples}
    return found


class TestMetrics:
    def test_a_ring_in_numbers(self, start_lab):
        lab = start_lab("--generate", "ring:3", routers=3)
        client, links = lab.restconf("operator"), [("core", "to-r1"), ("core", "to-r2")]
        expected = {
            "osiris_isis_lsps": {("core", "2"): 3},
            # Two loopbacks, and the link between them.
            "osiris_isis_routes": {("core",): 3},
            "osiris_isis_adjacencies": {("core", "lo"): 0} | dict.fromkeys(links, 1),
            "osiris_isis_interface_up": dict.fromkeys([("core", "lo"), *links], 1),
            "osiris_commits_total": {(): 1},
            "osiris_netconf_sessions": {(): 0},
        }
        wait_for(lambda: expected.items() <= scrape(client).items(), "the ring")

        def hellos():
            counters = client.read(f"{ISIS}/interfaces/interface=to-r1/packet-counters")
            return counters["level"][0]["iih"]["in"]

        before, metrics, after = hellos(), scrape(client), hellos()
        assert (
            0 < before <= metrics["osiris_isis_pdus_received_total"][*links[0], "2", "iih"] <= after
        )
        manual = (ROOT / "docs/operations.md").read_text()
        for name, samples in metrics.items():
            assert samples and f"`{name}`" in manual, name

    def test_names_stay_text_and_nothing_counts_as_zero(self, server):
        name = 'a"b\\c\nd'
        server.session().edit(config.router({name: ""}))
        metrics = scrape(server.restconf())
        assert metrics["osiris_isis_interface_up"] == {("core", name): 0}
        assert metrics["osiris_isis_routes"] == {("core",): 0}
        assert metrics["osiris_netconf_sessions"] == {(): 1}

    def test_they_need_a_login_and_obey_the_access_rules(self, server, session):
        assert server.restconf(None).get("/metrics").status_code == 401
        assert server.restconf(password="wrong").get("/metrics").status_code == 401
        assert scrape(server.restconf())["osiris_login_failures_total"] == {(): 1}
        assert scrape(server.restconf("operator"))["osiris_isis_interface_up"]
        rule = "<name>r</name><module-name>ietf-isis</module-name><action>deny</action>"
        rules = f"<name>l</name><group>operator</group><rule>{rule}</rule>"
        session.edit(nacm(config.within("rule-list", rules)))
        metrics = scrape(server.restconf("operator"))
        assert not any(samples for name, samples in metrics.items() if "isis" in name)


def test_health_needs_no_login(server, session):
    reply = server.restconf(None).get("/health")
    assert (reply.status_code, reply.json()) == (200, {"status": "pass"})


def audited(server):
    """The audit lines of a log in JSON, without what they all have."""
    # A line may be half written.
    lines = [json.loads(line) for line in server.log.split("\n")[:-1] if line.startswith("{")]
    common = ("time", "level", "target")
    assert all(name in line for line in lines for name in common)
    audit = (line for line in lines if line["target"] == "audit")
    return [{k: v for k, v in line.items() if k not in common} for line in audit]


class TestLog:
    def test_each_login_and_commit_has_one_line(self, start_server, tmp_path):
        (tmp_path / "r1.xml").write_text(config.SAMPLE)
        server = start_server("--log-format", "json", "--config", tmp_path / "r1.xml")
        session, rest = server.session(), server.restconf()
        secret = config.interfaces(config.interface("west", config.description("a secret")))
        session.edit(secret, "candidate")
        session.do(f"<commit><confirmed/>{COMMENT.format('say &quot;&#10;hi')}</commit>")
        session.do("<cancel-commit/>")
        for name in ("north", "south"):
            assert rest.post(INTERFACES, json=interface(name)).ok
        session.do("<delete-config><target><startup/></target></delete-config>")
        server.restconf("operator", password="a guess").get(INTERFACES)
        server.restconf(PASSWORD).get(INTERFACES)
        server.ncclient("operator")
        new_ssh_key(server.directory / "other")
        server.key = server.directory / "other"
        assert subprocess.run(server.ssh_command(), capture_output=True).returncode == 255

        def login(user, transport, method, cause=None):
            line = {"user": user, "peer": HOST, "transport": transport, "method": method}
            line |= {"message": "login failed" if cause else "login", "cause": cause}
            return {name: value for name, value in line.items() if value}

        commit = {"message": "commit", "changes": 1}
        by_rest = commit | {"user": "admin", "peer": HOST, "protocol": "restconf"}
        by_session = by_rest | {"protocol": "netconf", "session": int(session.id)}
        loaded = f"loaded from {tmp_path / 'r1.xml'}"
        wrong = "the user name or the password is wrong"
        expected = [
            commit | {"id": 1, "protocol": "server", "changes": 2, "comment": loaded},
            login("admin", "netconf-ssh", "key"),
            by_session | {"id": 2, "unconfirmed": True, "comment": 'say "\nhi'},
            by_session | {"id": 3, "comment": "back to commit 1: a confirmed commit was cancelled"},
            login("admin", "restconf", "password"),
            by_rest | {"id": 4},
            by_rest | {"id": 5},
            by_rest | {"message": "startup changed", "protocol": "netconf", "changes": 2},
            login("operator", "restconf", "password", wrong),
            login(None, "restconf", "password", wrong),
            login("operator", "netconf-ssh", "password"),
            login("admin", "netconf-ssh", "key", "no key is the user's"),
        ]
        wait_for(lambda: len(audited(server)) >= len(expected), "the last line")
        assert audited(server) == expected
        assert all(line.startswith("{") for line in server.log.splitlines())
        assert not any(word in server.log for word in ("a secret", "a guess", PASSWORD))

    def test_a_comment_cannot_forge_a_line_of_text(self, server):
        server.session().edit(config.SAMPLE, parameters=COMMENT.format("x&#10;INFO forged"))
        [line] = (line for line in server.log.splitlines() if "forged" in line)
        assert 'INFO commit id=1 user="admin"' in line

    def test_a_lab_names_the_router_and_is_silent_on_its_own_commits(self, start_lab):
        lab = start_lab("--generate", "ring:3", "--log-format", "json", routers=3)
        assert lab.restconf(router=1).post(INTERFACES, json=interface("north")).ok
        found = [(line["message"], line["router"]) for line in audited(lab)]
        assert found == [("login", {"name": "r1"}), ("commit", {"name": "r1"})]

    @pytest.mark.parametrize("wanted", ["", "warning", "trace,russh::server=trace"])
    def test_no_level_hides_it_by_mistake_or_shows_a_secret(self, start_server, wanted):
        server = start_server("--log-format", "json", prefix=["env", f"OSIRIS_LOG={wanted}"])
        assert server.ncclient().connected and server.restconf().get("/restconf").ok
        assert '"target":"audit"' in server.log
        assert "russh" not in server.log and PASSWORD not in server.log

    def test_a_failure_to_start_is_json_too(self, new_server):
        server = new_server("--log-format", "json", "--config", "absent.xml")
        line = json.loads(osiris(*server.arguments(), check=False).stderr)
        assert line["level"] == "ERROR" and "absent.xml" in line["message"]

    def test_a_reader_that_stalls_costs_only_lines(self, host, add_neighbor, new_server, teardown):
        server = new_server()
        server.process = subprocess.Popen(server.command_line(), stderr=subprocess.PIPE, text=True)
        (server.directory / "log").touch()
        log = teardown.enter_context(server.process.stderr)
        assert any("INFO ready" in line for line in log)
        rest, session = server.restconf(), server.session()
        session.edit(config.router({"e2": config.QUICK_LINK}))

        def flood():
            for number in range(50):
                edit = config.circuit("e2", config.metric(number + 1))
                # The log spells each of these in six bytes.
                session.edit(edit, parameters=COMMENT.format("&#127;" * 1000))
            return scrape(rest)["osiris_log_dropped_lines_total"][()]

        wait_for(flood, "the queue to overflow")
        # The engine's thread logs the adjacency before it floods.
        neighbor = add_neighbor("e2", 2)
        wait_for(lambda: neighbor.lsps, "the router's LSP")
        assert rest.get("/health").json() == {"status": "pass"}
        assert any("has a gap" in line for line in log)
        # Nor does a full pipe hold up the end.
        flood()
        server.stop()


class TestPipeline:
    @pytest.fixture
    def fleet(self, host, new_server, tmp_path):
        """Two routers at the ends of one link, which call home."""
        host.ip("link add e1 type veth peer name e2", "link set e1 up", "link set e2 up")
        self.port, self.changes, sessions = free_ports(), tmp_path / "changes", []
        self.changes.mkdir()
        for number in (1, 2):
            host.add_addresses(f"e{number}", f"10.0.0.{number}/24")
            server = new_server("--call-home-ssh", f"{HOST}:{self.port}")
            (server.state_dir / "ssh/host_ed25519_key").unlink()
            shutil.move(
                new_ssh_key(server.state_dir / "ssh/host_ed25519_key"),
                self.changes / f"r{number}.pub",
            )
            sessions.append(server.start().session())
            sessions[-1].edit(config.router({f"e{number}": config.POINT_TO_POINT}, number=number))
            self.key = server.key
        wait_for(
            lambda: all(it.get(config.isis()).value("adjacency/state") == "up" for it in sessions)
        )
        return sessions

    def roll_out(self, fleet, second):
        """The outcome, and the metrics that the routers have after it."""
        (self.changes / "r1.xml").write_text(config.circuit("e1", config.metric(71)))
        (self.changes / "r2.xml").write_text(config.circuit("e2", second))
        command = [sys.executable, ROOT / "examples/fleet.py", self.changes, "--key", self.key]
        command += ["--port", str(self.port), "--watch", "2"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        return done, [session.get_config().value("metric/value") for session in fleet]

    def test_a_sound_change_is_confirmed_on_all(self, fleet):
        done, metrics = self.roll_out(fleet, config.metric(72))
        assert (done.returncode, metrics) == (0, ["71", "72"]), done.stderr
        assert all(it.call("<cancel-commit/>").error_tag == "operation-failed" for it in fleet)
        samples = map(json.loads, done.stdout.splitlines())
        assert {(it["router"], *it["adjacencies"]) for it in samples} == {
            ("r1", "0000.0000.0002 on e1"),
            ("r2", "0000.0000.0001 on e2"),
        }

    def test_a_change_that_one_refuses_reaches_none(self, fleet):
        done, metrics = self.roll_out(fleet, config.metric(-1))
        assert (done.returncode, metrics) == (1, [None, None]) and "r2: " in done.stderr

    def test_a_change_that_costs_an_adjacency_is_undone_on_all(self, fleet):
        done, metrics = self.roll_out(fleet, config.metric(72) + "<passive>true</passive>")
        assert (done.returncode, metrics) == (1, [None, None])
        assert "r2: lost 0000.0000.0001 on e2" in done.stderr
