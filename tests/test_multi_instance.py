"""Several instances on one link (RFC 8202)."""

import subprocess
from functools import partial

from support import config, tshark, wait_for
from support.attributes import OSIRIS, leaves
from support.config import PATIENT_HELLOS, POINT_TO_POINT, QUICK_SPF, within
from support.network.frr import frr_config
from support.restconf import ISIS
from support.segments import eventually, find

MODULE = "osiris-isis-multi-instance"
XMLNS = f'xmlns="urn:osiris:yang:{MODULE}"'
VIDEO = ISIS.replace(",core/", ",video/")
ADDRESSES = ("01:00:5e:90:00:02", "01:00:5e:90:00:03")
BFD = within("bfd/enabled", "true")
NAMED_VIDEO = f"<hostname {OSIRIS}>video</hostname>"


def tagged(**values):
    return f"<multi-instance {XMLNS}>{leaves(**values)}</multi-instance>"


def second(circuits, *settings, **options):
    """As `config.router`, for the instance `video`."""
    return config.router(circuits, *settings, **options).replace(">core<", ">video<")


def route(rest, url):
    for found in find(rest, f"{url}/route=10.255.0.3%2F32") or []:
        hops = found.get("next-hops", {}).get("next-hop", [])
        interfaces = [hop["outgoing-interface"] for hop in hops]
        return found["metric"], found.get("outgoing-interface", interfaces)
    return None


def test_each_instance_and_topology_of_the_example_has_its_own_path(lab_from):
    rest = lab_from("multi-instance").restconf(router="a")
    further = f"{VIDEO}/{MODULE}:multi-instance/further-topology=2"
    eventually(partial(route, rest, f"{ISIS}/local-rib"), (20, ["to-c"]))
    eventually(partial(route, rest, f"{VIDEO}/local-rib"), (30, ["to-b"]))
    eventually(partial(route, rest, further), (110, ["to-c"]))

    def tags(url):
        lsps = rest.read(f"{url}/database/levels=2")[0]["lsp"]
        return [lsp.get(f"{MODULE}:instance-identifier") for lsp in lsps]

    eventually(partial(tags, ISIS), [None] * 3)
    eventually(partial(tags, VIDEO), [{"instance-id": 7, "topology-id": 1}] * 3)
    for lsp in rest.read(further)[0]["lsp"]:
        assert bytes.fromhex(lsp["raw-data"].replace(":", ""))[27:33] == bytes([7, 4, 0, 7, 0, 2])
    [adjacency] = rest.read(f"{VIDEO}/interfaces/interface=to-b/adjacencies")["adjacency"]
    assert adjacency[f"{MODULE}:instance-topology-id"] == [1, 2]


def test_tshark_reads_the_configured_instance_and_topologies(lab_from, tmp_path):
    capture = tmp_path / "link.pcap"
    lab = lab_from("multi-instance", "--pcap", f"a-c={capture}")
    further = f"{VIDEO}/{MODULE}:multi-instance/further-topology=2"
    eventually(partial(route, lab.restconf(router="a"), further), (110, ["to-c"]))
    eventually(partial(route, lab.restconf(router="a"), f"{VIDEO}/local-rib"), (30, ["to-b"]))
    lab.stop()

    read = partial(tshark.read, capture)

    def tags(kind):
        return read(
            f"isis.{kind}.iid", "eth.dst", f"isis.{kind}.iid", f"isis.{kind}.supported_itid"
        )

    assert tags("hello") == {(ADDRESSES[0], "7", "1,2")}
    assert tags("lsp") == tags("csnp") == {(ADDRESSES[1], "7", "1"), (ADDRESSES[1], "7", "2")}
    assert tshark.faults(capture) == set()


def test_an_instance_id_is_used_once_on_a_link(session):
    def refusal(edit):
        reply = session.try_edit(edit)
        assert reply.error_tag == "invalid-value"
        assert "'east'" in reply.value("error-path")
        return reply.value("error-message")

    assert "both have the instance ID 0" in refusal(second({"east": ""}))
    session.edit(second({"east": BFD}, tagged(instance_id=7)))
    assert "both have the instance ID 7" in refusal(config.isis(tagged(instance_id=7)))
    removal = f'<multi-instance {XMLNS} nc:operation="delete"/>'
    assert "both have the instance ID 0" in refusal(config.isis(removal, instance="video"))
    assert "BFD in both" in refusal(config.circuit("east", BFD))


