"""Routers that configure themselves (RFC 8196)."""

import json
import re
import socket
from functools import partial

import pytest

from support import config, osiris, subscription, topology, tshark
from support.attributes import leaves
from support.config import within
from support.restconf import DATA, ISIS, in_datastore
from support.segments import eventually, find

MODULE = "osiris-isis-auto"
AUTO = ISIS.replace(",core/", ",auto/")
AREA = "00.0000.0000.0000.0000.0000.0000"
FILE = "checkpoints/auto-configuration.json"


def auto(**values):
    namespace = f'xmlns="urn:osiris:yang:{MODULE}"'
    return f"<auto-configuration {namespace}>{leaves(**values)}</auto-configuration>"


def identity(server):
    isis = server.restconf().read(in_datastore("operational", AUTO))
    fingerprint = isis[f"{MODULE}:auto-configuration"]["fingerprint"]
    return {"version": 1, "system-id": isis["system-id"], "fingerprint": fingerprint}


def stored(server):
    return json.loads((server.state_dir / FILE).read_text())


def store(server, text, encoding="utf-8"):
    (server.state_dir / FILE).parent.mkdir(exist_ok=True)
    (server.state_dir / FILE).write_text(text, encoding)


def clone(octet):
    return {"version": 1, "system-id": "0200.0000.0001", "fingerprint": ":".join([octet] * 32)}


def test_the_flag_supplies_an_instance_with_its_origin_and_keeps_its_identity(start_server):
    server = start_server("--auto", "e0", "lo")
    rest = server.restconf()
    assert find(rest, f"{in_datastore('running')}/ietf-routing:routing") is None
    url = in_datastore("operational", AUTO)
    isis = rest.get(f"{url}?with-origin").json()["ietf-isis:isis"]
    assert isis["@"] == {"ietf-origin:origin": "ietf-origin:system"}
    assert (isis["area-address"], isis["level-type"], isis["lsp-mtu"]) == ([AREA], "level-1", 512)
    assert isis["default-metric"]["value"] == 100_000
    assert [it["name"] for it in isis["interfaces"]["interface"]] == ["e0", "lo"]

    first = identity(server)
    assert first == stored(server)
    [lsp] = rest.read(f"{AUTO}/database/levels=1")[0]["lsp"]
    assert lsp["dynamic-hostname"] == f"{socket.gethostname()}-{first['system-id']}"
    assert lsp[f"{MODULE}:router-fingerprint"] == {
        "fingerprint": first["fingerprint"],
        "startup-mode": True,
        "auto-configured": True,
    }
    server.kill()
    assert identity(server.start()) == first
    assert find(server.restart("--history", 9).restconf(), AUTO) is None


def test_generated_values_have_their_origin_in_a_configured_instance(server, rest):
    server.session().edit(config.isis(auto(), within("default-metric/value", 7)))
    isis = rest.get(f"{in_datastore('operational', ISIS)}?with-origin").json()["ietf-isis:isis"]
    assert isis["@system-id"] == {"ietf-origin:origin": "ietf-origin:system"}
    assert (isis["system-id"], isis["default-metric"]["value"]) == (stored(server)["system-id"], 7)
    assert "system-id" not in rest.read(in_datastore("running", ISIS))


def test_a_preview_stores_no_identity_and_uses_one_that_is_stored(server, rest):
    server.session().edit(config.isis(auto()), target="candidate")

    def foreseen():
        [instance] = topology.call(rest, "osiris-preview:preview", candidate=[None])["instance"]
        return [it["lsp-id"] for it in instance["lsp"]]

    assert len(foreseen()) == 1
    assert not (server.state_dir / FILE).exists()
    store(server, json.dumps(clone("ab")))
    assert foreseen() == ["0200.0000.0001.00-00"]


def test_clones_part_and_then_route(host, new_host, new_server):
    hosts, servers, sessions = {1: host, 2: new_host()}, {}, {}
    for number, member in hosts.items():
        member.add_addresses("lo", f"192.0.2.{number}/32")
        with member.entered():
            servers[number] = new_server("--auto", "e0", "lo")
            store(servers[number], json.dumps(clone(f"0{number}")))
            sessions[number] = servers[number].start().session()
    sessions[1].do(subscription.create())
    host.connect("e0", hosts[2])
    for number, member in hosts.items():
        member.add_addresses("e0", f"10.0.0.{number}/24")

    change = sessions[1].notification("system-id-change")
    assert change.value("old-system-id") == "0200.0000.0001"
    assert "greater fingerprint" in change.value("reason")
    expected = clone("01") | {"system-id": change.value("new-system-id")}
    assert identity(servers[1]) == expected
    eventually(partial(stored, servers[1]), expected)

    # Configuration joins what the flag supplies. Here it only saves the test a minute.
    circuit = within("interfaces/interface", "<name>e0</name><csnp-interval>1</csnp-interval>")
    hurry = config.isis(auto(startup_time=0), config.QUICK_SPF, circuit, instance="auto")
    for session in sessions.values():
        session.edit(config.interfaces(config.interface("e0")) + hurry)
    eventually(host.routes, {"192.0.2.2": {"e0"}})
    eventually(hosts[2].routes, {"192.0.2.1": {"e0"}})
    state = sessions[2].get(config.isis(instance="auto"))
    assert state.value("isis/system-id") == "0200.0000.0001"
    assert state.value("auto-configuration/startup-mode") == "false"
    assert identity(servers[1]) == expected


