"""The file that describes a lab."""

import json
import re

import pytest

from support import Lab, config, osiris
from support.process import ROOT
from support.restconf import INTERFACES, ISIS
from support.segments import eventually, find

EXAMPLES = sorted((ROOT / "examples/labs").glob("*.yaml"))


def route(rest, router, table="local-rib/route"):
    """The metric and the interfaces to the loopback of the router with this index."""
    for found in find(rest, f"{ISIS}/{table}=10.255.0.{router + 1}%2F32") or []:
        hops = found.get("next-hops", found)["next-hop"]
        return found["metric"], {hop["outgoing-interface"] for hop in hops}
    return None


def circuit(rest, name):
    return rest.read(f"{ISIS}/interfaces/interface={name}", content="config")[0]


@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: file.stem)
def test_an_example_starts(lab_from, file):
    lab = lab_from(file)
    served = lab.restconf(router=lab.routers[-1]).read("/restconf/data/osiris-lab:lab")
    assert [router["name"] for router in served["router"]] == lab.routers


def test_each_algorithm_of_the_backbone_has_its_own_path(lab_from):
    lab = lab_from("backbone")
    london, vienna = lab.restconf(router="london"), lab.routers.index("vienna")
    flexible = "ietf-isis-flex-algo:isis-flex-algo/flex-algo={}/osiris-isis:route"
    # By paris, zurich and munich. The loopback costs 10.
    eventually(lambda: route(london, vienna), (50, {"to-paris"}))
    # By amsterdam, frankfurt and prague, in microseconds.
    eventually(
        lambda: route(london, vienna, flexible.format(128)),
        (2600 + 2500 + 2700 + 1700 + 10, {"to-amsterdam"}),
    )
    # By amsterdam, frankfurt and munich.
    eventually(lambda: route(london, vienna, flexible.format(129)), (55, {"to-amsterdam"}))


def test_links_and_lans_have_their_metrics_and_attributes(lab_from):
    lab = lab_from(
        {
            "routers": ["a", "b", "c", "d"],
            "links": [
                {"ends": ["a", "b"], "metric": 7, "bandwidth": "2.5G", "delay": "1.5ms"},
                {"ends": {"a": {"metric": 7}, "b": {"interface": "Gi0/1"}}, "metric": 3},
            ],
            "lans": [{"name": "office", "ends": ["b", "c", "d"], "metric": 20}],
        }
    )
    a, d = lab.restconf(router="a"), lab.restconf(router="d")
    eventually(lambda: route(a, 3), (7 + 20 + 10, {"to-b", "to-b-2"}))
    eventually(lambda: route(d, 0), (20 + 3 + 10, {"office"}))
    attributes = {"max-bandwidth": "2500000000", "delay": 1500}
    assert circuit(a, "to-b")["osiris-isis:link-attributes"] == attributes
    assert a.read(f"{INTERFACES}/interface=to-b/speed") == "2500000000"
    assert circuit(lab.restconf(router="b"), "Gi0%2F1")["metric"] == {"value": 3}
    addresses = d.read(f"{INTERFACES}/interface=office/ietf-ip:ipv4", content="config")["address"]
    assert addresses == [{"ip": "10.128.0.3", "prefix-length": 24}]


LAYERED = """
all:
  isis: {lsp-lifetime: 2000, hostname: "${name}.$${x}.${number+100}"}
  circuit: &quick
    hello-interval: {value: 2}
    metric: {value: 15}
profiles:
  low: {isis: {level-type: level-all, area-address: 49.0002}}
  edge: {use: low, isis: {lsp-lifetime: 3000}}
routers:
  a: {use: [edge], config: "${name}.json"}
  b:
    config:
      - b.xml
      - interfaces: {interface: {name: lo, description: "${loopback} ${system-id}"}}
  c: {mode: bare}
links:
  - [a, b]
  - ends: [b, c]
    circuit: {<<: *quick, metric: {value: 40}}
"""


def test_layers_merge_in_order(lab_from, tmp_path):
    described = {"interface": [{"name": "to-b", "description": "from a file"}]}
    (tmp_path / "a.json").write_text(json.dumps({"ietf-interfaces:interfaces": described}))
    (tmp_path / "b.xml").write_text(config.isis("<lsp-lifetime>4000</lsp-lifetime>"))
    (tmp_path / "layered.yaml").write_text(LAYERED)
    lab = lab_from(tmp_path / "layered.yaml")
    a, b, c = (lab.restconf(router=name) for name in "abc")

    def settings(rest):
        isis = rest.read(ISIS, content="config")
        return [isis[name] for name in ("lsp-lifetime", "area-address", "osiris-isis:hostname")]

    assert settings(a) == [3000, ["49.0002"], "a.${x}.101"]
    assert settings(b) == [4000, ["49.0001"], "b.${x}.102"]
    assert a.read(f"{INTERFACES}/interface=to-b/description") == "from a file"
    assert b.read(f"{INTERFACES}/interface=lo/description") == "10.255.0.2 0000.0000.0002"
    assert [circuit(b, name)["metric"]["value"] for name in ("to-a", "to-c")] == [15, 40]
    assert "metric" not in circuit(b, "lo")
    assert find(c, ISIS) is None
    assert c.read(f"{INTERFACES}/interface=to-b/ietf-ip:ipv4/address=10.0.0.3/prefix-length") == 31


