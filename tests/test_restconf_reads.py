"""RFC 8040 and RFC 8527: discovery, GET and its query parameters, and media types."""

import json
import re

import pytest

from support import Message, config
from support.restconf import (
    DATA,
    INTERFACES,
    ISIS,
    JSON,
    XML,
    in_datastore,
    interface,
    refusal,
)

WEST = f"{INTERFACES}/interface=west"
CIRCUIT = f"{ISIS}/interfaces/interface=west"
RESTCONF = "urn:ietf:params:xml:ns:yang:ietf-restconf"
ETHERNET = "iana-if-type:ethernetCsmacd"

pytestmark = pytest.mark.usefixtures("session")


def xml(rest, url, **query):
    reply = rest.get(url, params=query, headers={"Accept": XML})
    assert reply.headers["Content-Type"] == XML
    return Message(reply.content)


def test_discovery_leads_from_host_meta_to_the_operations(server, rest):
    meta = server.restconf(None).get("/.well-known/host-meta")
    assert meta.headers["Content-Type"] == "application/xrd+xml"
    [link] = Message(meta.content).elements("XRD/Link")
    assert link.get("rel") == "restconf"
    root = link.get("href")

    api = {"data": {}, "operations": {}, "yang-library-version": "2019-01-04"}
    assert rest.get(root).json() == {"ietf-restconf:restconf": api}
    assert rest.read(root, depth=1) == {}
    assert rest.read(root, fields="data") == {"data": {}}
    assert xml(rest, root).root.tag == f"{{{RESTCONF}}}restconf"
    assert xml(rest, f"{root}/yang-library-version").root.text == "2019-01-04"

    operations = rest.read(f"{root}/operations")
    assert operations["ietf-isis:clear-adjacency"] == [None]
    assert "ietf-netconf:lock" not in operations
    assert len(xml(rest, f"{root}/operations").root) == len(operations)


def test_the_capabilities_name_what_is_supported(rest):
    found = rest.read(f"{DATA}/ietf-restconf-monitoring:restconf-state/capabilities/capability")
    names = ["depth", "fields", "with-defaults", "with-operational-defaults", "with-origin"]
    wanted = [f"{name}:1.0" for name in [*names, "yang-patch"]]
    wanted.append("defaults:1.0?basic-mode=explicit")
    assert set(found) >= {f"urn:ietf:params:restconf:capability:{name}" for name in wanted}


def test_every_module_is_at_the_url_that_the_library_gives(rest):
    modules = rest.read(f"{DATA}/ietf-yang-library:modules-state")["module"]
    for module in modules:
        reply = rest.get(module["schema"], headers={"Accept": "application/yang"})
        assert reply.headers["Content-Type"] == "application/yang"
        assert f"module {module['name']} " in reply.text
        assert module["revision"] in reply.text

    [every] = rest.read(f"{DATA}/ietf-yang-library:yang-library")["module-set"]
    listed = every["module"] + every["import-only-module"]
    assert {m["location"][0] for m in listed} == {m["schema"] for m in modules}
    assert rest.get("/restconf/yang/ietf-isis@1999-01-01.yang").status_code == 404


def test_the_library_lists_the_deviations_of_nodes_that_a_module_adds_to_another(rest):
    [every] = rest.read(f"{DATA}/ietf-yang-library:yang-library")["module-set"]
    deviations = {module["name"]: module.get("deviation") for module in every["module"]}
    assert "osiris-interfaces-deviations" in deviations["ietf-ip"]
    assert deviations["ietf-network-topology"] == ["osiris-topology-deviations"]
    assert deviations["ietf-netconf-acm"] is None


def test_json_is_canonical_and_stable(rest):
    """Ansible compares a GET with its input."""
    address = {"ip": "2001:DB8:0::1", "prefix-length": 64}
    body = interface("e0", **{"ietf-ip:ipv6": {"address": [address]}}, description="x")
    url = f"{INTERFACES}/interface=e0"
    assert rest.put(url, json=body).status_code == 201

    first = rest.get(url, params={"content": "config"})
    address["ip"] = "2001:db8::1"
    assert first.json() == body
    assert rest.put(url, data=first.content).status_code == 204
    second = rest.get(url, params={"content": "config"})
    assert (second.content, second.headers["ETag"]) == (first.content, first.headers["ETag"])


