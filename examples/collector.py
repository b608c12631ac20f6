"""Mirror a router's LSDB, adjacencies and routes by YANG-Push over RESTCONF, without polling.

    OSIRIS_PASSWORD=... python examples/collector.py --certificate STATE_DIR/tls/cert.pem

It prints each change as it is pushed, and then what the mirror holds.
"""

import argparse
import base64
import getpass
import json
import os
import ssl
from collections.abc import Iterator
from http.client import HTTPResponse
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import unquote
from urllib.request import Request, urlopen

Json = dict[str, Any]

ISIS = "/ietf-routing:routing/control-plane-protocols/control-plane-protocol/ietf-isis:isis"
PARTS = ("database", "local-rib", "interfaces/interface/adjacencies")
SUBSCRIPTION = {
    "ietf-subscribed-notifications:input": {
        "ietf-yang-push:datastore": "ietf-datastores:operational",
        "ietf-yang-push:datastore-xpath-filter": " | ".join(f"{ISIS}/{part}" for part in PARTS),
        "ietf-yang-push:on-change": {"dampening-period": 10},
    }
}


class Router:
    """Just enough of a RESTCONF client to read one subscription."""

    def __init__(self, url: str, user: str, password: str, certificate: str | None) -> None:
        self.url = url
        self.tls = ssl.create_default_context(cafile=certificate)
        self.authorization = "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()

    def subscribe(self) -> Iterator[Json]:
        operation = f"{self.url}/operations/ietf-subscribed-notifications:establish-subscription"
        with self._open(operation, "application/yang-data+json", SUBSCRIPTION) as reply:
            output = json.load(reply)["ietf-subscribed-notifications:output"]
        uri = output["ietf-restconf-subscribed-notifications:uri"]
        with self._open(uri, "text/event-stream") as events:
            for line in events:
                if line.startswith(b"data:"):
                    yield json.loads(line.removeprefix(b"data:"))["ietf-restconf:notification"]

    def _open(self, url: str, accept: str, body: Json | None = None) -> HTTPResponse:
        headers = {"Authorization": self.authorization, "Accept": accept}
        if body:
            headers["Content-Type"] = "application/yang-data+json"
        request = Request(url, json.dumps(body).encode() if body else None, headers)
        reply: HTTPResponse = urlopen(request, context=self.tls)
        return reply


def has_key(entry: Json, key: str) -> bool:
    """osiris writes an entry's keys first, so no schema is needed to find them."""
    wanted = [unquote(value) for value in key.split(",")]
    return [str(value) for value in entry.values()][: len(wanted)] == wanted


def apply(mirror: Json, edit: Json) -> None:
    """Applies one edit of a patch. State has no user-ordered lists, so nothing is ever moved."""
    *above, last = edit["target"].split("/")[1:]
    parent = mirror
    for name, is_entry, key in (step.partition("=") for step in above):
        parent = next(it for it in parent[name] if has_key(it, key)) if is_entry else parent[name]

    name, is_entry, key = last.partition("=")
    value = next(iter(edit["value"].values())) if "value" in edit else None
    if is_entry:
        # An entry of a leaf-list is its own key.
        entries = parent.get(name, [])
        others = [it for it in entries if not has_key(it if type(it) is dict else {"": it}, key)]
        value = others + (value or []) or None
    if value is None:
        parent.pop(name, None)
    else:
        parent[name] = value


def count(node: object, name: str) -> int:
    """The entries of all lists of this name."""
    if isinstance(node, dict):
        return sum(len(it) if key == name else count(it, name) for key, it in node.items())
    return sum(count(it, name) for it in node) if isinstance(node, list) else 0


def collect(router: Router) -> None:
    mirror: Json = {}
    for notification in router.subscribe():
        time = notification.pop("eventTime")
        [(name, content)] = notification.items()
        if "incomplete-update" in content:
            raise SystemExit("An update was too large to send; the mirror is out of step.")
        if name == "ietf-yang-push:push-update":
            mirror = content["datastore-contents"]
        elif name == "ietf-yang-push:push-change-update":
            for edit in content["datastore-changes"]["yang-patch"]["edit"]:
                apply(mirror, edit)
                print(time, edit["operation"], unquote(edit["target"].split(":isis/")[-1]))
        else:
            print(time, name)
        lsps, adjacencies, routes = (count(mirror, it) for it in ("lsp", "adjacency", "route"))
        print(f"{time} LSPs: {lsps}, adjacencies: {adjacencies}, routes: {routes}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Mirror the state of IS-IS by YANG-Push.")
    parser.add_argument("--url", default="https://127.0.0.1:8443/restconf")
    parser.add_argument("--user", default="admin")
    parser.add_argument("--certificate", help="the router's, if no known authority signed it")
    arguments = parser.parse_args()
    password = os.environ.get("OSIRIS_PASSWORD") or getpass.getpass()
    try:
        collect(Router(arguments.url, arguments.user, password, arguments.certificate))
    except HTTPError as error:
        raise SystemExit(f"The router refused: {error.read().decode()}") from None
    except URLError as error:
        raise SystemExit(f"Cannot reach the router: {error.reason}") from None
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
