"""Flexible algorithms (RFC 9350, RFC 9843), on the wire and in a lab."""

import struct
import subprocess
import sys

from support import segments, subscription, wait_for
from support.network import pdu
from support.network.pdu import tlv
from support.process import ROOT, TIMEOUT
from support.restconf import ISIS, first_error
from support.segments import eventually, find

FLEX, BW = "ietf-isis-flex-algo:isis-flex-algo", "ietf-isis-flex-algo-bw-con"
GIGABIT, TEN_GIGABITS = "0x1.dcd650p26", "0x1.2a05f2p30"
BANDWIDTH_METRIC = "iana-igp-metric-types:bandwidth-metric"


def floats(*gigabits):
    return b"".join(struct.pack("!f", it * 125e6) for it in gigabits)


def algorithms(*entries, **shared):
    """Entries are numbered from 128. `shared` are nodes of ietf-isis-flex-algo-bw-con."""
    numbered = [{"algo-number": number, **it} for number, it in enumerate(entries, 128)]
    named = {f"{BW}:{name.replace('_', '-')}": value for name, value in shared.items()}
    return {FLEX: {"flex-algo": numbered, **named}}


def reference(bandwidth, granularity=GIGABIT):
    return {"reference-bandwidth": bandwidth, "granularity-bandwidth": granularity}


def thresholds(*steps):
    entries = [{"bandwidth-threshold": at, "threshold-metric": metric} for at, metric in steps]
    return {"bandwidth-threshold": entries}


def bound(kind, value, **more):
    return {"constraint": [{"constraint-type": f"{BW}:{kind}", "bandwidth-value": value, **more}]}


def state(rest, child, number=128):
    return (find(rest, f"{ISIS}/{FLEX}/flex-algo={number}/osiris-isis:{child}") or [{}])[0]


def wait_to_hear(neighbor, *definitions):
    def heard():
        capabilities = b"".join(neighbor.lsps[pdu.system(1) + bytes(2)].values(242))
        return all(tlv(26, *it) in capabilities for it in definitions) and capabilities

    return wait_for(heard, "the definitions")


def test_definitions_are_sent_as_configured(router, neighbor, rest):
    groups = {
        "exclude-admin-groups": ["01", "02:00:00:00:00"],
        "include-any-admin-groups": ["01:00"],
        "include-all-admin-groups": ["00:00:00:04"],
    }
    full = {"admin-groups": groups, "exclude-srlgs": [7, 5], "prefix-metric": {}, "priority": 200}
    full |= {"metric-type": BANDWIDTH_METRIC, "calc-type": "iana-igp-algo-types:algo-strict-spf"}
    steps = thresholds((TEN_GIGABITS, 1), (GIGABIT, 9))
    own = {"exclude-min-bw": TEN_GIGABITS, "exclude-max-delay": 9, "bandwidth-thresholds": steps}
    edit = algorithms(
        full,
        {"osiris-isis:own-constraints": own, "osiris-isis:interface-groups": True},
        {"osiris-isis:own-constraints": {"reference-bandwidth": reference(GIGABIT, "0x0p0")}},
        {"osiris-isis:own-constraints": {}, "metric-type": "osiris-isis:user-metric-200"},
        {"advertise-definition": False},
        bandwidth_constraints=bound("min-bw", "125000000", threshold=10),
        exclude_max_delay=5000,
        reference_bandwidth=reference(TEN_GIGABITS),
    )
    segments.edit(rest, core=edit)
    masks = tlv(1, b"\0\0\0\x01\0\0\0\x02") + tlv(2, b"\0\0\x01\0") + tlv(3, b"\0\0\0\x04")
    shared = tlv(6, floats(1)) + tlv(7, b"\0\x13\x88")
    on_wire = floats(1) + b"\0\0\x09" + floats(10) + b"\0\0\x01"
    risks = tlv(5, b"\0\0\0\x05\0\0\0\x07")
    heard = wait_to_hear(
        neighbor,
        (b"\x80\x03\x01\xc8", masks, tlv(4, b"\x80"), shared, tlv(8, b"\0", floats(10, 1)), risks),
        (b"\x81\0\0\x80", tlv(6, floats(10)), tlv(7, b"\0\0\x09"), tlv(9, b"\x80", on_wire)),
        (b"\x82\0\0\x80", tlv(8, b"\0", floats(1, 0))),
        (b"\x83\xc8\0\x80",),
    )
    assert b"\x84\0\0\x80" not in heard
    eventually(lambda: state(rest, "level=2").get("participation"), "no-data-plane")
    assert state(rest, "level=2", 132)["participation"] == "no-definition"

    segments.edit(rest, core=algorithms(exclude_min_bw=GIGABIT, bandwidth_thresholds=steps))
    changed = (masks, tlv(4, b"\x80"), shared, tlv(9, b"\0", on_wire), risks)
    wait_to_hear(neighbor, (b"\x80\x03\x01\xc8", *changed))


