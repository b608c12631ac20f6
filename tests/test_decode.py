"""`osiris decode`, and `osiris lab --from`."""

import json
import random
import struct
import subprocess

import pytest
import yaml
from lxml import etree

from support import drafts, osiris
from support.capture import LLC, ethernet, pcap, pcapng
from support.network import pdu
from support.network.pdu import tlv
from support.restconf import ISIS
from support.segments import eventually, find

#: For each link type, a frame round a PDU.
FRAMINGS = [
    (1, ethernet),
    (1, lambda it: ethernet(it, tags=b"\x88\xa8\0\x07\x81\0\0\x09")),
    (104, lambda it: b"\x8f\0\xfe\xfe\x35" + it),
    (113, lambda it: struct.pack("!HHH8sH", 2, 1, 6, b"", 4) + LLC + it),
    (276, lambda it: struct.pack("!HHIHBB8s", 4, 0, 2, 1, 2, 6, b"") + LLC + it),
    (178, lambda it: b"MGC\x80\0\x03\x03\x01\x01" + ethernet(it)),
]


def named(number, name, *tlvs, **options):
    return pdu.lsp(number, tlv(137, name.encode()) + b"".join(tlvs), **options)


def lsp_id(number):
    return f"0000.0000.{number:04x}.00-00"


def databases(done):
    """The level-2 LSPs of each database, by ID."""
    routing = json.loads(done.stdout)["ietf-routing:routing"]
    return {
        it["name"]: {
            lsp["lsp-id"]: lsp for lsp in it["ietf-isis:isis"]["database"]["levels"][-1]["lsp"]
        }
        for it in routing["control-plane-protocols"]["control-plane-protocol"]
    }


def names(done, database="standard"):
    return [lsp["dynamic-hostname"] for lsp in databases(done)[database].values()]


@pytest.fixture
def decode(tmp_path):
    def run(content, *flags, check=True):
        (tmp_path / "capture").write_bytes(content)
        return osiris("decode", tmp_path / "capture", *flags, check=check)

    return run


@pytest.mark.parametrize("order", "<>")
def test_each_link_type_is_read_as_tshark_reads_it(decode, tmp_path, order):
    frames = [(kind, wrap(named(n, f"r{n}"))) for n, (kind, wrap) in enumerate(FRAMINGS)]
    expected = [f"r{n}" for n in range(len(frames))]
    assert names(decode(pcapng(frames, order))) == expected
    command = ["tshark", "-r", tmp_path / "capture", "-Tfields", "-eisis.lsp.hostname"]
    assert subprocess.check_output(command, text=True).split() == expected
    link_type, frame = frames[2]
    assert names(decode(pcap([frame], link_type, order))) == ["r2"]


def test_the_newest_lsp_is_shown_in_json_and_xml(decode):
    pdus = [
        *(named(1, "<new> & good", sequence=9), named(1, "old", sequence=8), pdu.hello(1, b"")),
        *(named(2, "purged", lifetime=0), named(2, "alive")),
    ]
    capture = pcap([*map(ethernet, pdus), bytes(60)])
    assert names(osiris("decode", "-", stdin=capture)) == ["<new> & good", "purged"]
    done = decode(capture, "--format", "xml")
    found = etree.fromstring(done.stdout).iterfind(".//{*}lsp/{*}dynamic-hostname")
    assert ([it.text for it in found], done.stderr) == (["<new> & good", "purged"], "")


def test_instances_and_topologies_have_databases_of_their_own(decode):
    def tagged(name, *numbers):
        return ethernet(named(1, name, tlv(7, struct.pack(f"!{len(numbers)}H", *numbers))))

    frames = [ethernet(named(1, "plain")), tagged("a", 5, 1), tagged("b", 5, 2), tagged("c", 5)]
    done = decode(pcap(frames))
    assert {name: names(done, name) for name in databases(done)} == {
        "standard": ["plain"],
        "instance-5-topology-1": ["a"],
        "instance-5-topology-2": ["b"],
    }
    assert f"frame 4: LSP {lsp_id(1)} is left out" in done.stderr


