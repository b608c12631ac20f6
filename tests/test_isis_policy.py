"""The settings of osiris-isis: default routes, redistribution, summaries, leaking and timers."""

import re

from support import config, wait_for
from support.config import within
from support.network.frr import frr_config

RT = config.xmlns("ietf-routing", "rt")
LINK = config.POINT_TO_POINT + config.PATIENT_HELLOS


def ours(name, *parts):
    return f'<{name} xmlns="urn:osiris:yang:osiris-isis">{"".join(map(str, parts))}</{name}>'


def leaves(**values):
    return "".join(within(name.replace("_", "-"), value) for name, value in values.items())


def source(protocol, **values):
    key = f"<protocol {RT}>rt:{protocol}</protocol>"
    return within("source", key, leaves(address_family="ipv4", **values))


def blackholes(*prefixes):
    hop = within("next-hop/special-next-hop", "blackhole")
    routes = "".join(within("route", leaves(destination_prefix=it), hop) for it in prefixes)
    table = f"<ipv4 {config.xmlns('ietf-ipv4-unicast-routing')}>{routes}</ipv4>"
    entry = leaves(type="static", name="fixed", static_routes=table)
    protocols = within("control-plane-protocols/control-plane-protocol", entry)
    return f"<routing {config.xmlns('ietf-routing')}>{protocols}</routing>"


def own_prefixes(session):
    """{prefix: (metric, tags)} in the database of a router that has no neighbour."""
    database = session.get(config.isis("<database/>"))
    return {
        f"{entry.findtext('{*}ip-prefix')}/{entry.findtext('{*}prefix-len')}": (
            int(entry.findtext("{*}metric")),
            [int(tag.text) for tag in entry.findall("{*}tag")],
        )
        for entry in database.elements("extended-ipv4-reachability/prefixes")
    }


def test_frr_sees_default_redistributed_summarised_and_leaked_prefixes(
    host, new_host, start_frr, server
):
    def start(number, level, area, *addresses):
        far = new_host()
        host.connect(f"e{number}", far)
        host.add_addresses(f"e{number}", f"10.0.{number}.1/24")
        far.add_addresses(f"e{number}", f"10.0.{number}.2/24")
        far.add_addresses("lo", *addresses)
        link = "isis network point-to-point"
        return start_frr(far, frr_config(number, f"e{number}", level, area, link=link))

    inner = start(2, "level-1", "49.0001", "192.0.2.2/32", "192.0.2.3/32")
    backbone = start(3, "level-2-only", "49.0002", "203.0.113.1/32", "203.0.113.129/32")
    host.add_addresses("lo", "100.64.0.1/24")
    default = within("default-route", leaves(address_family="ipv4", level="level-2", metric=7))
    sources = source("static", metric=5), source("direct", level="level-2", prefix="100.64.0.0/10")
    policy = (
        ours("default-routes", default),
        ours("redistribution", *sources),
        ours("summaries", within("summary", leaves(prefix="192.0.2.0/24"))),
        ours("leaking", leaves(prefix="203.0.113.0/25")),
    )
    circuits = {f"e{n}": LINK + leaves(level_type=f"level-{n - 1}") for n in (2, 3)}
    session = server.session()
    session.edit(config.router(circuits, config.QUICK_SPF, *policy, level="level-all"))
    session.edit(blackholes("198.51.100.0/24"))

    above = {"default", "198.51.100.0/24", "100.64.0.0/24", "192.0.2.0/24", "10.0.2.0/24"}
    below = {"default", "198.51.100.0/24", "203.0.113.1"}
    wait_for(lambda: backbone.host.routes().keys() == above, "the routes of the backbone")
    wait_for(lambda: inner.host.routes().keys() == below, "the routes of the area")
    metrics = dict(re.findall(r"(\S+/\d+) +(\d+)", backbone.vtysh("show isis route")))
    assert [metrics[it] for it in ("0.0.0.0/0", "198.51.100.0/24", "192.0.2.0/24")] == [
        "17",
        "15",
        "30",
    ]
    assert re.search(
        r"203.0.113.1/32 \(Metric: 20\) Down", inner.vtysh("show isis database detail")
    )
    assert host.route_table()["192.0.2.0/24"]["type"] == "unreachable"

    host.ip("link set e2 down")
    wait_for(lambda: "192.0.2.0/24" not in backbone.host.routes(), "the summary to go")
    wait_for(lambda: "192.0.2.0/24" not in host.route_table(), "its discard route to go")


def test_own_prefixes_carry_their_metrics_and_tags(session):
    default = leaves(address_family="ipv4", conditional="true", metric=1, tag=11)
    summary = leaves(prefix="198.51.0.0/16", level="level-all", metric=3, tag=33)
    session.edit(blackholes("192.0.2.0/24", "198.51.100.0/24"))
    session.edit(
        config.isis(
            ours("default-routes", within("default-route", default)),
            ours("redistribution", source("static", metric=2, tag=22)),
            ours("summaries", within("summary", summary)),
        )
    )
    expected = {"192.0.2.0/24": (2, [22]), "198.51.0.0/16": (3, [33])}
    wait_for(lambda: own_prefixes(session) == expected, "a static route and a summary")
    session.edit(blackholes("0.0.0.0/0"))
    wait_for(lambda: own_prefixes(session) == {"0.0.0.0/0": (1, [11]), **expected}, "the default")


def test_a_tag_selects_what_to_leak(host, server):
    host.add_addresses("lo", "192.0.2.1/32")
    session, backbone = server.session(), leaves(level_type="level-2", tag=7)
    session.edit(config.router({"lo": backbone}, ours("leaking", leaves(tag=7)), level="level-all"))
    area = config.isis(within("database/levels/level", 1))
    wait_for(lambda: session.get(area).values("prefixes/up-down") == ["true"], "a leaked prefix")


def test_overload_on_startup_ends_by_itself(server):
    session = server.session()
    session.do("<create-subscription xmlns='urn:ietf:params:xml:ns:netconf:notification:1.0'/>")
    session.edit(config.router({}, within("overload", ours("on-startup", 1))))
    told = [session.notification("database-overload").value("overload") for _ in range(2)]
    assert told == ["on", "off"]


def test_a_change_waits_for_the_generation_delay(session):
    def rename(name, delay):
        delays = leaves(initial_delay=delay, short_delay=1, long_delay=2)
        session.edit(config.isis(ours("lsp-generation", delays), ours("hostname", name)))
        return session.get(config.isis("<database/>")).values("dynamic-hostname")

    wait_for(lambda: rename("quick", 0) == ["quick"], "the first name")
    assert rename("slow", 60000) == ["quick"]
    wait_for(lambda: rename("slow", 0) == ["slow"], "the second name")


def test_policy_that_cannot_work_is_refused(session):
    isis = source("x").replace(f"{RT}>rt:x", f"{config.xmlns('ietf-isis', 'i')}>i:isis")
    for edit, node, reason in [
        (ours("redistribution", isis), "source", "only direct and static"),
        (ours("redistribution", source("static", prefix="::/0")), "source", "not an ipv4 prefix"),
        (ours("lsp-generation", leaves(short_delay=2000)), "lsp-generation", "above long-delay"),
    ]:
        reply = session.try_edit(config.isis(edit))
        assert reason in reply.value("error-message"), reply
        assert f":{node}" in reply.value("error-path"), reply
