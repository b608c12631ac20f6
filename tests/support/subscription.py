"""XML for subscriptions, and ways to make events."""

from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import escape

from . import config
from .config import xmlns

SN, YP = xmlns("ietf-subscribed-notifications"), xmlns("ietf-yang-push")
BASE_EVENTS = xmlns("ietf-netconf-notifications")
CONFIG_CHANGE = f"<netconf-config-change {BASE_EVENTS}/>"


def in_seconds(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def create(*parameters):
    namespace = 'xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"'
    return f"<create-subscription {namespace}>{''.join(parameters)}</create-subscription>"


def leaf(name, value):
    return f"<{name}>{escape(str(value))}</{name}>"


def operation(verb, *parameters):
    """`operation("delete", leaf("id", 1))`. The prefix `yp` is declared."""
    namespaces = f"{YP if verb == 'resync' else SN} {xmlns('ietf-yang-push', 'yp')}"
    return f"<{verb}-subscription {namespaces}>{''.join(parameters)}</{verb}-subscription>"


def establish(session, *parameters):
    """Returns the new subscription's ID."""
    return session.do(operation("establish", *parameters)).value("id")


def stream(subtree=None):
    wanted = f"<stream-subtree-filter>{subtree}</stream-subtree-filter>" if subtree else ""
    return leaf("stream", "NETCONF") + wanted


def datastore(name="running", subtree=None, xpath=None):
    text = f"<yp:datastore {xmlns('ietf-datastores', 'ds')}>ds:{name}</yp:datastore>"
    if subtree:
        text += f"<yp:datastore-subtree-filter>{subtree}</yp:datastore-subtree-filter>"
    return text + (leaf("yp:datastore-xpath-filter", xpath) if xpath else "")


def periodic(period, anchor=None):
    anchor = leaf("yp:anchor-time", anchor) if anchor else ""
    return f"<yp:periodic>{leaf('yp:period', period)}{anchor}</yp:periodic>"


def on_change(sync=False, dampening=0, excluded=()):
    terms = leaf("yp:sync-on-start", str(sync).lower()) + leaf("yp:dampening-period", dampening)
    terms += "".join(leaf("yp:excluded-change", kind) for kind in excluded)
    return f"<yp:on-change>{terms}</yp:on-change>"


def nacm(*parts):
    return f"<nacm {xmlns('ietf-netconf-acm')}>{''.join(parts)}</nacm>"


def deny(subject, group="operator"):
    """A rule that keeps `group` from reading."""
    rule = f"<name>deny</name>{subject}<access-operations>read</access-operations>"
    rule = f"<rule>{rule}<action>deny</action></rule>"
    return nacm(f"<rule-list><name>{group}</name><group>{group}</group>{rule}</rule-list>")


def interface_path(name):
    path = f"/if:interfaces/if:interface[if:name='{name}']"
    return f"<path {xmlns('ietf-interfaces', 'if')}>{path}</path>"


def describe(session, name, text):
    """Sets the description of an interface, which need not exist."""
    session.edit(config.interfaces(config.interface(name, config.description(text))))


def add_interface(session, name):
    """An edit whose netconf-config-change holds `name`, if there already is an interface."""
    session.edit(config.interfaces(config.interface(name)))


def name_of(notification):
    return notification.root[1].tag.rpartition("}")[2]


def time_of(notification):
    return datetime.fromisoformat(notification.value("eventTime"))


def until(session, name):
    """The notifications up to and including the next one called `name`."""
    seen = [session.notification()]
    while name_of(seen[-1]) != name:
        seen.append(session.notification())
    return seen


def added(notifications):
    """The names of the interfaces that config changes are about, in order."""
    targets = (target for one in notifications for target in one.values("edit/target"))
    return [target.split("'")[1] for target in targets if "'" in target]


def edits(update):
    """The operation and the target of each edit of a push-change-update."""
    assert name_of(update) == "push-change-update", update
    return list(zip(update.values("edit/operation"), update.values("edit/target"), strict=True))


def refusal(reply):
    """The error-tag, and the error's identity without its module."""
    return reply.error_tag, (reply.value("error-app-tag") or "").rpartition(":")[2]