def test_topologies_that_do_not_mix_are_refused(session):
    module = config.xmlns("ietf-ipv6-unicast-routing", "v6")
    family = f"<address-family {module}>v6:ipv6-unicast</address-family>"
    ribs = within("ribs/rib", "<name>ipv6-master</name>", family)
    ipv6 = f"<routing {config.xmlns('ietf-routing')}>{ribs}</routing>"
    ipv6 += config.isis(within("topologies/topology/name", "ipv6-master"))
    excluded = config.circuit("east", f"<excluded-topology-id {XMLNS}>2</excluded-topology-id>")
    for values, more, reason in [
        ({"further_topology_id": 2}, "", "topology 0 cannot be combined"),
        ({"topology_id": 2, "further_topology_id": 2}, "", "also a further-topology-id"),
        ({"topology_id": 1}, ipv6, "RFC 5120"),
        ({"topology_id": 2}, excluded, "2 is not a further-topology-id"),
    ]:
        reply = session.try_edit(config.isis(tagged(instance_id=7, **values)) + more)
        assert reason in reply.value("error-message")
    session.edit(
        config.isis(tagged(instance_id=7, topology_id=1, further_topology_id=2)) + excluded
    )


def routers_in(session, instance):
    database = session.get(config.isis("<database/>", instance=instance))
    return {name[:14] for name in database.values("lsp/lsp-id")}


def systems(*numbers):
    return {f"0000.0000.{number:04}" for number in numbers}


def assert_undisturbed(frr):
    """Its adjacencies have come up once, and it has no LSP of the second instance."""
    neighbors = frr.vtysh("show isis neighbor detail")
    assert neighbors.count("State: Up") == neighbors.count("Adjacency flaps: 1,") > 0, neighbors
    assert "video" not in frr.vtysh("show isis database detail")


def test_frr_keeps_its_adjacency_on_a_lan_with_two_instances(
    host, lan_of_three, start_frr, start_server
):
    switch, hosts = lan_of_three
    # A network card drops the groups that nobody has joined. A veth does not, so the switch must.
    with switch.entered():
        for port in ("e1", "e2"):
            for group in ADDRESSES:
                entry = ["dev", "lan", "port", port, "grp", group, "permanent"]
                subprocess.run(["bridge", "mdb", "add", *entry], check=True)
    frr = start_frr(hosts[3], frr_config(3, "e3"))

    sessions = {}
    for number in (1, 2):
        with hosts[number].entered():
            sessions[number] = start_server().session()
        link, loopback = {f"e{number}": PATIENT_HELLOS}, {"lo": ""}
        # The loopback of router 2 is only in the second instance.
        standard = link | loopback if number == 1 else link
        sessions[number].edit(config.router(standard, QUICK_SPF, number=number))
        settings = (QUICK_SPF, NAMED_VIDEO, tagged(instance_id=7))
        sessions[number].edit(second(link | loopback, *settings, number=number))

    eventually(host.routes, {"192.0.2.2": {"e1"}, "192.0.2.3": {"e1"}})
    eventually(hosts[3].routes, {"192.0.2.1": {"e3"}})
    eventually(partial(routers_in, sessions[1], "core"), systems(1, 2, 3))
    assert routers_in(sessions[1], "video") == systems(1, 2)
    assert_undisturbed(frr)
    with host.entered():
        joined = subprocess.check_output(["ip", "maddress", "show", "dev", "e1"], text=True)
    assert all(address in joined for address in ADDRESSES)


def test_frr_keeps_a_point_to_point_adjacency_though_it_hears_every_frame(
    host, new_host, start_frr, server
):
    far = new_host()
    host.connect("e3", far)
    host.add_addresses("e3", "10.0.0.1/24")
    far.add_addresses("e3", "10.0.0.3/24")
    far.add_addresses("lo", "192.0.2.3/32")
    frr = start_frr(far, frr_config(3, "e3", link="isis network point-to-point"))
    session, link = server.session(), {"e3": POINT_TO_POINT + PATIENT_HELLOS}
    session.edit(config.router(link, QUICK_SPF))
    eventually(host.routes, {"192.0.2.3": {"e3"}})

    session.edit(second(link, NAMED_VIDEO, tagged(instance_id=7), number=9))

    def sent(kind):
        counters = session.get(config.isis("<interfaces/>", instance="video"))
        return sum(map(int, counters.values(f"packet-counters/level/{kind}/out")))

    wait_for(lambda: sent("psnp") >= 3, "the second instance to look for a neighbor")
    assert sent("iih") == 0
    assert routers_in(session, "video") == systems(9)
    assert_undisturbed(frr)
