"""The RPC `preview`, against what the commit or the failure then really does."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support import config, segments, subscription, wait_for
from support.config import circuit, metric, within, xmlns
from support.restconf import ISIS, PROTOCOLS, first_error, in_datastore, refusal
from support.segments import eventually, find
from support.topology import call, system, try_call

PREVIEW, NAMESPACE = "osiris-preview:preview", 'xmlns="urn:osiris:yang:osiris-preview"'
A, B, C, D = map(system, range(1, 5))
SET = [None]


@pytest.fixture
def ring(lab_from):
    """a - b - c - d - a, on 10.0.0.0/31, .2/31, .4/31 and .6/31."""
    lab = lab_from(
        {"routers": list("abcd"), "links": [list(it) for it in ("ab", "bc", "cd", "da")]}
    )
    lab.converge()
    rest = lab.restconf()
    eventually(lambda: [len(hops) for _, hops in routes(rest).values()], [1, 1, 1, 2, 1])
    return lab


def routes(rest):
    """The metric of each route, and its labels by interface."""
    labels = f"{segments.OWN}:outgoing-labels"
    return {
        it["prefix"]: (
            it["metric"],
            {hop["outgoing-interface"]: hop.get(labels) for hop in it["next-hops"]["next-hop"]},
        )
        for it in (find(rest, f"{ISIS}/local-rib") or {}).get("route", [])
    }


def foreseen(table, algorithm):
    """`table` after the changes of a preview, each of which must start from what it holds."""

    def side(change, age):
        hops = {
            it["outgoing-interface"]: it.get("outgoing-labels")
            for it in change.get(f"{age}-next-hop", [])
        }
        return (change[f"{age}-metric"], hops) if hops else None

    table = dict(table)
    for change in algorithm.get("route", []):
        assert table.pop(change["prefix"], None) == side(change, "old")
        table |= {change["prefix"]: new} if (new := side(change, "new")) else {}
    return table


def preview(rest, **leaves):
    [instance] = call(rest, PREVIEW, **leaves)["instance"]
    return instance


def counts(algorithm):
    return [algorithm[it] for it in ("lost", "gained", "moved", "changed")]


def unknowns(reply):
    return reply.values("unknown/kind")


def test_a_candidate_is_previewed_over_both_protocols_and_changes_nothing(ring):
    session, rest = ring.session(), ring.restconf("operator")
    session.edit(circuit("to-b", metric(50)), "candidate")
    before = routes(rest)
    reply = session.do(f"<preview {NAMESPACE}><candidate/></preview>")
    assert reply.values("lsp/lsp-id") == [f"{A}.00-00"]
    assert (reply.value("algorithm/moved"), unknowns(reply)) == ("3", [])

    instance = preview(rest, candidate=SET)
    raised = {"mt-id": 0, "old-metric": 10, "new-metric": 50}
    assert instance["lsp"] == [
        {
            "level": 2,
            "lsp-id": f"{A}.00-00",
            "change": "changed",
            "link": [{"neighbor": B, **raised}],
            "prefix": [{"prefix": "10.0.0.0/31", **raised}],
            "tlv": [22, 135],
        }
    ]
    assert "adjacency" not in instance
    assert routes(rest) == before
    [short] = preview(rest, candidate=SET, max_routes=1)["algorithm"]
    assert (counts(short), len(short["route"])) == ([0, 0, 3, 0], 1)

    session.do("<commit/>")
    eventually(lambda: routes(rest), foreseen(before, instance["algorithm"][0]))


@pytest.mark.parametrize(
    ("subject", "failure", "dropped", "expected"),
    [
        (
            {"link": [{"source": "c", "destination": B, "number": 1}]},
            {"link": "b-c"},
            [],
            [1, 0, 1, 0],
        ),
        ({"interface": ["to-b"]}, {"link": "a-b"}, [B], [0, 0, 3, 0]),
        ({"router": ["b"]}, {"router": "b"}, [B], [2, 0, 1, 0]),
    ],
)
def test_a_failure_does_what_its_preview_said(ring, subject, failure, dropped, expected):
    rest = ring.restconf("operator")
    before, output = routes(rest), call(rest, PREVIEW, **subject)
    [instance] = output.pop("instance")
    assert [it["neighbor"] for it in instance.get("adjacency", [])] == dropped
    assert (counts(instance["algorithm"][0]), output) == (expected, {})
    ring.fail(**failure)
    eventually(lambda: routes(rest), foreseen(before, instance["algorithm"][0]))


def test_each_algorithm_has_its_own_changes_and_labels(lab_from):
    rest = lab_from("backbone").converge().restconf()
    link = {"source": "frankfurt", "destination": "amsterdam", "network": "core:level-2"}

    def changes_to_vienna():
        found = {}
        for algorithm in preview(rest, link=[link])["algorithm"]:
            for it in algorithm.get("route", []):
                if it["prefix"] == "10.255.0.8/32":
                    hops = [
                        (hop["outgoing-interface"], hop["outgoing-labels"])
                        for hop in it["new-next-hop"]
                    ]
                    found[algorithm["number"]] = it["change"], it["new-metric"], hops
        return found

    # With the 10 of the loopback: by Paris and Zurich, and by Hamburg and Berlin.
    eventually(
        changes_to_vienna,
        {
            128: ("moved", 2400 + 3300 + 2700 + 1700 + 10, [("to-paris", [16108])]),
            129: ("moved", 60, [("to-amsterdam", [16208]), ("to-paris", [16208])]),
        },
    )


def test_interfaces_static_routes_and_keys_of_the_candidate_count(ring):
    session, rest = ring.session(), ring.restconf()

    def attempt(*edits):
        session.do("<discard-changes/>")
        for edit in edits:
            session.edit(edit, "candidate")
        return session.do(f"<preview {NAMESPACE}><candidate/></preview>")

    reply = attempt(config.interfaces(config.interface_entry("to-b", within("enabled", "false"))))
    assert reply.values("adjacency/interface") == ["to-b"]
    assert reply.value("adjacency/reason") == "the circuit went down"

    reply = attempt(circuit("to-d", within("hello-authentication/key", "new")))
    assert reply.values("adjacency/neighbor") == [D]
    assert set(unknowns(reply)) == {"neighbor-settings", "unheard-neighbor"}
    assert all("to-d" in it for it in reply.values("unknown/message"))

    reply = attempt(config.isis(within("system-id", system(9)), within("overload/status", "true")))
    assert len(reply.elements("adjacency/returns")) == 2
    assert reply.values("lsp/change") == ["removed", "changed", "changed", "added"]
    assert (reply.values("lsp/overload"), reply.values("algorithm/route")) == (["true"], [])

    reply = attempt(config.isis(within("area-address", "49.0009"), instance="edge"))
    assert reply.values("instance/name") == ["core", "edge"]

    session.do("<discard-changes/>")
    route = {"destination-prefix": "192.0.2.0/24", "next-hop": {"next-hop-address": "10.0.0.1"}}
    table = {"ietf-ipv4-unicast-routing:ipv4": {"route": [route]}}
    static = {"type": "ietf-routing:static", "name": "mine", "static-routes": table}
    assert rest.post(
        in_datastore("candidate", PROTOCOLS), json={"ietf-routing:control-plane-protocol": [static]}
    ).ok
    source = {"protocol": "ietf-routing:static", "address-family": "ipv4"}
    policy = {"osiris-isis:redistribution": {"source": [source]}}
    assert rest.patch(in_datastore("candidate", ISIS), json={"ietf-isis:isis": policy}).ok

    def own_prefixes(**failure):
        return [it["prefix"] for it in preview(rest, candidate=SET, **failure)["lsp"][0]["prefix"]]

    assert own_prefixes() == ["192.0.2.0/24"]
    assert own_prefixes(interface=["to-b"]) == ["10.0.0.0/31"]


def test_what_cannot_be_previewed_is_named(ring):
    rest = ring.restconf()
    for leaves, tag, message in [
        ({}, "missing-element", "name the candidate"),
        ({"router": ["z"]}, "data-missing", "no network has a node 'z'"),
        ({"router": ["a"]}, "invalid-value", "'a' is this router"),
        ({"interface": ["eth9"]}, "data-missing", "interface 'eth9'"),
        ({"link": [{"source": "a", "destination": "c"}]}, "data-missing", "'a' has no link to 'c'"),
        ({"link": [{"source": "a", "destination": "b", "number": 2}]}, "data-missing", "no link 2"),
        ({"router": [str(it) for it in range(257)]}, "too-big", "at most 256"),
    ]:
        error = first_error(try_call(rest, PREVIEW, **leaves))
        assert error["error-tag"] == tag, error
        assert message in error["error-message"], error
    ring.session().edit(config.isis(within("lsp-mtu", 100)), "candidate")
    error = first_error(try_call(rest, PREVIEW, candidate=SET))
    assert error["error-path"].endswith("lsp-mtu"), error


def test_an_answer_does_not_depend_on_what_is_hidden(ring):
    admin, operator = ring.session(), ring.restconf("operator")
    clean = call(operator, PREVIEW, candidate=SET)
    assert [it["kind"] for it in clean["unknown"]] == ["hidden-changes"]
    admin.edit(circuit("to-b", within("hello-authentication/key", "new")), "candidate")
    assert call(operator, PREVIEW, candidate=SET) == clean

    admin.do("<discard-changes/>")
    routing = f"<path {xmlns('ietf-routing', 'rt')} {xmlns('ietf-isis', 'i')}>/rt:routing"
    rib = (
        f"{routing}/rt:control-plane-protocols/rt:control-plane-protocol/i:isis/i:local-rib</path>"
    )
    for hidden in (rib, subscription.interface_path("to-b")):
        admin.edit(subscription.deny(hidden))
        assert refusal(try_call(operator, PREVIEW, router=["b"])) == (403, "access-denied")


def test_past_the_limit_a_preview_is_refused_and_the_next_one_runs(lab_from):
    lab = lab_from("backbone", "--max-previews", 1).converge()

    def ask(rest):
        reply = try_call(rest, PREVIEW, router=["paris"])
        return reply.ok or first_error(reply)["error-message"]

    clients = [lab.restconf() for _ in range(4)]
    with ThreadPoolExecutor(len(clients)) as pool:
        answers = wait_for(lambda: set(pool.map(ask, clients)) - {True}, "a refusal")
    assert answers == {"the limit of 1 previews at once is reached; try again"}
    assert ask(clients[0]) is True