@pytest.mark.parametrize(
    "url",
    [
        f"{INTERFACES}/interface=absent",
        f"{INTERFACES}/interface=absent/enabled",
        f"{WEST}/description",
        f"{WEST}/ietf-ip:ipv4",
        f"{ISIS}/overload",
        f"{ISIS}/node-tags/node-tag",
        f"{ISIS}/area-address=49.0002",
        "/restconf/ds/ietf-datastores:dynamic",
        "/restconf/nothing",
        "/restconfig",
    ],
)
def test_what_is_absent_is_404(rest, url):
    assert refusal(rest.get(url)) == (404, "invalid-value")
    assert rest.head(url).status_code == 404


def test_json_has_the_shapes_of_rfc_7951(rest):
    assert rest.read(WEST, content="config") == [{"name": "west", "type": ETHERNET}]
    assert rest.read(f"{ISIS}/area-address=49.0001") == ["49.0001"]

    assert rest.patch(CIRCUIT, json={"ietf-isis:interface": [{"tag64": ["18446744073709551615"]}]})
    assert rest.read(f"{CIRCUIT}/tag64") == ["18446744073709551615"]
    as_number = rest.patch(CIRCUIT, json={"ietf-isis:interface": [{"tag64": [1]}]})
    assert refusal(as_number) == (400, "invalid-value")
    assert isinstance(as_number.json()["ietf-restconf:errors"]["error"], list)

    running = "ietf-datastores:running"
    sides = {"source": running, "target": running, "xpath-filter": "/ietf-netconf-acm:nacm/groups"}
    url = "/restconf/operations/ietf-nmda-compare:compare"
    reply = rest.post(url, json={"ietf-nmda-compare:input": sides})
    assert reply.json() == {"ietf-nmda-compare:output": {"no-matches": [None]}}


def test_a_leaf_has_its_default_only_outside_the_nmda_resources(rest):
    assert rest.get(f"{WEST}/enabled").json() == {"ietf-interfaces:enabled": True}
    assert rest.read(f"{ISIS}/interfaces/interface=east/metric/value") == 10
    assert rest.get(in_datastore("running", f"{WEST}/enabled")).status_code == 404
    assert "enabled" not in rest.read(WEST)[0]


def test_with_defaults(rest):
    assert rest.put(f"{WEST}/enabled", json={"ietf-interfaces:enabled": True}).status_code == 201

    def entries(mode):
        found = rest.read(INTERFACES, content="config", with_defaults=mode)["interface"]
        return {entry["name"]: entry for entry in found}

    def showing(mode, member="enabled"):
        return {name for name, entry in entries(mode).items() if member in entry}

    assert showing("explicit") == {"west"}
    assert showing("trim") == set()
    assert showing("report-all") == {"east", "west"}
    assert showing("report-all-tagged", "@enabled") == {"east"}
    tag = entries("report-all-tagged")["east"]["@enabled"]
    assert tag == {"ietf-netconf-with-defaults:default": True}

    # RFC 8527 section 3.2.1: in operational, also a value that was set to its default.
    assert rest.put(f"{ISIS}/lsp-mtu", json={"ietf-isis:lsp-mtu": 1492})
    in_use = rest.read(
        in_datastore("operational", ISIS), depth=2, with_defaults="report-all-tagged"
    )
    assert (in_use["@lsp-mtu"], "@system-id" in in_use) == (tag, False)


def test_content(rest):
    nacm = f"{DATA}/ietf-netconf-acm:nacm"
    assert rest.patch(nacm, json={"ietf-netconf-acm:nacm": {"read-default": "permit"}})
    counters = {"denied-operations", "denied-data-writes", "denied-notifications"}
    assert set(rest.read(nacm, content="config")) == {"read-default"}
    assert set(rest.read(nacm, content="nonconfig")) == counters
    assert (
        set(rest.read(nacm, content="all")) == set(rest.read(nacm)) == {"read-default"} | counters
    )
    # It chooses among the descendants, and does not make the resource vanish.
    assert rest.read(f"{CIRCUIT}/metric", content="nonconfig") == {}


