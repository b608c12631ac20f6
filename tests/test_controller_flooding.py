"""Flooding through a controller, in its example lab."""

from support import drafts, segments
from support.restconf import ISIS
from support.segments import eventually, find

FLOODING = "controller-flooding"


def test_the_fabric_floods_only_while_the_controller_is_out_of_reach(lab_from):
    lab = lab_from(FLOODING)
    near, far = lab.restconf(router="leaf1"), lab.restconf(router="leaf3")
    alone = {"level": 2, "unacknowledged-lsps": 0}
    served = alone | {"controller": "0000.0000.0006", "quiet-interface": ["to-spine1", "to-spine2"]}

    def check(expected, name):
        eventually(lambda: drafts.state(near, FLOODING, "level"), [expected])
        segments.edit(far, core={"osiris-isis:hostname": name})
        eventually(lambda: find(near, f"{ISIS}/hostnames/hostname=0000.0000.0005/hostname"), name)

    check(served, "through-the-controller")
    lab.fail(link="management")
    check(alone, "through-the-fabric")
    lab.restore(link="management")
    check(served, "through-the-controller-again")


def test_a_lan_that_contradicts_the_role_is_refused(session, rest):
    def lan(settings):
        return segments.interfaces({"east": settings})

    on = drafts.enabled(FLOODING, interface="east")
    controller = drafts.enabled(FLOODING, interface="east", role="controller")
    for edit, node, cause in [
        (drafts.enabled(FLOODING), "enabled", "needs the interface"),
        (drafts.enabled(FLOODING, interface="north"), "interface", "not an interface of"),
        (on | lan({"passive": True}), "interface", "cannot be passive"),
        (on | lan({"mesh-group-enabled": "mesh-blocked"}), "interface", "mesh group"),
        (on | lan({"priority": {"value": 100}}), "interface", "only a controller stands"),
        (controller | lan({"priority": {"value": 0}}), "interface", "has priority 0"),
        (on | {"metric-type": {"value": "old-only"}}, "enabled", "wide metric"),
        (on | drafts.enabled("area-check") | {"level-type": "level-1"}, "enabled", "area-check"),
    ]:
        found, message = drafts.refusal(rest, edit)
        assert found == node and cause in message, message

    segments.edit(rest, core=controller)
    _, message = drafts.refusal(rest, lan({"interface-type": "point-to-point"}))
    assert message == "the management LAN 'east' must be a broadcast interface"
    assert rest.delete(f"{ISIS}/interfaces/interface=east").status_code == 400
