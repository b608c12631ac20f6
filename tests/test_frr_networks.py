"""Networks of osiris, which is system 1, and two FRRouting routers."""

import itertools

from support import config, drafts, segments, wait_for
from support.config import PATIENT_HELLOS, POINT_TO_POINT, QUICK_SPF, algorithm, within
from support.network.frr import frr_config


def loopback(number):
    return f"192.0.2.{number}"


def gateway(host, destination):
    return host.route_table().get(destination, {}).get("gateway")


def test_an_area_reaches_the_backbone_through_osiris(host, new_host, start_frr, server):
    inside, outside = new_host(), new_host()
    for number, far, level, area in [
        (2, inside, "level-1", "49.0001"),
        (3, outside, "level-2-only", "49.0002"),
    ]:
        host.connect(f"e{number}", far)
        host.add_addresses(f"e{number}", f"10.0.{number}.1/24")
        far.add_addresses(f"e{number}", f"10.0.{number}.2/24")
        far.add_addresses("lo", f"{loopback(number)}/32")
        start_frr(
            far, frr_config(number, f"e{number}", level, area, link="isis network point-to-point")
        )
    session = server.session()
    circuits = dict.fromkeys(("e2", "e3"), POINT_TO_POINT + PATIENT_HELLOS)
    session.edit(config.router(circuits, QUICK_SPF, level="level-all"))

    wait_for(lambda: gateway(inside, "default") == "10.0.2.1", "the attached bit to count")
    wait_for(lambda: gateway(outside, loopback(2)) == "10.0.3.1", "the area's prefix at level 2")
    wait_for(lambda: host.routes() == {loopback(2): {"e2"}, loopback(3): {"e3"}})
    state = session.get(config.isis("<local-rib/><interfaces/>"))
    assert state.values("route/level") == ["1", "2"]
    assert state.values("adjacency/usage") == ["level-1", "level-2"]
    assert loopback(3) not in inside.routes()

    host.ip("link set e3 down")
    wait_for(lambda: "default" not in inside.routes(), "the attached bit to go")


def test_a_lan_of_three_with_md5_and_a_dis_for_each_level(host, lan_of_three, start_frr, server):
    _, hosts = lan_of_three
    passwords = (
        "area-password md5 area authenticate snp validate\n"
        " domain-password md5 domain authenticate snp validate"
    )
    for number in (2, 3):
        link = f"isis password md5 link\n isis priority {60 + number}"
        start_frr(
            hosts[number],
            frr_config(number, f"e{number}", "level-1-2", instance=passwords, link=link),
        )

    def key(container, text):
        return within(container, within("key", text), algorithm("md5"))

    priorities = within("priority", within("level-1/value", 100), within("level-2/value", 1))
    circuits = {"e1": PATIENT_HELLOS + priorities + key("hello-authentication", "link"), "lo": ""}
    keys = within("authentication", key("level-1", "area"), key("level-2", "domain"))
    session = server.session()
    session.edit(config.router(circuits, QUICK_SPF, keys, level="level-all"))

    def pseudonodes(level):
        """The DIS and the number of members of each that is not purged."""
        database = session.get(config.isis(within("database/levels/level", level)))
        lsps = (
            (it.findtext("{*}lsp-id"), it.findall(".//{*}neighbor"))
            for it in database.elements("lsp")
        )
        return [
            (name[10:14], len(members)) for name, members in lsps if members and name[15:17] != "00"
        ]

    def is_meshed():
        pairs = itertools.permutations(hosts, 2)
        return all(gateway(hosts[a], loopback(b)) == f"10.0.0.{b}" for a, b in pairs)

    wait_for(lambda: (pseudonodes(1), pseudonodes(2)) == ([("0001", 3)], [("0003", 3)]))
    wait_for(is_meshed, "direct routes between all three")
    state = session.get(config.circuit("e1"))
    assert sorted(state.values("neighbor-priority")) == ["62", "62", "63", "63"]
    assert state.value("authentication-fails") == "0"
    assert int(state.value("lan-dis-changes")) >= 2


def test_ordinary_leaves_work_behind_a_spine_with_drafts(host, new_host, start_frr, server):
    leaves = {}
    for number in (2, 3):
        far = new_host()
        host.connect(f"e{number}", far)
        host.add_addresses(f"e{number}", f"10.0.{number}.1/24")
        far.add_addresses(f"e{number}", f"10.0.{number}.2/24")
        far.add_addresses("lo", f"{loopback(number)}/32")
        text = frr_config(
            number, f"e{number}", "level-1", f"49.000{number}", link="isis network point-to-point"
        )
        leaves[number] = start_frr(far, text)
    circuits = dict.fromkeys(("e2", "e3"), POINT_TO_POINT + PATIENT_HELLOS)
    server.session().edit(config.router(circuits, QUICK_SPF, level="level-all"))
    settings = {"area-address": [f"49.000{number}" for number in range(2, 8)]}
    settings |= drafts.enabled("area-check")
    settings |= drafts.enabled("geo-coordinates", latitude="1", longitude="2")
    segments.edit(server.restconf(), core=settings)

    wait_for(lambda: host.routes() == {loopback(2): {"e2"}, loopback(3): {"e3"}})
    for number, leaf in leaves.items():
        segments.eventually(lambda it=leaf: gateway(it.host, "default"), f"10.0.{number}.1")
        assert leaf.vtysh("show isis database").count(".00-00") == 2
