"""What a running lab offers: failures, progress, an inventory, captures, and a clean end."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

from support import Lab, osiris, wait_for
from support.process import BINARY, HOST, TIMEOUT
from support.restconf import DATA, INTERFACES, ISIS, first_error, refusal
from support.segments import eventually, pushed

FAIL = "/restconf/operations/osiris-lab:fail"
TRIANGLE = {"routers": ["a", "b", "c"], "links": [["a", "b"], ["b", "c"], ["c", "a"]]}


def exits(rest, router):
    return set(pushed(rest, f"10.255.0.{router + 1}/32"))


def status(rest, interface):
    return rest.read(f"{INTERFACES}/interface={interface}/oper-status")


def test_a_link_fails_and_is_restored(lab_from):
    lab = lab_from(TRIANGLE)
    a, b = lab.restconf(router="a"), lab.restconf(router="b")
    eventually(lambda: exits(a, 1), {"to-b"})
    session = lab.session(router="c")
    session.do('<fail xmlns="urn:osiris:yang:osiris-lab"><link>a-b</link></fail>')
    assert (status(a, "to-b"), status(b, "to-a")) == ("down", "down")
    eventually(lambda: exits(a, 1), {"to-c"})
    ends = [{"router": "a", "interface": "to-b"}, {"router": "b", "interface": "to-a"}]
    link = {"name": "a-b", "condition": "down", "end": ends}
    assert b.read(f"{DATA}/osiris-lab:lab/link=a-b") == [link]
    lab.restore(link="a-b")
    eventually(lambda: exits(a, 1), {"to-b"})


def test_a_restored_router_leaves_a_failed_link_down(lab_from):
    lab = lab_from(TRIANGLE)
    a = lab.restconf(router="a")
    lab.fail(link="a-b")
    lab.fail(router="b")
    eventually(lambda: (exits(a, 1), exits(a, 2)), (set(), {"to-c"}))
    assert lab.restconf(router="b").read(f"{DATA}/osiris-lab:lab/router=b/condition") == "down"
    lab.restore(router="b")
    assert status(a, "to-b") == "down"
    eventually(lambda: exits(a, 1), {"to-c"})


def test_only_bfd_notices_a_silent_failure_on_a_lan(lab_from):
    # Hellos alone would take longer than the test waits.
    circuit = {"bfd": {"enabled": True}, "hello-multiplier": {"value": 100}}
    lans = [{"name": "office", "ends": ["a", "b", "c"]}]
    lab = lab_from({"all": {"circuit": circuit}, "routers": ["a", "b", "c"], "lans": lans})
    a, c = lab.restconf(router="a"), lab.restconf(router="c")

    def neighbors():
        found = a.read(f"{ISIS}/interfaces/interface=office")[0].get("adjacencies", {})
        return {it["neighbor-sysid"] for it in found.get("adjacency", []) if it["state"] == "up"}

    eventually(neighbors, {"0000.0000.0002", "0000.0000.0003"})
    lab.fail(router="c", silently=True)
    assert status(c, "office") == "up"
    eventually(neighbors, {"0000.0000.0002"})
    lab.fail(router="c")
    assert (status(a, "office"), status(c, "office")) == ("up", "down")


def test_a_failure_needs_a_lab_a_known_name_and_the_right(lab_from, rest):
    def call(client, **leaves):
        return client.post(FAIL, json={"osiris-lab:input": leaves})

    lab = lab_from(TRIANGLE)
    message = first_error(call(lab.restconf(), link="a_b"))["error-message"]
    assert message == "the lab has no link 'a_b'; did you mean 'a-b'?"
    assert refusal(call(lab.restconf())) == (400, "missing-element")
    assert refusal(call(lab.restconf("operator"), link="a-b")) == (403, "access-denied")
    assert refusal(call(rest, link="a-b"))[1] == "operation-not-supported"


def test_convergence_is_reported_with_what_is_missing(lab_from):
    routers = {"a": None, "b": None, "c": {"isis": {"level-type": "level-1"}}}
    lab = lab_from({"routers": routers, "links": [["a", "b"], ["b", "c"]]}).converge()
    assert "converging: 2 of 4 interfaces have a neighbour" in lab.log
    assert "an interface has no neighbour on b, c" in lab.log
    # a reaches the loopback of b and the link to c, and b the loopback of a.
    assert "3 routers have 3 routes" in lab.log


def test_ansible_reads_the_inventory(lab_from, tmp_path):
    lab = lab_from(TRIANGLE, "--inventory", tmp_path / "hosts.yml")
    command = [Path(sys.executable).with_name("ansible-inventory"), "-i", tmp_path / "hosts.yml"]
    done = subprocess.run([*command, "--list"], input=b"", capture_output=True, check=True)
    inventory = json.loads(done.stdout)
    assert inventory["routers"]["hosts"] == ["a", "b", "c"]
    c = inventory["_meta"]["hostvars"]["c"]
    ports = (lab.netconf_port + 2, lab.restconf_port + 2)
    assert (c["ansible_host"], c["netconf_port"], c["restconf_port"]) == (HOST, *ports)
    assert str(lab.certificate) in str(c["certificate"])


def test_tshark_reads_the_capture_of_a_link(lab_from, tmp_path):
    capture = tmp_path / "link.pcap"
    lab = lab_from(TRIANGLE, "--pcap", f"b-c={capture}")
    lab.converge().stop()

    def values(field):
        command = ["tshark", "-r", capture, "-Tfields", "-e", field]
        return set(subprocess.check_output(command, text=True).split())

    assert values("isis.hello.source_id") == {"0000.0000.0002", "0000.0000.0003"}
    assert values("isis.lsp.hostname") == {"a", "b", "c"}


def test_a_capture_needs_a_link(new_server, tmp_path):
    lab = new_server("--generate", "ring:3", "--pcap", f"r0_r1={tmp_path}/x", kind=Lab, routers=3)
    done = osiris(*lab.arguments(), check=False)
    assert done.returncode == 1
    assert "no link 'r0_r1'; did you mean 'r0-r1'?" in done.stderr


def test_too_few_open_files_are_named(new_server):
    lab = new_server("--generate", "ring:50", kind=Lab, routers=50)
    command = ["prlimit", "--nofile=200", BINARY, *map(str, lab.arguments())]
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 1
    assert "50 routers need 350 open files, and the limit is 200" in done.stderr


def test_time_in_which_the_lab_cannot_run_drops_no_adjacency(lab_from):
    hellos = {"hello-interval": {"value": 1}, "hello-multiplier": {"value": 2}}
    lab = lab_from({"all": {"circuit": hellos}, **TRIANGLE}).converge()
    counters = f"{ISIS}/interfaces/interface=to-b/packet-counters"
    a = lab.restconf(router="a")
    before = a.read(counters)["level"][0]["iih"]["in"]
    with lab.paused():
        time.sleep(3)
    wait_for(lambda: a.read(counters)["level"][0]["iih"]["in"] > before + 2, "more hellos")
    assert "adjacency down" not in lab.log


def test_an_interrupt_during_the_start_ends_the_lab(new_server):
    lab = new_server("--generate", "ring:100", kind=Lab, routers=100)
    command = [BINARY, *map(str, lab.arguments())]
    with (lab.directory / "log").open("wb") as log:
        lab.process = subprocess.Popen(command, stdout=log, stderr=log)
    wait_for(lambda: (lab.state_dir / "lab").exists(), "the first store", pause=0.001)
    lab.process.send_signal(signal.SIGINT)
    assert lab.process.wait(TIMEOUT) == 0, lab.log
    assert "error" not in lab.log
