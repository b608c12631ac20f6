"""The containers of the drafts, each of which has a module of its own name."""

from . import segments
from .restconf import ISIS, first_error


def node(draft):
    return f"osiris-isis-{draft}:{draft}"


def enabled(draft, **leaves):
    """A part of `isis`. `tlv_type` is `tlv-type`."""
    named = {name.replace("_", "-"): value for name, value in leaves.items()}
    return {node(draft): {"enabled": True, **named}}


def state(rest, draft, child):
    return segments.find(rest, f"{ISIS}/{node(draft)}/{child}")


def in_lsp(rest, number, draft):
    """What the first level-2 LSP of a router shows of a draft."""
    lsp = f"{ISIS}/database/levels=2/lsp=0000.0000.{number:04}.00-00"
    return segments.find(rest, f"{lsp}/{node(draft)}")


def refusal(rest, isis, sr_mpls=None):
    """The last node of the error's path, and its message."""
    reply = segments.try_edit(rest, sr_mpls, core=isis)
    assert reply.status_code == 400, reply.text
    error = first_error(reply)
    return error["error-path"].rpartition("/")[2], error["error-message"]