REFUSED = [
    (algorithms(bandwidth_constraints=bound("max-bw", GIGABIT)), "max-bw", "no encoding"),
    (
        algorithms(bandwidth_constraints=bound("min-bw", "0x10"), exclude_min_bw=GIGABIT),
        "bandwidth-value",
        "contradicts exclude-min-bw",
    ),
    (algorithms(bandwidth_constraints=bound("min-bw", "1,2")), "bandwidth-value", "one number"),
    (algorithms(reference_bandwidth=reference("0x0p0")), "reference-bandwidth", "above zero"),
    (algorithms(bandwidth_thresholds=thresholds((GIGABIT, 0))), GIGABIT, "above zero"),
    (
        algorithms(bandwidth_thresholds=thresholds(("0x1p3", 1), ("0x1.0p3", 2))),
        "bandwidth-threshold",
        "same bandwidth",
    ),
    (
        algorithms(bandwidth_thresholds=thresholds(*((f"0x1p{n}", 1) for n in range(32)))),
        "bandwidth-thresholds",
        "at most 31",
    ),
    (algorithms({"osiris-isis:interface-groups": True}), "interface-groups", "needs a reference"),
    (
        algorithms({"admin-groups": {"exclude-admin-groups": ["01" + ":00" * 128]}}),
        "admin-groups",
        "group 1024",
    ),
]


def test_what_cannot_be_advertised_is_refused(session, rest):
    for edit, node, reason in REFUSED:
        error = first_error(segments.try_edit(rest, core=edit))
        assert error["error-tag"] == "invalid-value", error
        assert node in error["error-path"], error
        assert reason in error["error-message"], error


def test_constraints_work_with_the_condition_as_the_draft_has_it(server, session, tmp_path):
    text = server.ncclient().get_schema(BW).data
    assert 'when "derived-from(' in text
    (tmp_path / f"{BW}.yang").write_text(text)
    rest = server.restart("--yang-dir", tmp_path).restconf()

    segments.edit(rest, core=algorithms(exclude_max_delay=9))
    assert rest.read(f"{ISIS}/{FLEX}/{BW}:exclude-max-delay") == 9


