"""Make a change with a comment, show it in the history, and roll it back.

    OSIRIS_PASSWORD=... python examples/rollback.py

The router's host key must be in ~/.ssh/known_hosts, unless you pass --accept-any-host-key.
"""

import argparse
import getpass
import os

from ncclient import NCClientError, manager
from ncclient.xml_ import to_ele

HISTORY = "urn:osiris:yang:osiris-history"
CHANGE = """
<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">
  <interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">
    <interface><name>example0</name><type>iana-if-type:ethernetCsmacd</type></interface>
  </interfaces>
</config>"""


def commit_ids(router: manager.Manager) -> list[int]:
    history = router.get(filter=("subtree", f'<history xmlns="{HISTORY}"/>')).data
    return [int(leaf.text) for leaf in history.iterfind(".//{*}commit/{*}id")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8830)
    parser.add_argument("--user", default="admin")
    parser.add_argument("--accept-any-host-key", action="store_true", help="for a lab")
    options = parser.parse_args()

    with manager.connect(
        host=options.host,
        port=options.port,
        username=options.user,
        password=os.environ.get("OSIRIS_PASSWORD") or getpass.getpass(),
        hostkey_verify=not options.accept_any_host_key,
        look_for_keys=False,
        allow_agent=False,
    ) as router:
        before = max(commit_ids(router), default=0)
        router.edit_config(target="candidate", config=CHANGE)
        router.dispatch(
            to_ele(
                '<commit xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">'
                f'<comment xmlns="{HISTORY}">try an interface</comment></commit>'
            )
        )

        newest = max(commit_ids(router))
        request = to_ele(f'<get-commit xmlns="{HISTORY}"><id>{newest}</id></get-commit>')
        patch = to_ele(router.dispatch(request).xml)
        print(f"commit {newest}: {patch.findtext('.//{*}comment')}")
        for edit in patch.iterfind(".//{*}edit"):
            print(" ", edit.findtext("{*}operation"), edit.findtext("{*}target"))

        router.dispatch(to_ele(f'<rollback xmlns="{HISTORY}"><id>{before}</id></rollback>'))
        print(f"commit {max(commit_ids(router))}: back to commit {before}")


if __name__ == "__main__":
    try:
        main()
    except NCClientError as error:
        raise SystemExit(f"NETCONF: {error}") from None
