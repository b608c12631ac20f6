"""A RESTCONF client on `requests`, and the URLs that many tests use."""

import requests

from .coverage import record
from .netconf import TIMEOUT

JSON, XML = "application/yang-data+json", "application/yang-data+xml"

DATA = "/restconf/data"
INTERFACES = f"{DATA}/ietf-interfaces:interfaces"
PROTOCOLS = f"{DATA}/ietf-routing:routing/control-plane-protocols"
ISIS = f"{PROTOCOLS}/control-plane-protocol=ietf-isis:isis,core/ietf-isis:isis"
NACM = f"{DATA}/ietf-netconf-acm:nacm"


class Restconf(requests.Session):
    """Speaks JSON unless a request says otherwise. A URL may be just a path."""

    def __init__(self, origin, certificate, auth):
        super().__init__()
        self.origin, self.verify, self.auth = origin, str(certificate), auth
        self.trust_env = False
        self.headers.update({"Accept": JSON, "Content-Type": JSON})
        self.hooks["response"].append(record.restconf_reply)

    def request(self, method, url, **options):
        url = self.origin + url if url.startswith("/") else url
        return super().request(method, url, **{"timeout": TIMEOUT, **options})

    def read(self, url, **query):
        """The value of the resource's one member. `with_defaults` is `with-defaults`."""
        reply = self.get(url, params={k.replace("_", "-"): v for k, v in query.items()})
        assert reply.status_code == 200, reply.text
        [value] = reply.json().values()
        return value

    def yang_patch(self, url, *edits, comment=None, **options):
        """The edits get the IDs "1", "2" and so on."""
        patch = {
            "patch-id": "test",
            **({"comment": comment} if comment else {}),
            "edit": [{"edit-id": str(n), **edit} for n, edit in enumerate(edits, 1)],
        }
        headers = {"Content-Type": "application/yang-patch+json", **options.pop("headers", {})}
        body = {"ietf-yang-patch:yang-patch": patch}
        return self.patch(url, json=body, headers=headers, **options)


def in_datastore(name, url=DATA):
    """A URL below /restconf/data, moved to one of the NMDA datastores."""
    return url.replace(DATA, f"/restconf/ds/ietf-datastores:{name}")


def interface(name, **leaves):
    """The body for one entry of ietf-interfaces."""
    entry = {"name": name, "type": "iana-if-type:ethernetCsmacd", **leaves}
    return {"ietf-interfaces:interface": [entry]}


def first_error(reply):
    return reply.json()["ietf-restconf:errors"]["error"][0]


def refusal(reply):
    """The status and the first error-tag."""
    assert not reply.ok, reply.text
    return reply.status_code, first_error(reply)["error-tag"]