def test_a_received_definition_is_shown_and_an_unsupported_one_is_notified(router, neighbor, rest):
    segments.edit(rest, core=algorithms({}) | segments.enabled())
    eventually(lambda: state(rest, "level=2").get("participation"), "active")
    router.do(subscription.create())
    clauses = [
        *(tlv(code, b"\0\0\0\x05\0\0\0\x01") for code in (1, 2, 3, 5)),
        *(tlv(4, b"\x80"), tlv(6, floats(1)), tlv(7, b"\0\x13\x88")),
        *(tlv(8, b"\x80", floats(10, 1)), tlv(99, b"?")),
    ]
    steps = tlv(26, b"\x81\x05\x09\0", tlv(9, b"\x80", floats(1), b"\0\0\x09"))
    capability = pdu.capability(tlv(26, b"\x80\x03\0\xc8", *clauses), steps)
    metric = b"\x07" + tlv(6, b"\x80\0\0\x03\x09")
    ipv4, ipv6 = b"\0\0\0\x01\x48\x0a" + metric, b"\0\0\0\x01\x20\x08\x20" + metric
    prefixes = tlv(135, ipv4) + tlv(235, b"\0\x02", ipv4)
    prefixes += tlv(236, ipv6) + tlv(237, b"\0\x02", ipv6)
    neighbor.announce(more=capability + prefixes)

    assert router.notification("flex-algo-not-supported").value("algo-number") == "128"
    level = state(rest, "level=2")
    assert level["participation"] == "unsupported-definition"
    assert level["definition-source"] == "0000.0000.0002"
    [lsp] = rest.read(f"{ISIS}/database/levels=2/lsp=0000.0000.0002.00-00")
    [shown] = lsp["router-capabilities"]["router-capability"]
    assert shown["ietf-isis-flex-algo:fad-tlvs"]["fad-tlv"] == [
        {
            "algo-number": 128,
            "metric-type": BANDWIDTH_METRIC,
            "calc-type": "iana-igp-algo-types:algo-spf",
            "priority": 200,
            "fa-ex-ag-sub-tlv": {"extended-admin-group": ["00:00:00:01:00:00:00:05"]},
            "fa-in-any-ag-sub-tlv": {"extended-admin-group": ["5", "1"]},
            "fa-in-all-ag-sub-tlv": {"extended-admin-group": ["5", "1"]},
            "fad-flags-sub-tlv": {"fad-flags": ["ietf-isis-flex-algo:m-flag"]},
            "fa-ex-srlg-sub-tlv": {"srlgs": [5, 1]},
            "unknown-tlvs": {"unknown-tlv": [{"type": 99, "length": 1, "value": "3f"}]},
            f"{BW}:faemb-sub-tlv": {"min-bandwidth": GIGABIT},
            f"{BW}:faemd-sub-tlv": {"max-link-delay": 5000},
            f"{BW}:fadrb-sub-tlv": {"fadrb-flags": [f"{BW}:g-bit"], **reference(TEN_GIGABITS)},
        },
        {
            "algo-number": 129,
            "priority": 0,
            f"{BW}:fadbt-sub-tlv": {"fadbt-flags": [f"{BW}:gp-bit"], **thresholds((GIGABIT, 9))},
        },
    ]
    for name in ("extended-ipv4", "mt-extended-ipv4", "ipv6", "mt-ipv6"):
        metrics = lsp[f"{name}-reachability"]["prefixes"][0]["ietf-isis-flex-algo:fapm-sub-tlvs"]
        assert metrics == {"fapm-sub-tlv": [{"algo-number": 128, "metric": 777}]}


def test_the_example_moves_one_algorithm_off_the_thin_link(start_lab):
    lab = start_lab("--generate", "ring:4", routers=4)
    command = [sys.executable, ROOT / "examples/flex_algo.py", "--key", lab.key]
    command += ["--port", str(lab.netconf_port)]
    output = subprocess.check_output(command, text=True, timeout=3 * TIMEOUT)
    before, after = (" ".join(it.split()) for it in output.split("Raising"))
    assert "r0 r1 to-r1 to-r1 r1 r0 to-r0 to-r0" in before
    assert "r0 r1 to-r1 to-r3 r1 r0 to-r0 to-r2" in after
    assert "r2 r0 to-r1,to-r3 to-r3 r3 r1 to-r0,to-r2 to-r2" in after

    rest = lab.restconf()
    level = state(rest, "level=2")
    assert (level["participation"], level["definition-source"]) == ("active", "0000.0000.0001")
    assert level["spf-runs"] >= 2
    first, second = level["pruned-link"]
    assert first.pop("local-id") > 0
    assert first == {
        "from": "0000.0000.0001",
        "to": "0000.0000.0002.00",
        "mt-id": 0,
        "local-address": "10.0.0.0",
        "rule": "exclude-min-bw",
    }
    assert second["from"] == "0000.0000.0002"
    route = state(rest, "route=10.255.0.2%2F32")
    [hop] = route["next-hop"]
    assert (route["metric"], route["level"]) == (40, 2)
    assert (hop["outgoing-interface"], hop["outgoing-labels"]) == ("to-r3", [16101])
    assert segments.switching(rest, 16101) == ("swap", {"to-r3": [16101]})

    assert lab.restconf(router=3).delete(f"{ISIS}/{FLEX}").ok
    eventually(lambda: state(rest, "level=2").get("non-participant"), ["0000.0000.0004"])
    eventually(lambda: segments.switching(rest, 16101), None)
