#!/usr/bin/env python3
"""Move a flexible algorithm off a thin link, with one edit on one router.

Talks to all routers of a new `osiris lab --generate ring:4`. They take part in algorithm 128, which
r0 defines, and the link between r0 and r1 has a tenth of the bandwidth of the others.
"""

import argparse
import contextlib
import getpass
import os
import sys

from change_metric import child, find, get, in_instance, texts, wait_until
from ncclient import NCClientError, manager

IETF, OSIRIS = "urn:ietf:params:xml:ns:yang:ietf", "urn:osiris:yang:osiris-isis"
THIN_ENDS = {0: "to-r1", 1: "to-r0"}
#: For each router, one whose shortest path takes the thin link.
TARGETS = {0: 1, 1: 0, 2: 0, 3: 1}


def loopback(number: int) -> str:
    return f"10.255.0.{number + 1}/32"


def in_algorithm(body: str, shared: str = "") -> str:
    entry = f"<flex-algo><algo-number>128</algo-number>{body}</flex-algo>"
    return in_instance(
        f'<isis-flex-algo xmlns="{IETF}-isis-flex-algo">{entry}{shared}</isis-flex-algo>'
    )


def edit(router: manager.Manager, *changes: str) -> None:
    with router.locked("candidate"):
        for change in changes:
            router.edit_config(target="candidate", config=f"<config>{change}</config>")
        router.commit()


def take_part(router: manager.Manager, number: int) -> None:
    sid = f"""
    <routing xmlns="{IETF}-routing"><segment-routing xmlns="{IETF}-segment-routing">
      <sr-mpls xmlns="{IETF}-segment-routing-mpls"><bindings><connected-prefix-sid-map>
        <connected-prefix-sid>
          <prefix>{loopback(number)}</prefix>
          <algorithm xmlns:o="{OSIRIS}">o:flex-algo-128</algorithm>
          <start-sid>{100 + number}</start-sid>
        </connected-prefix-sid>
      </connected-prefix-sid-map></bindings></sr-mpls>
    </segment-routing></routing>"""
    labels = f'<segment-routing xmlns="{IETF}-isis-sr"><enabled>true</enabled></segment-routing>'
    defines = f"<advertise-definition>{str(number == 0).lower()}</advertise-definition>"
    edit(router, sid, in_instance(labels), in_algorithm(defines))


def make_thin(router: manager.Manager, interface: str) -> None:
    bandwidth = "<max-bandwidth>1000000000</max-bandwidth>"
    attributes = f'<link-attributes xmlns="{OSIRIS}">{bandwidth}</link-attributes>'
    entry = f"<interface><name>{interface}</name>{attributes}</interface>"
    edit(router, in_instance(f"<interfaces>{entry}</interfaces>"))


def exclude_below(router: manager.Manager, gigabits: int) -> None:
    # The model wants bytes per second, as a hexadecimal float with at most six digits.
    mantissa, exponent = (gigabits * 125e6).hex().split("p+")
    value = f"{mantissa[:10]}p{exponent}"
    leaf = f'<exclude-min-bw xmlns="{IETF}-isis-flex-algo-bw-con">{value}</exclude-min-bw>'
    edit(router, in_algorithm("", leaf))


def exits(router: manager.Manager, target: int) -> tuple[str, str]:
    """The interfaces that lead to a router in algorithm 0, and in algorithm 128."""
    key = f"<prefix>{loopback(target)}</prefix>"
    plain = get(router, in_instance(f"<local-rib><route>{key}</route></local-rib>"))
    flexible = get(router, in_algorithm(f'<route xmlns="{OSIRIS}">{key}</route>'))
    first, second = (",".join(sorted(texts(it, "outgoing-interface"))) for it in (plain, flexible))
    return first, second


def show(routers: list[manager.Manager], is_moved: bool) -> None:
    def table() -> dict[int, tuple[str, str]]:
        return {number: exits(routers[number], target) for number, target in TARGETS.items()}

    def is_settled() -> bool:
        return all(
            flexible and (plain != flexible) == is_moved for plain, flexible in table().values()
        )

    wait_until(is_settled, "every router to follow the definition")
    print(f"  {'From':5} {'To':5} {'Algorithm 0':12} Algorithm 128")
    for number, (plain, flexible) in table().items():
        print(f"  r{number:<4} r{TARGETS[number]:<4} {plain:12} {flexible}")
    for link in find(get(routers[2], in_algorithm(f'<level xmlns="{OSIRIS}"/>')), "pruned-link"):
        print(f"  r2 prunes {child(link, 'from')} -> {child(link, 'to')}: {child(link, 'rule')}")


def move_algorithm(routers: list[manager.Manager]) -> None:
    for number, interface in THIN_ENDS.items():
        make_thin(routers[number], interface)
    exclude_below(routers[0], 1)
    for number, router in enumerate(routers):
        take_part(router, number)
    print("Algorithm 128 uses links of at least 1 Gbit/s")
    show(routers, is_moved=False)

    print("\nRaising exclude-min-bw on r0 to 5 Gbit/s")
    exclude_below(routers[0], 5)
    show(routers, is_moved=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Without --key, the password is $OSIRIS_PASSWORD or asked for."
    )
    parser.add_argument("--port", type=int, default=8830, help="r0's NETCONF port")
    parser.add_argument("--user", default="admin")
    parser.add_argument("--key", help="file with the user's private SSH key")
    args = parser.parse_args()
    password = None if args.key else os.environ.get("OSIRIS_PASSWORD") or getpass.getpass()

    def connect(number: int) -> manager.Manager:
        return manager.connect(
            host="127.0.0.1",
            port=args.port + number,
            username=args.user,
            password=password,
            key_filename=args.key,
            hostkey_verify=False,  # a lab on this host, whose keys are new
            allow_agent=False,
            look_for_keys=False,
        )

    try:
        with contextlib.ExitStack() as sessions:
            move_algorithm([sessions.enter_context(connect(number)) for number in TARGETS])
    except NCClientError as error:
        sys.exit(f"NETCONF on ports {args.port} to {args.port + 3}: {error}")


if __name__ == "__main__":
    main()
