"""JSON for SRv6."""

from .restconf import ISIS
from .segments import ROUTING

OWN, TYPES = "osiris-srv6", "ietf-srv6-types"
SRV6 = f"{ROUTING}/ietf-segment-routing:segment-routing/ietf-srv6-base:srv6"
SETTINGS = "ietf-isis-srv6:srv6-cfg"
EVERY_LOCATOR = {SETTINGS: {"enable": True, "default-locator": True}}


def locator(name, prefix, *static_sids, **more):
    """An enabled locator. In `more`, `a_b` is `a-b`."""
    address, length = prefix.split("/")
    return {
        "name": name,
        "enable": True,
        "format": f"{TYPES}:srv6-sid-fmt-uc-128",
        "prefix": {"address": address, "length": int(length)},
        f"{OWN}:static-sid": static_sids,
        **{key.replace("_", "-"): value for key, value in more.items()},
    }


def static_sid(address, behavior, more=None):
    return {"sid": address, "behavior": f"{TYPES}:{behavior}", **(more or {})}


def try_edit(rest, *locators, shared=None, isis=EVERY_LOCATOR):
    """Turns SRv6 on, and merges into it and into the instance `core`, in one edit."""
    srv6 = {"enable": True, "locators": {"locator": locators}, **(shared or {})}
    core = {"type": "ietf-isis:isis", "name": "core", "ietf-isis:isis": isis}
    routing = {
        "control-plane-protocols": {"control-plane-protocol": [core]},
        "ietf-segment-routing:segment-routing": {"ietf-srv6-base:srv6": srv6},
    }
    return rest.patch(ROUTING, json={"ietf-routing:routing": routing})


def edit(rest, *locators, **more):
    reply = try_edit(rest, *locators, **more)
    assert reply.ok, reply.text


def route_url(prefix):
    return f"{ISIS}/local-rib/route={prefix.replace('/', '%2F')}"
