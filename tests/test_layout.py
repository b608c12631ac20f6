"""The RPC that places a graph's nodes for the web page."""

import itertools
import math

import pytest

from support.restconf import first_error, refusal

LAY_OUT = "/restconf/operations/osiris-layout:lay-out"


@pytest.fixture
def operator(server):
    return server.restconf("operator")


def ask(rest, neighbors, pins=None):
    nodes = [{"id": name, "neighbor": others} for name, others in neighbors.items()]
    for node in nodes:
        if pin := (pins or {}).get(node["id"]):
            node["position"] = dict(zip("xy", pin, strict=True))
    return rest.post(LAY_OUT, json={"osiris-layout:input": {"node": nodes}})


def lay_out(rest, neighbors, pins=None):
    reply = ask(rest, neighbors, pins)
    assert reply.status_code == 200, reply.text
    return {it["id"]: (it["x"], it["y"]) for it in reply.json()["osiris-layout:output"]["node"]}


def grid(rows, columns, prefix=""):
    cells = {(x, y): f"{prefix}{x},{y}" for x in range(columns) for y in range(rows)}
    return {
        name: [cells[at] for at in ((x + 1, y), (x, y + 1)) if at in cells]
        for (x, y), name in cells.items()
    }


def ring(count):
    return {str(i): [str((i + 1) % count)] for i in range(count)}


def crossings(neighbors, at):
    def parts(a, b, c, d):
        """Whether c and d lie on opposite sides of the line through a and b."""
        sides = [(b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0]) for p in (c, d)]
        return sides[0] * sides[1] < 0

    lines = [(at[name], at[other]) for name, others in neighbors.items() for other in others]
    return sum(parts(*a, *b) and parts(*b, *a) for a, b in itertools.combinations(lines, 2))


def test_planar_graphs_are_drawn_without_crossings(operator):
    islands = grid(4, 4, "a") | grid(3, 3, "b") | {"alone": []}
    for graph in (grid(10, 15), ring(40), islands):
        at = lay_out(operator, graph)
        assert at.keys() == graph.keys()
        assert crossings(graph, at) == 0
        assert min(itertools.starmap(math.dist, itertools.combinations(at.values(), 2))) > 40
        assert lay_out(operator, graph) == at


def test_a_free_node_goes_between_its_pinned_neighbours(operator):
    pins = {"west": (9_000_000, -500), "east": (9_000_400, -500), "twin": (9_000_400, -500)}
    at = lay_out(operator, {"west": [], "east": [], "twin": [], "new": ["west", "east"]}, pins)
    assert math.dist(at.pop("new"), (9_000_200, -500)) < 100
    assert at == pins


def test_the_smallest_graphs(operator):
    assert ask(operator, {}).status_code == 204
    assert lay_out(operator, {"loop": ["loop"]}).keys() == {"loop"}


def test_bad_graphs_are_refused(operator):
    reply = ask(operator, {"a": ["b"]})
    assert refusal(reply) == (400, "invalid-value")
    assert first_error(reply)["error-message"] == "'b', a neighbour of 'a', is no node"
    assert first_error(reply)["error-path"] == "/osiris-layout:lay-out"
    reply = ask(operator, {str(i): [] for i in range(20_001)})
    assert refusal(reply) == (413, "too-big")
    assert "at most 20000 nodes" in first_error(reply)["error-message"]
    names = [str(i) for i in range(448)]
    reply = ask(operator, dict.fromkeys(names, names))
    assert refusal(reply) == (413, "too-big")
    assert "at most 200000 neighbours" in first_error(reply)["error-message"]
