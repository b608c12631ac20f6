"""SRv6 on real links: with a scripted neighbour, tshark and the kernel."""

import ipaddress
import struct
from functools import partial

from support import config, tshark, wait_for
from support.config import within
from support.network import pdu
from support.network.pdu import capability, counted, tlv
from support.schema import served_model, validate
from support.segments import eventually, find
from support.srv6 import OWN, SETTINGS, SRV6, TYPES, edit, locator, static_sid


def packed(address):
    return ipaddress.ip_address(address).packed


def sid(behavior, address, *structures):
    inner = counted(*(tlv(1, bytes(it)) for it in structures))
    return struct.pack("!H", behavior) + packed(address) + inner


def entry(address, *sub_tlvs, flags=0, algorithm=0, size=48):
    """Of TLV 27, at metric 7."""
    return (
        struct.pack("!IBBB", 7, flags, algorithm, size) + packed(address)[:6] + counted(*sub_tlvs)
    )


def every_tlv():
    structure = (32, 16, 20, 4)
    link = pdu.system(9) + b"\0\0\0\x0a"
    link += counted(
        tlv(43, b"\xe0\x80\x05", sid(35, "fc00:0:7:a::", structure)),
        tlv(44, pdu.system(8), b"\0\0\x06", sid(57, "fc00:0:7:b::")),
        tlv(43, bytes(3), sid(5, "fc00:0:7:c::", structure, structure)),
        tlv(15, bytes([41, 9])),
    )
    sub_tlvs = [
        tlv(4, b"\xe8"),
        tlv(5, b"\0", sid(20, "fc00:0:7:1::", structure)),
        tlv(5, b"\0", sid(48, "fc00:0:7:2::")),
        tlv(5, b"\0", sid(1, "fc00:0:7:3::", (64, 32, 32, 1))),
        tlv(3, bytes(6)),
        tlv(1, struct.pack("!I", 32)),
        tlv(2, struct.pack("!Q", 64)),
        tlv(11, packed("192.0.2.7")),
        tlv(12, packed("2001:db8::7")),
    ]
    prefix = bytes(4) + b"\x20\x08\xfc" + counted(tlv(4, b"\x08"))
    return [
        capability(tlv(25, b"\x40\0"), tlv(23, bytes([41, 3, 42, 4, 44, 5, 45, 6]))),
        tlv(27, b"\0\x02", entry("fc00:0:7::", *sub_tlvs, flags=0x80, algorithm=128)),
        tlv(27, b"\0\0", entry("fc00:0:8::"), entry("fc00:0:9::", size=0)),
        *(tlv(code, it) for code, it in ((22, link), (236, prefix))),
        *(tlv(code, b"\0\x02", it) for code, it in ((222, link), (237, prefix))),
    ]


def test_every_tlv_is_shown(router, neighbor):
    lsp_id = within("lsp-id", "0000.0000.0007.00-00")
    wanted = config.isis(within("database/levels", within("level", 2), within("lsp", lsp_id)))
    neighbor.flood(pdu.lsp(7, b"".join(every_tlv())))
    wait_for(lambda: router.get(wanted).elements("lsp"), "the LSP")
    lsp = router.get(wanted)
    structure = {"lb": ["32"], "ln": ["16"], "fun": ["20"], "arg": ["4"]}
    expected = {
        "v6-capability/flags": ["o-bit"],
        "v6-capability/advertised": ["true"],
        "router-capabilities/msd/msds/msd-type": [
            f"srh-max-{it}" for it in ("sl", "end-pop", "h-encaps", "end-d")
        ],
        "router-capabilities/msd/msds/msd-value": ["3", "4", "5", "6"],
        "instance/msd/msds/msd-value": ["9"] * 2,
        "router-capability/unknown-tlvs/unknown-tlv/type": [],
        "srv6-locator/mt-id": ["2"],
        "locator-entries/flags": ["d-bit"],
        "locator-entries/metric": ["7"],
        "locator-entries/algorithm": ["128"],
        "locator-entries/loc-size": ["48"],
        "locator-entries/sub-tlv-len": [str(3 + 28 + 22 + 28 + 8 + 6 + 10 + 6 + 18)],
        "locator-entries/external-prefix-flag": ["true"],
        "locator-entries/readvertisement-flag": ["true"],
        "locator-entries/node-flag": ["false"],
        "locator-entries/tag": ["32"],
        "locator-entries/tag64": ["64"],
        "locator-entries/ipv4-source-router-id": ["192.0.2.7"],
        "locator-entries/unknown-tlvs/unknown-tlv/type": ["5", "3"],
        "anycast-flag": ["true"] * 3,
        "end-sid/code-point": ["20", "48"],
        "end-sid/endpoint-func/endpoint-func": ["SRV6_END_FUNC_DT64"],
        "end-sid/endpoint-func/undefined-endpoint-func": ["48"],
        **{f"end-sid/srv6-sid-structure/{k}-length": v for k, v in structure.items()},
        "end-x-sid/func-flags": ["b-bit", "s-bit", "p-bit"] * 2,
        "end-x-sid/algorithm": ["128", "0"] * 2,
        "end-x-sid/weight": ["5", "6"] * 2,
        "end-x-sid/neighbor-id": ["0000.0000.0008"] * 2,
        "end-x-sid/code-point": ["35", "57"] * 2,
        "end-x-sid/endpoint-func/endpoint-func": ["SRV6_END_X_FUNC_PSP_USP_USD"] * 2,
        **{f"end-x-sid/srv6-sid-structure/{k}-length": v * 2 for k, v in structure.items()},
        "instance/unknown-tlvs/unknown-tlv/type": ["43"] * 2,
        "lsp/unknown-tlvs/unknown-tlv/type": ["27"],
    }
    assert {
        path: [it.rpartition(":")[2] for it in lsp.values(path)] for path in expected
    } == expected
    assert lsp.value("locator-entries/locator") == "fc00:0:7::"
    assert lsp.value("locator-entries/ipv6-source-router-id") == "2001:db8::7"
    assert lsp.values("end-sid/sid") == ["fc00:0:7:1::", "fc00:0:7:2::"]
    assert lsp.values("end-x-sid/sid") == ["fc00:0:7:a::", "fc00:0:7:b::"] * 2


