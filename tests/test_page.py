"""The web page, in headless Chromium."""

import contextlib

import pytest
from selenium.webdriver import ActionChains, Keys

from support import browser as chromium
from support import config, wait_for
from support.network import pdu
from support.network.fixtures import skip_for_lack_of
from support.restconf import ISIS, refusal
from support.subscription import deny

SIDS = {
    "ietf-segment-routing-common:prefix-sid-algorithm-shortest-path": "${number}",
    "osiris-isis:flex-algo-128": "${number+100}",
}
BINDINGS = {
    "connected-prefix-sid": [
        {"prefix": "${loopback}/32", "algorithm": algorithm, "start-sid": sid}
        for algorithm, sid in SIDS.items()
    ]
}
#: A ring a, b, c, d. From a to c the IGP goes by b, and algorithm 128 shuns the thin link there.
SQUARE = {
    "all": {
        "isis": {
            "ietf-isis-sr:segment-routing": {"enabled": True},
            "isis-flex-algo": {
                "flex-algo": {
                    "algo-number": 128,
                    "advertise-definition": True,
                    "own-constraints": {"exclude-min-bw": "0x1p28"},
                }
            },
        },
        "config": {
            "routing": {
                "segment-routing": {"sr-mpls": {"bindings": {"connected-prefix-sid-map": BINDINGS}}}
            }
        },
    },
    "routers": ["a", "b", "c", "d"],
    "links": [
        ["a", "b"],
        {"ends": ["b", "c"], "bandwidth": "1G"},
        {"ends": ["c", "d"], "metric": 25},
        ["d", "a"],
    ],
}
SIDES = ["a ↔ b", "a ↔ d", "b ↔ c", "c ↔ d"]


def start_browser():
    if not chromium.is_installed():
        skip_for_lack_of("the packages chromium and chromium-driver")
    return contextlib.closing(chromium.Browser())


@pytest.fixture(scope="module")
def browser():
    with start_browser() as started:
        yield started


@pytest.fixture
def page(browser):
    """A script that throws, or that the security policy stops, fails the test."""
    yield browser
    browser.leave()
    assert browser.faults() == []


@pytest.fixture
def square(lab_from, page):
    """The page of `a` in a lab that has settled."""
    lab = lab_from(SQUARE).converge()
    page.open(lab)
    page.expect(lambda: page.links(".plain"), SIDES)
    page.expect(lambda: page.texts("#status"), ["live"])
    return lab


def merge(rest, isis):
    reply = rest.patch(ISIS, json={"ietf-isis:isis": isis})
    assert reply.ok, reply.text


def metric(interface, value):
    return {"interfaces": {"interface": [{"name": interface, "metric": {"value": value}}]}}


def test_the_files_need_a_login_and_may_load_nothing_else(server, rest):
    for url in ("/", "/page/main.js"):
        assert refusal(server.restconf(None).get(url)) == (401, "access-denied")
        assert "default-src 'none'" in rest.get(url).headers["Content-Security-Policy"]
        assert rest.post(url).status_code == 405
    assert rest.get("/page/%2e%2e%2fCargo.toml").status_code == 404


def test_a_router_shows_its_adjacencies_routes_and_lsp(square, page):
    assert page.nodes(".local") == ["a"]
    page.expect(
        lambda: [row[:4] for row in page.rows("#adjacencies")],
        [["b", "to-b", "level-2", "up"], ["d", "to-d", "level-2", "up"]],
    )
    page.click_node("c")
    page.expect(lambda: page.rows("#adjacencies"), [["b", "10", "10"], ["d", "25", "25"]])
    page.expect(
        lambda: [row for row in page.rows("#routes") if row[0].endswith("/32")],
        [
            ["10.255.0.1/32", "30", "b 16001"],
            ["10.255.0.2/32", "20", "b pop"],
            ["10.255.0.4/32", "35", "d pop"],
        ],
    )
    page.expect(lambda: "dynamic-hostname: c" in page.texts("#lsp .outline"), True)

    page.type("#find", "0000.0000.0004", Keys.ENTER)
    page.expect(lambda: (page.texts("h2"), page.nodes(".selected")), (["d"], ["d"]))
    page.driver.back()
    page.expect(lambda: page.texts("h2"), ["c"])

    origin = f"127.0.0.1:{square.restconf_port}/"
    loaded = page.run("return performance.getEntriesByType('resource').map(it => it.name)")
    assert {url.partition(origin)[2].split("/")[0] for url in loaded} == {"page", "restconf"}


