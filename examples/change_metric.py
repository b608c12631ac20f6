#!/usr/bin/env python3
"""Change a metric over NETCONF and watch a route move.

Talks to r0 of `osiris lab --generate ring:4`. Raising the metric of its link to r1 sends the
traffic for r1 the long way round the ring; a second run lowers it again.
"""

import argparse
import getpass
import os
import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

from lxml import etree
from ncclient import NCClientError, manager

Element = etree._Element

INTERFACE = "to-r1"
TARGET = "10.255.0.2/32"
LOW, HIGH = 10, 100
PATH_AT = {LOW: INTERFACE, HIGH: "to-r3"}
LOOPBACKS = {f"10.255.0.{host}/32" for host in (2, 3, 4)}
PATIENCE = 60


@dataclass
class Route:
    metric: int
    interfaces: list[str]

    def __str__(self) -> str:
        return f"metric {self.metric} via {', '.join(self.interfaces)}"


def in_instance(body: str) -> str:
    """`body` inside the IS-IS instance `core`, for a filter or an edit."""
    return f"""
    <routing xmlns="urn:ietf:params:xml:ns:yang:ietf-routing">
      <control-plane-protocols><control-plane-protocol>
        <type xmlns:isis="urn:ietf:params:xml:ns:yang:ietf-isis">isis:isis</type>
        <name>core</name>
        <isis xmlns="urn:ietf:params:xml:ns:yang:ietf-isis">{body}</isis>
      </control-plane-protocol></control-plane-protocols>
    </routing>"""


def on_interface(body: str) -> str:
    entry = f"<interface><name>{INTERFACE}</name>{body}</interface>"
    return in_instance(f"<interfaces>{entry}</interfaces>")


def find(node: Element, *path: str) -> list[Element]:
    """The elements at `path`, anywhere below `node` and in any namespace."""
    return node.findall(".//" + "/".join("{*}" + step for step in path))


def texts(node: Element, *path: str) -> list[str]:
    return [found.text or "" for found in find(node, *path)]


def child(node: Element, name: str) -> str:
    return node.findtext("{*}" + name, default="")


def get(router: manager.Manager, subtree: str) -> Element:
    data: Element = router.get(filter=("subtree", subtree)).data_ele
    return data


def routes(router: manager.Manager) -> dict[str, Route]:
    return {
        child(route, "prefix"): Route(
            int(child(route, "metric")), texts(route, "outgoing-interface")
        )
        for route in find(get(router, in_instance("<local-rib/>")), "route")
    }


def wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting for {what}; is this a new ring:4 lab?")
        time.sleep(0.2)


def settled_route(router: manager.Manager, metric: int) -> Route:
    """The route to r1, once the whole ring is known and the route follows `metric`."""

    def is_settled() -> bool:
        known = routes(router)
        return known.keys() >= LOOPBACKS and known[TARGET].interfaces == [PATH_AT[metric]]

    wait_until(is_settled, f"a route to {TARGET} via {PATH_AT[metric]}")
    return routes(router)[TARGET]


def set_metric(router: manager.Manager, metric: int) -> None:
    edit = on_interface(f"<metric><value>{metric}</value></metric>")
    with router.locked("candidate"):
        router.edit_config(target="candidate", config=f"<config>{edit}</config>")
        router.commit()


def print_notification(router: manager.Manager, name: str) -> None:
    while notification := router.take_notification(timeout=PATIENCE):
        for event in find(notification.notification_ele, name):
            print(f"\nNotification {name}")
            for leaf in event.iter():
                if len(leaf) == 0:
                    # Paths are easier to read without their XML prefixes.
                    value = re.sub(r"(?<=[/\['])[a-z][\w-]*:", "", leaf.text or "")
                    print(f"  {etree.QName(leaf).localname:12} {value}")
            return
    sys.exit(f"no {name} notification came")


def print_database(router: manager.Manager) -> None:
    lsps = find(get(router, in_instance("<database/>")), "lsp")
    names = {child(lsp, "lsp-id")[:14]: child(lsp, "dynamic-hostname") for lsp in lsps}
    print(f"\nLink-state database\n  {'LSP':22} {'Host':5} {'Sequence':>8}  Neighbours (metric)")
    for lsp in lsps:
        neighbours = ", ".join(
            f"{names.get(child(entry, 'neighbor-id')[:14], '?')} ({texts(entry, 'metric')[0]})"
            for entry in find(lsp, "extended-is-neighbor", "neighbor")
        )
        lsp_id, sequence = child(lsp, "lsp-id"), child(lsp, "sequence")
        print(f"  {lsp_id:22} {names[lsp_id[:14]]:5} {sequence:>8}  {neighbours}")


def move_route(router: manager.Manager) -> None:
    configured = texts(get(router, on_interface("<metric/>")), "metric", "value")
    old, new = (HIGH, LOW) if configured == [str(HIGH)] else (LOW, HIGH)
    before = settled_route(router, old)

    router.create_subscription()
    print(f"Changing the metric of {INTERFACE} on r0 from {old} to {new}")
    set_metric(router, new)
    print_notification(router, "netconf-config-change")

    after = settled_route(router, new)
    print_database(router)
    print(f"\nRoute to {TARGET} (r1)\n  before: {before}\n  after:  {after}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Without --key, the password is $OSIRIS_PASSWORD or asked for."
    )
    parser.add_argument("--port", type=int, default=8830, help="r0's NETCONF port")
    parser.add_argument("--user", default="admin")
    parser.add_argument("--key", help="file with the user's private SSH key")
    args = parser.parse_args()
    password = None if args.key else os.environ.get("OSIRIS_PASSWORD") or getpass.getpass()
    try:
        with manager.connect(
            host="127.0.0.1",
            port=args.port,
            username=args.user,
            password=password,
            key_filename=args.key,
            hostkey_verify=False,  # a lab on this host, whose keys are new
            allow_agent=False,
            look_for_keys=False,
        ) as router:
            move_route(router)
    except NCClientError as error:
        sys.exit(f"NETCONF on port {args.port}: {error}")


if __name__ == "__main__":
    main()
