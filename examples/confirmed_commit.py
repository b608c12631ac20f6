"""Change an IS-IS metric, and keep the change only if you confirm it in time.

    OSIRIS_PASSWORD=... python examples/confirmed_commit.py eth0 55

If the change cuts you off from the router, the router undoes it by itself. Its host key must be in
~/.ssh/known_hosts, unless you pass --accept-any-host-key.
"""

import argparse
import getpass
import os
from xml.sax.saxutils import escape

from ncclient import NCClientError, manager
from ncclient.operations import RPCError

EDIT = """
<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">
  <routing xmlns="urn:ietf:params:xml:ns:yang:ietf-routing">
    <control-plane-protocols>
      <control-plane-protocol>
        <type xmlns:isis="urn:ietf:params:xml:ns:yang:ietf-isis">isis:isis</type>
        <name>{instance}</name>
        <isis xmlns="urn:ietf:params:xml:ns:yang:ietf-isis">
          <interfaces>
            <interface>
              <name>{interface}</name>
              <metric><value>{metric}</value></metric>
            </interface>
          </interfaces>
        </isis>
      </control-plane-protocol>
    </control-plane-protocols>
  </routing>
</config>
"""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Change an IS-IS metric by confirmed commit.")
    parser.add_argument("interface")
    parser.add_argument("metric", type=int)
    parser.add_argument("--instance", default="core")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8830)
    parser.add_argument("--user", default="admin")
    parser.add_argument("--timeout", type=int, default=60, help="seconds to confirm in")
    parser.add_argument("--accept-any-host-key", action="store_true", help="for a lab")
    return parser.parse_args()


def is_confirmed(seconds: int) -> bool:
    try:
        return input(f"Applied for {seconds} s. Keep it? [yes/no] ").strip() in ("y", "yes")
    except EOFError:
        return False


def main() -> None:
    arguments = parse_arguments()
    edit = EDIT.format(
        instance=escape(arguments.instance),
        interface=escape(arguments.interface),
        metric=arguments.metric,
    )
    router = manager.connect(
        host=arguments.host,
        port=arguments.port,
        username=arguments.user,
        password=os.environ.get("OSIRIS_PASSWORD") or getpass.getpass(),
        hostkey_verify=not arguments.accept_any_host_key,
        look_for_keys=False,
        allow_agent=False,
    )
    with router, router.locked("candidate"), router.locked("running"):
        router.edit_config(edit, target="candidate")
        # With a token, a confirmation that comes too late fails instead of passing unnoticed.
        token = os.urandom(8).hex()
        router.commit(confirmed=True, timeout=str(arguments.timeout), persist=token)
        if is_confirmed(arguments.timeout):
            router.commit(persist_id=token)
            print("Kept.")
        else:
            router.cancel_commit(persist_id=token)
            print("Undone.")


if __name__ == "__main__":
    try:
        main()
    except RPCError as error:
        raise SystemExit(f"The router refused: {error.message}") from None
    except NCClientError as error:
        raise SystemExit(f"NETCONF: {error}") from None