def test_the_tlvs_of_drafts_are_read_and_only_the_rest_is_unknown(decode):
    location = tlv(245, struct.pack("!B3xII4x", 0x20, 33 << 24, 151 << 24))
    capability = tlv(144, bytes(2), tlv(250, b"\x02OS\x01"))
    sub_tlvs = pdu.counted(tlv(250, b"\x40\0", bytes([232, 0, 0, 1])), tlv(251, b"?"))
    prefix = tlv(135, b"\0\0\0\x01\x60", bytes([192, 0, 2, 1]), sub_tlvs)
    foreign = tlv(245, b"?") + tlv(144, bytes(2), tlv(1, b"?"))
    done = decode(pcap([ethernet(named(1, "r", location, capability, prefix, foreign))]))
    lsp = databases(done)["standard"][lsp_id(1)]

    def unknown(parent):
        return [(it["type"], it["length"]) for it in parent["unknown-tlvs"]["unknown-tlv"]]

    assert lsp[drafts.node("geo-coordinates")] == {"latitude": "-33.0", "longitude": "151.0"}
    assert lsp[drafts.node("computed-multicast")] == {
        "capability": [{"mt-id": 0, "algorithm": "02:4f:53:01"}],
        "group-binding": [{"prefix": "192.0.2.1/32", "group": "232.0.0.1", "receive": True}],
    }
    assert unknown(lsp) == [(245, 1), (144, 5)]
    assert unknown(lsp["extended-ipv4-reachability"]["prefixes"][0]) == [(251, 1)]


def test_a_short_snapshot_length_is_named_as_the_cause(decode):
    frame = ethernet(named(1, "r"))
    record = struct.pack("<4I", 0, 0, 40, len(frame)) + frame[:40]
    assert f"only 40 of {len(frame)} octets were captured" in decode(pcap([]) + record).stderr


def test_a_wrong_checksum_is_reported_and_the_lsp_is_shown(decode):
    first, second = named(1, "one"), named(2, "two")
    pdus = [first.replace(b"one", b"ore"), second, second.replace(b"two", b"too"), first[:-1]]
    done = decode(pcap(map(ethernet, pdus)))
    assert names(done) == ["ore", "two"]
    assert f"frame 1: LSP {lsp_id(1)} has the wrong checksum 0x{first[24:26].hex()}" in done.stderr
    assert f"frame 3: LSP {lsp_id(2)} has the wrong checksum" in done.stderr
    assert "frame 4: an LSP is left out: the PDU is cut short" in done.stderr


@pytest.mark.parametrize("write", [pcap, lambda frames: pcapng([(1, it) for it in frames])])
def test_a_capture_that_is_cut_off_yields_what_came_before(decode, write):
    frames = [ethernet(named(n, f"r{n}")) for n in range(3)]
    whole, two = write(frames), len(write(frames[:2]))
    for length in (two + 1, len(whole) - 1):
        done = decode(whole[:length], check=False)
        assert (done.returncode, names(done)) == (1, ["r0", "r1"])
        assert "it is cut off in the record at byte" in done.stderr
        assert "after frame 2" in done.stderr


def test_what_is_no_capture_is_refused_with_the_cause(decode):
    for content, complaint in [
        (b"", "it is empty"),
        (b"\x1f\x8b\x08" + bytes(40), "gunzip"),
        (b"Frame 1: 60 bytes on wire, 60 bytes captured", "neither pcap nor pcapng"),
        (pcap([])[:10], "cut off or damaged in its header"),
        (pcap([bytes(40)], link_type=105), "link type 105 is not"),
        (pcap([]) + b"\xff" * 16, "damaged in the record at byte 24"),
    ]:
        done = decode(content, check=False)
        assert done.returncode == 1
        assert "capture" in done.stderr
        assert complaint in done.stderr
    assert "holds no LSP" in decode(pcap([])).stderr


def test_no_damage_causes_a_crash(decode):
    generator = random.Random(1)
    frames = [(kind, wrap(named(1, "r", pdu.is_reach(2)))) for kind, wrap in FRAMINGS]
    for _ in range(60):
        content = bytearray(pcapng(frames))
        for _ in range(4):
            content[generator.randrange(len(content))] = generator.choice([0, 1, 12, 0x83, 255])
        assert decode(content, "--format", "lab", check=False).returncode in (0, 1)