def test_edits_last_until_the_file_means_something_else(lab_from, tmp_path):
    file, text = tmp_path / "pair.yaml", "routers: [a, b]\nlinks:\n  - {ends: [a, b], metric: 5}\n"
    file.write_text(text)
    lab = lab_from(file)
    # Where the first release keeps this lab's stores.
    assert [it.name for it in lab.state_dir.glob("lab/*")] == ["pair-67993171"]
    lab.session().edit(config.circuit("to-b", config.metric(6)))
    file.write_bytes(f"# Saved on Windows\n{text}".replace("\n", "\r\n").encode("utf-16"))
    assert circuit(lab.restart().restconf(), "to-b")["metric"] == {"value": 6}
    file.write_text(text.replace("5", "7"))
    assert circuit(lab.restart().restconf(), "to-b")["metric"] == {"value": 7}


PAIR = "routers: [paris, rome]\n"
ISIS_OF_A = "routers:\n  a:\n    isis:\n      "
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
MISTAKES = [
    ("", "1:1: the file is empty"),
    ("routers: [a\n", "2:1: bad YAML"),
    ("router: [a]", "1:1: a lab has no key 'router'; did you mean 'routers'?"),
    ("routers:\n  a:\n  a:", "3:3: 'a' is given twice"),
    ("routers: [../a]", '1:11: "../a" cannot be a name'),
    ("routers: {a: {use: egde}}\nprofiles: {edge: }", "1:20: there is no profile 'egde'; did"),
    (PAIR + "links: [[paris, rom]]", "2:17: there is no router 'rom'; did you mean 'rome'?"),
    (PAIR + "links: [[paris, paris]]", "2:17: 'paris' is given twice"),
    (PAIR + "links: [[paris]]", "2:9: a link needs two 'ends'"),
    (PAIR + "lans: [[paris, rome]]", "2:8: a LAN needs a 'name'"),
    (PAIR + "lans: [{name: lo, ends: [rome]}]", "2:26: rome already has an interface 'lo'"),
    (PAIR + "links:\n- ends: [paris, rome]\n  cost: 5", "4:3: a link has no key 'cost'; it takes"),
    (PAIR + "links:\n- ends: [paris, rome]\n  delay: 5", "4:10: a delay is a number with us"),
    (PAIR + "links:\n- ends: [paris, rome]\n  metric: 99999999", "4:11: 'value': Unsatisfied"),
    (BOMB, "the limit is 10000000 nodes"),
    ("[" * 100, "1:66: the limit is 64 levels"),
    (ISIS_OF_A + "lsp-livetime: 9", "4:7: no node 'lsp-livetime' here; did you mean 'lsp-lifet"),
    (ISIS_OF_A + "level-type: level2", "did you mean 'level-2'?"),
    (ISIS_OF_A + "segment-routing: {}", "4:7: for 'segment-routing', write 'ietf-isis-sr"),
    (ISIS_OF_A + "database: {}", "4:7: 'database' is not configuration"),
    (ISIS_OF_A + "hostname: ${host}", "4:17: there is no variable 'host'"),
    (ISIS_OF_A + "overload: {status: ${name}}", "a ${variable} needs quotes"),
    ("routers: {a: {config: absent.xml}}", "1:23: cannot load"),
    # Only the whole configuration shows this one.
    (ISIS_OF_A + "lsp-lifetime: 100\n      lsp-refresh: 200", "5:7: /ietf-routing:routing/"),
]


def test_a_mistake_is_named_with_its_place(new_server, tmp_path):
    file = tmp_path / "wrong.yaml"
    lab = new_server(file, kind=Lab, routers=2)
    for text, complaint in MISTAKES:
        file.write_text(text)
        done = osiris(*lab.arguments(), check=False)
        assert (done.returncode, done.stdout) == (1, ""), text
        assert f"{file}:" in done.stderr
        assert complaint in done.stderr
    assert list(lab.state_dir.glob("lab/*")) == []


STRUCTURE = """profiles:
  edge: {isys: {}}
routers:
  a: {use: edge, mode: manual}
  b:
links:
  - [a, b]
  - [a, c]
"""
SETTINGS = """all:
  isis: {lsp-livetime: 9, lsp-mtu: "${name}"}
routers:
  a: {config: a.xml}
  b: {circuit: {passive: maybe}}
links: [[a, b]]
"""


@pytest.mark.parametrize(
    ("text", "places"),
    [(STRUCTURE, ["2:10", "4:24", "8:9"]), (SETTINGS, ["2:10", "2:36", "4:15", "5:26"])],
    ids=["structure", "settings"],
)
def test_one_run_names_each_mistake_once(new_server, tmp_path, text, places):
    (tmp_path / "a.xml").write_text("\n" + config.isis("<lsp-mtu>big</lsp-mtu>"))
    (tmp_path / "wrong.yaml").write_text(text)
    lab = new_server(tmp_path / "wrong.yaml", kind=Lab, routers=2)
    report = osiris(*lab.arguments(), check=False).stderr
    assert re.findall(r"wrong\.yaml:(\d+:\d+)", report) == places
    assert ("a.xml:2:" in report) == ("a.xml" in text)