def test_depth_counts_from_the_resource(rest):
    assert rest.read(DATA, depth=1) == {}
    assert rest.read(DATA, depth=2)["ietf-interfaces:interfaces"] == {}
    assert rest.read(INTERFACES, depth=1) == {}
    assert rest.read(CIRCUIT, depth=1) == [{"name": "west"}]
    assert rest.read(CIRCUIT, depth=2, content="config") == [{"name": "west", "metric": {}}]
    whole = [{"name": "west", "metric": {"value": 20}}]
    assert rest.read(CIRCUIT, depth=3, content="config") == whole
    assert rest.read(CIRCUIT, depth="unbounded", content="config") == whole


def test_fields(rest):
    circuits = {"interface": [{"name": "west", "metric": {"value": 20}}]}
    assert rest.read(ISIS, fields="interfaces/interface/metric") == {"interfaces": circuits}
    expected = {"system-id": "0000.0000.0001", "interfaces": circuits}
    assert rest.read(ISIS, fields="system-id;interfaces(interface(metric/value))") == expected
    assert rest.read(ISIS, fields="interfaces(interface/metric);system-id") == expected
    # RFC 8040 section 4.8.2: what it selects is at depth 1.
    assert rest.read(CIRCUIT, fields="metric/value", depth=1) == circuits["interface"]
    assert rest.read(WEST, fields="description") == [{"name": "west"}]
    top = rest.read(DATA, fields="ietf-yang-library:modules-state/module(name;revision)")
    assert set(top["ietf-yang-library:modules-state"]["module"][0]) == {"name", "revision"}
    assert len(top) == 1


def test_bad_urls_are_400(rest):
    queries = (
        "nope=1 depth=1&depth=1 depth=0 depth=65536 depth=x Depth=1 content=state content "
        "with-defaults=all with-origin insert=first filter=x fields= fields=nope fields=name; "
        "fields=name(x) fields=name) fields=ietf-ip:ipv4(mtu fields=ipv4 fields=%FF"
    )
    for query in queries.split():
        assert refusal(rest.get(f"{WEST}?{query}")) == (400, "invalid-value"), query
    paths = {
        f"{DATA}/interfaces": "unknown-element",
        f"{INTERFACES}/interfaec=west": "unknown-element",
        f"{INTERFACES}/interface/name": "invalid-value",
        f"{INTERFACES}/interface=a,b": "invalid-value",
        f"{INTERFACES}/interface=%00": "invalid-value",
        f"{INTERFACES}=x": "invalid-value",
        f"{DATA}/ietf-isis:clear-adjacency": "invalid-value",
        f"{DATA}/ietf-isis:lsp-received/lsp-id": "invalid-value",
        "/restconf?content=config": "invalid-value",
    }
    for url, tag in paths.items():
        assert refusal(rest.get(url)) == (400, tag), url


def test_a_whole_list_is_an_array_and_too_much_for_xml(rest):
    url = f"{ISIS}/interfaces/interface"
    assert [entry["name"] for entry in rest.read(url)] == ["east", "west"]
    reply = rest.get(url, headers={"Accept": XML})
    assert (reply.status_code, Message(reply.content).value("error-tag")) == (400, "invalid-value")
    assert xml(rest, f"{ISIS}/area-address").root.text == "49.0001"


def test_xml_is_rooted_at_the_resource(rest):
    entry = xml(rest, WEST, content="config")
    assert entry.root.tag == "{urn:ietf:params:xml:ns:yang:ietf-interfaces}interface"
    assert entry.value("name") == "west"
    assert xml(rest, f"{WEST}/name").root.text == "west"
    assert xml(rest, DATA).root.tag == f"{{{RESTCONF}}}data"