ORIGINAL = {
    "routers": {
        "a": {"isis": {"level-type": "level-1", "system-id": "1921.6800.0001"}},
        "b": {"isis": {"level-type": "level-all", "system-id": "1921.6800.0002"}},
        "c": {"isis": {"level-type": "level-all", "system-id": "1921.6800.0003"}},
        "d": {"isis": {"system-id": "1921.6800.0004", "area-address": "49.0002"}},
    },
    "links": [
        {"ends": {"a": {"metric": 3}, "b": {"metric": 4}}, "bandwidth": "100G", "delay": "2ms"},
        {"ends": {"b": {"metric": 5}, "c": {"metric": 60}}},
        {"ends": {"b": {"metric": 7}, "c": {"circuit": {"metric": {"level-2": {"value": 8}}}}}},
    ],
    "lans": [{"name": "office", "ends": {"b": {"metric": 21}, "c": {}, "d": {"metric": 23}}}],
}


def neighbors(rest):
    """Each router's links at each level. A pseudonode's number is its DIS's choice."""
    return sorted(
        (level["level"], lsp["dynamic-hostname"], link["neighbor-id"][:14], instance["metric"])
        for level in (find(rest, f"{ISIS}/database") or {}).get("levels", [])
        for lsp in level.get("lsp", [])
        if lsp["lsp-id"].endswith(".00-00") and "dynamic-hostname" in lsp
        for link in lsp.get("extended-is-neighbor", {}).get("neighbor", [])
        for instance in link["instances"]["instance"]
    )


def test_a_recorded_lab_is_rebuilt(lab_from, start_lab, tmp_path):
    a, b, c, d = (f"1921.6800.000{n}" for n in range(1, 5))
    both = [("b", c, 5), ("b", c, 7), ("c", b, 60)]
    expected = sorted(
        [(1, *it) for it in [*both, ("a", b, 3), ("b", a, 4), ("c", b, 10)]]
        + [(2, *it) for it in [*both, ("c", b, 8)]]
        # The last router on the LAN has the highest address, and so is its DIS.
        + [(1, "b", c, 21), (1, "c", c, 10), (2, "b", d, 21), (2, "c", d, 10), (2, "d", d, 23)]
    )
    capture = tmp_path / "office.pcap"
    original = lab_from(ORIGINAL, "--pcap", f"office={capture}")
    eventually(lambda: neighbors(original.restconf(router="c")), expected)
    original.converge().stop()

    written = yaml.load(osiris("decode", capture, "--format", "lab").stdout, yaml.BaseLoader)
    end = {"metric": "3", "bandwidth": "100G", "delay": "2000us"}
    assert written["links"][0]["ends"]["a"] == end
    copy = start_lab("--from", capture, routers=4)
    assert copy.routers == ["a", "b", "c", "d"]
    eventually(lambda: neighbors(copy.restconf(router="c")), expected)


def test_a_hostname_from_the_wire_stays_text(start_lab, tmp_path):
    hostile = '../"}: ${name} #'
    narrow = tlv(2, b"\0\x05\x80\x80\x80", pdu.system(1), b"\0")
    pdus = [
        named(1, hostile, pdu.AREA_AND_PROTOCOLS, pdu.is_reach(2), pdu.is_reach(9)),
        named(2, "twin", narrow),
        named(3, "twin"),
    ]
    (tmp_path / "odd.pcap").write_bytes(pcap(map(ethernet, pdus)) + b"\0")
    lab = start_lab("--from", tmp_path / "odd.pcap", routers=3)
    assert lab.routers == ["0000.0000.0001", "twin", "0000.0000.0003"]
    assert "cut off" in lab.log
    assert "links that only one end advertises are left out: 1" in lab.log
    links = [(2, hostile, "0000.0000.0002", 10), (2, "twin", "0000.0000.0001", 5)]
    eventually(lambda: neighbors(lab.restconf()), links)