def test_the_path_of_each_algorithm(square, page):
    page.click("#tab-path")
    page.expect(lambda: page.each("#from", "it.value"), ["a"])
    page.click_node("c")
    page.expect(lambda: page.rows("#hops"), [["a", "b", "10", "16003"], ["b", "c", "10", "pop"]])
    assert (page.links(".path"), page.links(".pruned")) == (["a ↔ b", "b ↔ c"], [])

    page.select("#algorithm", "128")
    page.expect(lambda: page.rows("#hops"), [["a", "d", "10", "16103"], ["d", "c", "25", "pop"]])
    page.expect(lambda: (page.links(".path"), page.links(".pruned")), (SIDES[1::2], ["b ↔ c"]))
    rule = "exclude-min-bw"
    page.expect(lambda: page.rows("#pruned"), [["b", "c", rule], ["c", "b", rule]])

    page.click_node("d", holding=Keys.SHIFT)
    page.expect(lambda: page.rows("#hops"), [["d", "c", "25", "pop"]])
    square.fail(link="c-d")
    page.expect(lambda: page.texts("#panel .note"), ["There is no path."])


def test_the_preview_of_a_failure_or_a_commit(square, page):
    def loopbacks():
        return [row[:3] for row in page.rows("#changes-0") if row[0].endswith("/32")]

    page.click('.link[data-ends="a ↔ b"] text')
    moved = ["10.255.0.3/32", "moved", "30 → 45"]
    page.expect(loopbacks, [["10.255.0.2/32", "moved", "20 → 55"], moved])
    assert [row[:2] for row in page.rows("#dropped")] == [["b", "to-b"]]
    assert page.links(".failed") == ["a ↔ b"]

    page.click_node("b")
    page.expect(loopbacks, [["10.255.0.2/32", "lost", "20 → none"], moved])
    assert (page.nodes(".failed"), page.links(".failed")) == (["b"], ["a ↔ b", "b ↔ c"])

    square.session().edit(config.circuit("to-d", config.metric(15)), target="candidate")
    page.select("#case", "candidate")
    page.expect(loopbacks, [["10.255.0.4/32", "changed", "20 → 25"]])


def test_updates_arrive_and_disturb_nothing(square, page):
    before = page.positions()
    page.click("#tab-events")
    page.click("#events summary")
    page.type("#find", "half a na")
    page.run("window.opened = document.querySelector('#events [open]')")

    square.fail(link="a-b")
    page.expect(page.links, SIDES[1:])
    page.expect(lambda: any("to-b · b · down" in it for it in page.texts("#events summary")), True)
    merge(square.restconf(router="c"), {"overload": {"status": True}})
    page.expect(lambda: page.nodes(".overload"), ["c"])
    square.fail(router="c")
    page.expect(lambda: page.nodes(".unreachable"), ["b", "c"])

    assert page.positions() == before
    assert page.each(":focus", "[it.id, it.value]") == [["find", "half a na"]]
    assert page.each("#events [open]", "it === window.opened") == [True]


def test_history_with_diffs(square, page):
    page.click("#tab-history")
    page.expect(lambda: page.texts("#commits b"), ["#1"])
    for value in (33, 44):
        merge(square.restconf(), metric("to-b", value))
    page.expect(lambda: page.texts("#commits b"), ["#3", "#2", "#1"])
    assert page.texts('[data-commit="3"] span') == ["admin by RESTCONF"]
    page.click('[data-commit="3"] summary')
    page.expect(lambda: page.texts(".removed, .added"), ["value: 33", "value: 44"])
    assert page.texts(".target")[0].endswith("/interface=to-b/metric/value")
    page.expect(lambda: page.texts('.link[data-ends="a ↔ b"] text'), ["44", "10"])


def test_a_hostname_stays_text(square, page):
    name = "<img src=x onerror=document.title=1></text><b>&amp;"
    merge(square.restconf(router="b"), {"osiris-isis:hostname": name})
    page.expect(page.nodes, [name, "a", "c", "d"])
    page.expect(lambda: page.texts("#adjacencies .name"), [name, "d"])
    page.click("#adjacencies .name")
    page.expect(lambda: f"dynamic-hostname: {name}" in page.texts("#lsp .outline"), True)
    assert page.texts("h2") == [name]
    assert page.each("img", "it.getAttribute('src')") == ["/page/icon.svg"]


def test_access_control_and_a_lost_connection(square, page):
    square.session().edit(deny("<module-name>ietf-isis</module-name>"))
    page.expect(page.nodes, [])
    assert "you may not read" in page.texts("#stage")[0]
    square.stop()
    page.expect(lambda: page.texts("#status"), ["the router does not answer"])
    square.start()
    page.expect(lambda: page.texts("#status"), ["live"])