def test_accept_chooses_the_format_of_replies_and_errors(rest):
    choices = {
        None: JSON,
        "*/*": JSON,
        "application/*": JSON,
        "application/json": JSON,
        "application/xml": XML,
        "Application/YANG-Data+XML; charset=utf-8": XML,
        f"text/html, {JSON};q=0.5": JSON,
        f"{JSON};q=0.4, {XML};q=0.5": XML,
        f"{JSON};q=0, */*": XML,
    }
    for accept, chosen in choices.items():
        for url, status in ((WEST, 200), (f"{WEST}x", 404)):
            reply = rest.get(url, headers={"Accept": accept})
            assert (reply.status_code, reply.headers["Content-Type"]) == (status, chosen), accept
            assert reply.text[0] == {JSON: "{", XML: "<"}[chosen]
    for accept in ("image/png", "text/*", "*/*;q=0"):
        assert refusal(rest.get(WEST, headers={"Accept": accept})) == (406, "invalid-value")

    # Without a wish, an error comes in the format of the request.
    reply = rest.put(WEST, data="<", headers={"Accept": None, "Content-Type": XML})
    assert Message(reply.content).root.tag == f"{{{RESTCONF}}}errors"


def test_content_types(rest):
    def put(content_type, **headers):
        body = json.dumps({"ietf-interfaces:description": "Zürich"}, ensure_ascii=False)
        headers["Content-Type"] = content_type
        return rest.put(f"{WEST}/description", data=body.encode("utf-8-sig"), headers=headers)

    for bad in (None, "text/plain", f"{JSON}; charset=latin1", "application/yang-patch+json"):
        assert refusal(put(bad)) == (415, "invalid-value"), bad
    assert put(JSON, **{"Content-Encoding": "gzip"}).status_code == 415
    assert put(JSON, Accept="image/png").status_code == 406
    assert rest.get(f"{WEST}/description").status_code == 404
    for good in ("application/json", f"{JSON}; charset=UTF-8", f'{JSON};charset="utf-8"'):
        assert put(good).ok, good
    assert rest.read(f"{WEST}/description") == "Zürich"


def test_head_has_the_headers_of_get(rest):
    url = f"{CIRCUIT}/metric"
    head, get = rest.head(url), rest.get(url)
    del head.headers["Date"], get.headers["Date"]
    assert (head.headers, head.content) == (get.headers, b"")
    assert int(head.headers["Content-Length"]) == len(get.content)


def test_options_says_what_a_resource_takes(rest):
    reads = {"GET", "HEAD", "OPTIONS"}
    expected = {
        "/restconf": reads,
        DATA: reads | {"POST", "PUT", "PATCH"},
        WEST: reads | {"POST", "PUT", "PATCH", "DELETE"},
        f"{WEST}/enabled": reads | {"PUT", "PATCH", "DELETE"},
        f"{WEST}/oper-status": reads,
        in_datastore("intended", WEST): reads,
        in_datastore("operational", WEST): reads,
        "/restconf/operations/ietf-isis:clear-adjacency": {"OPTIONS", "POST"},
    }
    for url, methods in expected.items():
        reply = rest.options(url)
        assert set(reply.headers["Allow"].split(", ")) == methods, url
        for other in {"GET", "POST", "PUT", "PATCH", "DELETE", "TRACE"} - methods:
            refused = rest.request(other, url)
            assert refusal(refused) == (405, "operation-not-supported"), (other, url)
            assert refused.headers["Allow"] == reply.headers["Allow"]
    patches = rest.options(WEST).headers["Accept-Patch"].split(", ")
    assert {JSON, XML, "application/yang-patch+json", "application/yang-patch+xml"} == set(patches)


def test_no_reply_may_be_cached(server, rest):
    anonymous = server.restconf(None)
    replies = [rest.get(WEST), rest.get("/x"), rest.options(WEST), anonymous.get(WEST)]
    for reply in [*replies, anonymous.get("/.well-known/host-meta")]:
        assert "no-cache" in reply.headers["Cache-Control"]