def test_tshark_reads_the_configured_values(router, rest, neighbor, tmp_path):
    depths = {"segments-left": 3, "end-pop": 4, "h-encaps": 5, "end-d": 6}
    edit(
        rest,
        locator(
            "main",
            "fc00:0:1:2::/64",
            static_sid("fc00:0:1:2:9::", "End.X", {"interface": "e2"}),
            format=f"{TYPES}:srv6-sid-fmt-uc-1",
        ),
        locator("shared", "fd00:1::/32", anycast=True),
        shared={f"{OWN}:maximum-sid-depths": depths},
        isis={SETTINGS: {"enable": True, "default-locator": True, "persistent-end-x-sid": True}},
    )

    def own_lsp():
        lsp = neighbor.lsps[pdu.system(1) + b"\0\0"]
        return packed("fc00:0:1:2:9::") in lsp.octets and lsp.octets

    octets = wait_for(own_lsp, "the End.X SIDs")
    dynamic = rest.read(f"{SRV6}/sids")["sid"][3]["sid"].removesuffix("/128")
    expected = {
        "srv6_cap.flags": "0x0000",
        "sr_alg": "0,1",
        "igp_msd_type": "41,42,44,45",
        "igp_msd_value": "3,4,5,6",
        "srv6_locator.locator": "fc00:0:1:2::,fd00:1::",
        "srv6_locator.locator_size": "64,32",
        "srv6_locator.algorithm": "0,0",
        "srv6_locator.metric": "0,0",
        "ipv6_reachability.ipv6_prefix": "fc00:0:1:2::,fd00:1::",
        "srv6_end_sid.sid": "fc00:0:1:2:1::,fc00:0:1:2:2::,fd00:1:1::,fd00:1:2::",
        "srv6_end_sid.endpoint_function": "1,18,1,18",
        "srv6_endx_sid.sid": f"fc00:0:1:2:9::,{dynamic}",
        "srv6_endx_sid.flags": "0x20,0x20",
        "srv6_endx_sid.endpoint_function": "5,5",
    }
    tshark.assert_reads(octets, tmp_path, {f"isis.lsp.{k}": v for k, v in expected.items()})
    # tshark does not know the SID structure: 40 bits of block, 24 of node, 16 of function.
    assert sid(1, "fc00:0:1:2:1::", (40, 24, 16, 0)) in octets
    shared = f"<segment-routing {config.xmlns('ietf-segment-routing')}/>"
    shared = f"<routing {config.xmlns('ietf-routing')}>{shared}</routing>"
    neighbor.flood(pdu.lsp(7, b"".join(every_tlv())))
    wait_for(lambda: neighbor.is_acknowledged, "the LSP")
    reply = router.get(config.interfaces() + config.isis() + shared)
    validate(served_model(router, tmp_path), reply)


def test_locators_reach_the_kernel_and_sids_where_it_can(host, router, rest, neighbor, server):
    edit(rest, locator("main", "fc00:0:1::/48"))
    neighbor.announce(more=tlv(27, b"\0\0", entry("fc00:0:2::")))

    def locators():
        routes = host.route_table().items()
        return {to: it.get("type") or it["dev"] for to, it in routes if to.endswith("/48")}

    def stand_ins():
        routes = host.route_table().items()
        return [(it["dev"], it["gateway"]) for to, it in routes if to.startswith("100::1:")]

    def actions():
        return sorted(it["action"] for it in host.route_table().values() if "action" in it)

    eventually(locators, {"fc00:0:1::/48": "unreachable", "fc00:0:2::/48": "e2"})
    try:
        host.ip("route add fd00::1/128 encap seg6local action End dev e2")
    except AssertionError:
        refusal = wait_for(partial(find, rest, f"{SRV6}/{OWN}:kernel-refusal"), "the refusal")
        assert "SEG6_LWTUNNEL" in refusal
        assert server.log.count("the kernel refused") == 1
        assert not any(it["forwarding"]["is-installed"] for it in rest.read(f"{SRV6}/sids")["sid"])
        eventually(stand_ins, [])
    else:
        eventually(actions, ["End", "End.DT6", "End.X"])
        eventually(stand_ins, [("e2", "fe80::2")])
