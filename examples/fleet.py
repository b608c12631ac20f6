"""Change many routers at once, and keep the change only if no adjacency is lost.

    python examples/fleet.py CHANGES --key ~/.ssh/id_ed25519 > telemetry.jsonl

For each router, the directory CHANGES holds NAME.pub, its Ed25519 host key, and NAME.xml, the
content of its edit. The routers call this script: start them with --call-home-ssh. Their telemetry
goes to standard output, as one JSON object on each line.
"""

import argparse
import json
import os
import socket
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from collector import ISIS
from ncclient import NCClientError, manager
from ncclient.xml_ import to_ele

YANG = "urn:ietf:params:xml:ns:yang"
SUBSCRIPTION = f"""
<establish-subscription xmlns="{YANG}:ietf-subscribed-notifications"
    xmlns:yp="{YANG}:ietf-yang-push" xmlns:ds="{YANG}:ietf-datastores">
  <yp:datastore>ds:operational</yp:datastore>
  <yp:datastore-xpath-filter>{ISIS}/interfaces/interface/adjacencies</yp:datastore-xpath-filter>
  <yp:periodic><yp:period>100</yp:period></yp:periodic>
</establish-subscription>
"""
#: The seconds that a router gets for one step. It calls at least every 30 s.
PATIENCE = 60


class Failure(Exception):
    pass


class Router:
    def __init__(self, name: str, session: manager.Manager) -> None:
        self.name, self.session = name, session
        self.expected: set[str] = set()

    def prepare(self, changes: Path) -> None:
        """Everything that can be refused, before any router is changed."""
        edit = (changes / f"{self.name}.xml").read_text()
        self.session.lock("running")
        self.session.lock("candidate")
        self.session.edit_config(f"<config>{edit}</config>", target="candidate")
        self.session.validate()
        self.session.dispatch(to_ele(SUBSCRIPTION))
        self.expected = self.collect(self.session.take_notification(timeout=PATIENCE))

    def watch(self, seconds: int) -> None:
        """Fails unless the adjacencies from before the change are up after this long."""
        while earlier := self.session.take_notification(block=False):
            self.collect(earlier)
        for _ in range(seconds + 1):
            adjacencies = self.collect(self.session.take_notification(timeout=PATIENCE))
        if lost := self.expected - adjacencies:
            raise Failure(f"lost {', '.join(sorted(lost))}")

    def collect(self, notification: Any) -> set[str]:
        """Passes a sample on to the collector, and returns its adjacencies that are up."""
        if notification is None:
            raise Failure("no telemetry")
        sample = notification.notification_ele
        adjacencies = {
            f"{adjacency.findtext('{*}neighbor-sysid')} on {interface.findtext('{*}name')}"
            for interface in sample.iterfind(".//{*}interface")
            for adjacency in interface.iterfind("{*}adjacencies/{*}adjacency")
            if adjacency.findtext("{*}state") == "up"
        }
        record = {"time": sample.findtext("{*}eventTime"), "router": self.name}
        sys.stdout.write(json.dumps(record | {"adjacencies": sorted(adjacencies)}) + "\n")
        sys.stdout.flush()
        return adjacencies


def answer_calls(arguments: argparse.Namespace) -> list[Router]:
    """RFC 8071: a caller is known by its host key, not by its address."""
    awaited = {it.read_text().split()[1]: it.stem for it in arguments.changes.glob("*.pub")}
    if not awaited:
        raise Failure(f"{arguments.changes} holds no NAME.pub")
    routers = []
    with socket.create_server((arguments.address, arguments.port), backlog=1024) as listener:
        listener.settimeout(PATIENCE)
        while awaited:
            try:
                connection, (address, *_) = listener.accept()
            except TimeoutError:
                raise Failure(f"no call from {', '.join(sorted(awaited.values()))}") from None
            # ncclient can verify only a key that it is told in advance. So it logs in by key, which
            # gives a stranger nothing, and the host key is looked up before any request.
            with suppress(NCClientError, EOFError, OSError):
                session = manager.connect_ssh(
                    host=address,
                    sock=connection,
                    username=arguments.user,
                    key_filename=arguments.key,
                    hostkey_verify=False,
                    allow_agent=False,
                    look_for_keys=False,
                    timeout=PATIENCE,
                )
                host_key = session._session.transport.get_remote_server_key().get_base64()
                if host_key in awaited:
                    routers.append(Router(awaited.pop(host_key), session))
                    continue
            print(f"Ignored a call from {address}.", file=sys.stderr)
            connection.close()
    return routers


def on_each(routers: Iterable[Router], step: Callable[[Router], object]) -> None:
    """Takes a step on all routers at once, and then fails if any did."""

    def attempt(router: Router) -> str | None:
        try:
            step(router)
        except (Failure, NCClientError, OSError) as error:
            return f"{router.name}: {error}"
        return None

    with ThreadPoolExecutor(256) as pool:
        if failures := sorted(filter(None, pool.map(attempt, routers))):
            raise Failure("\n".join(failures))


def roll_out(routers: list[Router], changes: Path, seconds: int) -> None:
    on_each(routers, lambda it: it.prepare(changes))
    # A router undoes its commit by itself if the change cuts it off, or if this script dies.
    token, timeout = os.urandom(8).hex(), str(seconds + 2 * PATIENCE)
    try:
        on_each(routers, lambda it: it.session.commit(True, timeout, persist=token))
        on_each(routers, lambda it: it.watch(seconds))
    except Failure as failure:
        with suppress(Failure):
            on_each(routers, lambda it: it.session.cancel_commit(persist_id=token))
        raise Failure(f"{failure}\nUndone.") from None
    on_each(routers, lambda it: it.session.commit(persist_id=token))


def main() -> None:
    parser = argparse.ArgumentParser(description="Change many routers by confirmed commit.")
    parser.add_argument("changes", type=Path, help="a directory of NAME.pub and NAME.xml")
    parser.add_argument("--key", required=True, help="the user's private SSH key")
    parser.add_argument("--user", default="admin")
    parser.add_argument("--address", default="127.0.0.1", help="where the routers call")
    parser.add_argument("--port", type=int, default=4334)
    parser.add_argument("--watch", type=int, default=45, help="seconds before it confirms")
    arguments = parser.parse_args()
    routers = []
    try:
        routers = answer_calls(arguments)
        roll_out(routers, arguments.changes, arguments.watch)
    except Failure as failure:
        raise SystemExit(str(failure)) from None
    finally:
        with suppress(Failure):
            on_each(routers, lambda it: it.session.close_session())
    print(f"Confirmed on {len(routers)} routers.", file=sys.stderr)


if __name__ == "__main__":
    main()