def test_conditional_reads(rest, session):
    headers = rest.get(WEST).headers
    tag, date = headers["ETag"], headers["Last-Modified"]
    assert rest.get(DATA).headers["ETag"] == tag
    assert rest.get(WEST, headers={"Accept": XML}).headers["ETag"] != tag

    def status(url=WEST, **conditions):
        headers = {name.replace("_", "-"): value for name, value in conditions.items()}
        return rest.get(url, headers=headers).status_code

    for listed in (tag, f'"other", W/{tag}', "*"):
        assert status(if_none_match=listed) == 304
    assert status(if_modified_since=date) == 304
    assert status(if_modified_since="Sat, 01 Jan 2000 00:00:00 GMT") == 200
    assert status(if_modified_since=date, if_none_match='"other"') == 200
    assert status(if_match='"other"') == 412
    assert status(f"{WEST}x", if_none_match=tag) == 404

    counter = f"{DATA}/ietf-netconf-acm:nacm/denied-operations"
    assert "ETag" not in rest.get(counter).headers
    assert status(counter, if_none_match=tag) == 200
    session.edit(config.circuit("west", config.metric(21)))
    assert status(if_none_match=tag) == 200


def test_each_datastore_has_its_own_resources(rest, session):
    session.edit(config.circuit("west", config.metric(30)), "candidate")
    metric = f"{CIRCUIT}/metric/value"
    for name, value in {"running": 20, "intended": 20, "candidate": 30}.items():
        assert rest.read(in_datastore(name, metric)) == value
    assert rest.read(in_datastore("startup")) == {}

    loopback = f"{INTERFACES}/interface=lo"
    assert rest.get(in_datastore("running", loopback)).status_code == 404
    assert "oper-status" in rest.read(in_datastore("operational", loopback))[0]


def test_with_origin(rest):
    def origin(node, member="@"):
        return node[member]["ietf-origin:origin"].removeprefix("ietf-origin:")

    isis = rest.read(in_datastore("operational", ISIS) + "?with-origin", depth=2)
    assert (origin(isis), origin(isis, "@lsp-mtu")) == ("intended", "default")
    loopback = in_datastore("operational", f"{INTERFACES}/interface=lo")
    assert origin(rest.read(f"{loopback}?with-origin")[0]) == "system"
    assert "@" not in rest.read(loopback)[0]
    assert rest.get(f"{loopback}?with-origin=yes").status_code == 400
    assert refusal(rest.get(in_datastore("running") + "?with-origin")) == (400, "invalid-value")


def test_a_module_that_libyang_supplies_is_served_as_it_is_used(server, tmp_path):
    used = server.ncclient().get_schema("ietf-inet-types").data
    (tmp_path / "ietf-inet-types.yang").write_text(used.replace("2013-07-15", "2030-01-01"))
    client = server.restart("--yang-dir", tmp_path).ncclient()
    assert client.get_schema("ietf-inet-types", "2013-07-15").data == used


def test_the_library_covers_a_submodule_of_an_imported_module(server, tmp_path):
    def content_id():
        return server.restconf().read(f"{DATA}/ietf-yang-library:yang-library/content-id")

    text = server.ncclient().get_schema("ietf-routing-types").data
    text = re.sub(r"\n  prefix .*;", r"\g<0> include part;", text, count=1)
    (tmp_path / "ietf-routing-types.yang").write_text(text)
    part = "yang-version 1.1; belongs-to ietf-routing-types { prefix t; } revision 2020-01-01;"
    (tmp_path / "part.yang").write_text(f"submodule part {{ {part} }}")
    rest = server.restart("--yang-dir", tmp_path).restconf()

    [every] = rest.read(f"{DATA}/ietf-yang-library:yang-library")["module-set"]
    [module] = [it for it in every["import-only-module"] if it["name"] == "ietf-routing-types"]
    [submodule] = module["submodule"]
    assert (submodule["name"], submodule["revision"]) == ("part", "2020-01-01")
    assert part in rest.get(submodule["location"][0], headers={"Accept": "*/*"}).text

    before = content_id()
    server.restart()
    assert content_id() == before
    (tmp_path / "part.yang").write_text(f"submodule part {{ {part} typedef t {{ type int8; }} }}")
    server.restart()
    assert content_id() != before