def test_the_example_routes_and_tshark_reads_its_pdus(lab_from, tmp_path):
    capture = tmp_path / "lan.pcap"
    lab = lab_from("auto-configuration", "--pcap", f"house={capture}")
    rest = lab.restconf(router="gateway")
    garage = f"{ISIS}/local-rib/route=10.255.0.4%2F32/metric"
    eventually(partial(find, rest, garage), 300_000)
    own = rest.read(f"{ISIS}/system-id")
    fingerprint = rest.read(f"{ISIS}/{MODULE}:auto-configuration/fingerprint")
    lab.stop()

    read = partial(tshark.read, capture)
    assert tshark.faults(capture) == set()
    assert read("isis.hello", "isis.type", "isis.hello.area_address") == {("15", "0d" + "00" * 13)}
    # It has no fields for TLV 15, so the octets stand in.
    starting = f"frame contains 0f:21:c0:{fingerprint}"
    started = f"frame contains 0f:21:40:{fingerprint}"
    assert read(f"isis.hello && {starting}", "isis.hello.source_id") == {(own,)}
    assert read(f"isis.lsp && {started}", "isis.lsp.lsp_id") == {(f"{own}.00-00",)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_file_may_be_saved_by_any_editor(new_server, encoding):
    server = new_server("--auto", "e0")
    store(server, json.dumps(clone("ab"), indent=2).replace("\n", "\r\n"), encoding)
    assert identity(server.start()) == clone("ab")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"version": 2}', "it has version 2"),
        ("{", "line 1"),
        (json.dumps(clone("ab") | {"fingerprint": "ab"}), "fingerprint: expected"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_and_left_alone(new_server, text, cause):
    server = new_server("--auto", "e0")
    store(server, text)
    assert identity(server.start())["system-id"] != "0200.0000.0001"
    assert re.search(f"{FILE}: .*{cause}.*temporary", server.log)
    server.stop()
    assert (server.state_dir / FILE).read_text() == text


def test_what_the_mode_fixes_cannot_be_configured(server):
    session = server.session()
    instance = 'xmlns="urn:osiris:yang:osiris-isis-multi-instance"'
    for node, setting in {
        "system-id": leaves(system_id="0000.0000.0001"),
        "area-address": leaves(area_address="49.0001"),
        "level-type": leaves(level_type="level-2"),
        "lsp-mtu": leaves(lsp_mtu=1400),
        "maximum-area-addresses": leaves(maximum_area_addresses=4),
        "metric-type": within("metric-type/value", "both"),
        "multi-instance": f"<multi-instance {instance}>{leaves(instance_id=1)}</multi-instance>",
    }.items():
        reply = session.try_edit(config.isis(auto(), setting))
        assert reply.value("error-path").endswith(f":{node}")
        assert reply.value("error-message").startswith("auto-configuration ")
    session.edit(config.isis(auto(), leaves(level_type="level-1", area_address=AREA)))
    reply = session.try_edit(config.isis(auto(), instance="edge"))
    assert "only one instance" in reply.value("error-message")


def test_the_flag_and_the_configuration_cannot_both_have_an_interface(server, session):
    server.stop()
    done = osiris(*server.arguments(), "--auto", "east", check=False)
    assert done.returncode == 1
    assert all(word in done.stderr for word in ("--auto", "'east'", "'core'"))

    server.flags = ("--auto", "north")
    session = server.start().session()
    edit = config.interfaces(config.interface("north")) + config.circuit("north")
    assert "instance 'auto'" in session.try_edit(edit).value("error-message")
    call = {"ietf-isis:input": {"routing-protocol-instance-name": "auto"}}
    operations = DATA.replace("data", "operations")
    assert server.restconf().post(f"{operations}/ietf-isis:clear-database", json=call).ok
