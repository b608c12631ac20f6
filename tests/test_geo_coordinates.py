"""Geo coordinates: configured, on the wire, and shown."""

import struct

from support import drafts, segments
from support.network import pdu
from support.restconf import ISIS
from support.segments import eventually, find

GEO = "geo-coordinates"


def of_neighbor(rest, interface):
    adjacencies = find(rest, f"{ISIS}/interfaces/interface={interface}/adjacencies") or {}
    return [it.get(drafts.node(GEO)) for it in adjacencies.get("adjacency", [])]


def test_a_location_comes_back_as_it_was_configured(lab_from):
    lab = lab_from(GEO)
    lisbon, madrid = lab.restconf(router="lisbon"), lab.restconf(router="madrid")
    place = {"latitude": "40.4168", "longitude": "-3.7038", "altitude": "657.0"}
    eventually(lambda: of_neighbor(lisbon, "to-madrid"), [place])
    oslo = {"latitude": "59.9", "longitude": "10.75", "radius": 10000}
    eventually(lambda: drafts.in_lsp(lisbon, 5, GEO), oslo)

    place = {"latitude": "-0.000001", "longitude": "180.0", "altitude": "-0.05"}
    place |= {"uncertainty": 250, "radius": 70000}
    segments.edit(madrid, core=drafts.enabled(GEO, **place))
    eventually(lambda: of_neighbor(lisbon, "to-madrid"), [place])
    eventually(lambda: drafts.in_lsp(lisbon, 2, GEO), place)

    segments.edit(madrid, core=drafts.enabled(GEO, in_hellos=False, in_lsps=False))
    eventually(lambda: of_neighbor(lisbon, "to-madrid"), [None])
    eventually(lambda: drafts.in_lsp(lisbon, 2, GEO), None)


def test_the_tlv_has_the_type_that_is_set(router, neighbor, rest):
    place = {"latitude": "-33.5000000123", "longitude": "151.25"}
    segments.edit(rest, core=drafts.enabled(GEO, tlv_type=200, **place))
    value = struct.pack("!B3xII8x", 0x20, 33 << 24 | 1_800_000, 151 << 24 | 900_000)
    eventually(lambda: neighbor.lsps[pdu.system(1) + bytes(2)].values(200), [value])
    eventually(lambda: neighbor.hello.values(200), [value])

    neighbor.announce(more=pdu.tlv(200, struct.pack("!B3x12x", 0)))
    eventually(lambda: drafts.in_lsp(rest, 2, GEO), {"latitude": "0.0", "longitude": "0.0"})


def test_what_cannot_work_is_refused(session, rest):
    for leaves, node, cause in [
        ({"latitude": "90.01", "longitude": "0"}, "latitude", "90.01"),
        ({"latitude": "0", "longitude": "-181"}, "longitude", "-181"),
        ({"longitude": "5"}, "longitude", "needs both latitude and longitude"),
        ({"altitude": "5"}, "altitude", "needs both latitude and longitude"),
        ({"tlv_type": 137}, "tlv-type", "137 is assigned"),
    ]:
        found, message = drafts.refusal(rest, drafts.enabled(GEO, **leaves))
        assert found == node and cause in message, message