def test_the_geographic_layout(lab_from, page):
    places = {"tokyo": (35.7, 139.7), "sydney": (-33.9, 151.2), "seattle": (47.6, -122.3)}
    routers = {
        name: {"isis": {"geo-coordinates": {"enabled": True, "latitude": lat, "longitude": lon}}}
        for name, (lat, lon) in places.items()
    }
    links = [["tokyo", "sydney"], ["tokyo", "ship"], ["ship", "seattle"]]
    lab = lab_from({"routers": routers | {"ship": None}, "links": links}).converge()
    page.open(lab)
    page.select("#layout", "map")
    page.expect(lambda: page.texts("#size"), ["4 routers, 3 links, 1 router without coordinates"])
    assert page.nodes(".unlocated") == ["ship"]
    at = page.positions()
    # The map is cut in the Atlantic, so the Pacific is whole.
    assert at["tokyo"][0] < at["sydney"][0] < at["seattle"][0]
    assert at["tokyo"][0] < at["ship"][0] < at["seattle"][0]
    assert at["seattle"][1] < at["tokyo"][1] < at["sydney"][1]

    at_sea = {"enabled": True, "latitude": "60.0", "longitude": "-175.0"}
    merge(lab.restconf(router="ship"), {"osiris-isis-geo-coordinates:geo-coordinates": at_sea})
    page.expect(lambda: page.nodes(".unlocated"), [])
    at = page.positions()
    assert at["ship"][1] < at["seattle"][1]


def test_lans_parallel_links_and_levels(lab_from, page):
    both = {"isis": {"level-type": "level-all"}}
    first = {"circuit": {"priority": {"value": 100}}}
    lab = {
        "all": {"circuit": {"hello-interval": {"value": 1}, "hello-multiplier": {"value": 60}}},
        "routers": {"a": both, "b": both, "c": None},
        "links": [["a", "b"], ["a", "b"]],
        "lans": [{"name": "office", "ends": {"b": {}, "c": first}}],
    }
    page.open(lab_from(lab), "network=core:level-2")
    # The pseudonode's number is the DIS's to choose.
    lines = ["a ↔ b", "a ↔ b", "b ↔ c.", "c ↔ c."]
    page.expect(lambda: [ends[:6] for ends in page.links(".plain")], lines)
    page.expect(lambda: len(page.texts(".node rect")), 1)
    page.expect(lambda: len(set(page.each(".line", "it.getAttribute('d')"))), 4)
    page.select("#network", "core:level-1")
    page.expect(page.nodes, ["a", "b"])


def test_panning_and_zooming(square, page):
    def width():
        at = page.positions()
        return round(max(x for x, _ in at.values()) - min(x for x, _ in at.values()))

    before, whole = page.positions(), width()
    page.click('[title="Zoom out"]')
    page.expect(width, pytest.approx(whole / 1.5, abs=2))
    x, y = page.positions()["a"]
    drag = ActionChains(page.driver, duration=0)
    drag.w3c_actions.pointer_action.move_to_location(20, 100).pointer_down()
    drag.w3c_actions.pointer_action.move_to_location(50, 120).pointer_up()
    drag.perform()
    page.expect(lambda: page.positions()["a"], pytest.approx([x + 30, y + 20], abs=1))
    page.click('[title="Show all"]')
    page.expect(page.positions, before)


def test_a_large_network_is_outlined_until_one_zooms_in(host, neighbor, router, server, teardown):
    chain = range(3, 253)
    neighbor.announce(more=pdu.is_reach(chain[0]))
    for system in chain:
        links = b"".join(pdu.is_reach(it) for it in (system - 1, system + 1) if it < chain.stop)
        own = pdu.tlv(137, f"n{system}".encode()) + pdu.ip_reach(f"192.0.2.{system}/32")
        neighbor.flood(pdu.lsp(system, pdu.AREA_AND_PROTOCOLS + links + own))
    wait_for(lambda: len(host.routes()) == len(chain), "the routes")
    # Chromium gives up its requests when an address changes, as at the end of duplicate detection.
    wait_for(lambda: '"tentative"' not in host.ip("address show"), "settled addresses")
    # The other browser is in another network namespace.
    page = teardown.enter_context(start_browser())
    page.open(server)
    page.expect(lambda: page.texts("#size"), ["252 routers, 251 links"])
    assert (len(page.nodes()), page.links()) == (1, [])
    dots = "it.getAttribute('d').split('M').length - 1"
    page.expect(lambda: sum(page.each(".bare.nodes", dots)), 252)

    page.expect(lambda: page.texts("#routes .more"), ["Show more (225 left)"])
    page.click("#routes .more")
    page.expect(lambda: len(page.rows("#routes")), 125)
    page.type("#routes input", "2.252/")
    page.expect(lambda: page.rows("#routes"), [["192.0.2.252/32", "2510", "0000.0000.0002"]])

    page.type("#find", "n200", Keys.ENTER)
    page.expect(lambda: {"n199 ↔ n200", "n200 ↔ n201"} <= set(page.links()), True)
    assert page.nodes(".selected") == ["n200"]
    assert page.faults() == []
