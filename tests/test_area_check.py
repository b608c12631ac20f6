"""The area check, in its example lab."""

from support import drafts, segments
from support.restconf import ISIS
from support.segments import eventually, find

CHECK = "area-check"


def origins(rest):
    levels = find(rest, f"{ISIS}/database/levels=1") or [{}]
    return [int(lsp["lsp-id"][10:14]) for lsp in levels[0].get("lsp", [])]


def ways_out(rest):
    return sorted(segments.pushed(rest, "0.0.0.0/0"))


def test_a_leaf_holds_its_spines_and_a_default_route(lab_from):
    lab = lab_from(CHECK)
    spine, leaf = lab.restconf(router="spine1"), lab.restconf(router="leaf2")
    eventually(lambda: origins(spine), [1, 2, 3, 4, 5, 6])
    eventually(lambda: ways_out(leaf), ["to-spine1", "to-spine2"])
    assert origins(leaf) == [1, 2, 4]
    counts = [{"name": f"to-leaf{number}", "withheld-lsps": 4} for number in range(1, 5)]
    counts.append({"name": "to-spine2", "withheld-lsps": 0})
    eventually(lambda: drafts.state(spine, CHECK, "interface"), counts)

    segments.edit(
        spine, core=drafts.enabled(CHECK, attached=False, relay_spines=True, whole_spines=True)
    )
    eventually(lambda: ways_out(leaf), ["to-spine2"])
    assert drafts.state(spine, CHECK, "interface=to-leaf1")[0]["withheld-lsps"] == 3


def test_what_cannot_work_is_refused(session, rest):
    def areas(count):
        return {"level-type": "level-all", "area-address": [f"49.{n:04}" for n in range(count)]}

    assert drafts.refusal(rest, drafts.enabled(CHECK)) == (
        "enabled",
        "the area check is for level 1, which the instance does not run",
    )
    assert "lsp-mtu" in drafts.refusal(rest, drafts.enabled(CHECK) | areas(300))[1]
    segments.edit(rest, core=drafts.enabled(CHECK) | areas(200))
    _, message = drafts.refusal(rest, drafts.enabled(CHECK, enabled=False))
    assert "more area addresses than maximum-area-addresses" in message
