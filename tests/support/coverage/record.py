"""What the test clients of this process have written, read, called and been notified of."""

import json
import re
from urllib.parse import unquote, urlsplit

from lxml import etree
from ncclient.transport import SessionListener

#: The paths of the nodes that were seen, by use.
SEEN = {"written": set(), "read": set(), "called": set(), "received": set()}

RESOURCE = re.compile(r"/restconf/(?:data|operations|ds/[^/]+)(/.*)?")
#: Every other namespace ends in the name of its module.
MODULES = {
    "urn:ietf:params:xml:ns:netconf:base:1.0": "ietf-netconf",
    "urn:ietf:params:xml:ns:netconf:notification:1.0": "notifications",
    "urn:ietf:params:xml:ns:netconf:partial-lock:1.0": "ietf-netconf-partial-lock",
    "urn:ietf:params:xml:ns:netmod:notification": "nc-notifications",
}
REMOVALS = ("delete", "remove")


def netconf_request(text, reply):
    """A request, and the root element of its reply. One that was refused does not count."""
    if reply.find("{*}rpc-error") is not None:
        return
    for operation in _parse(text).iterchildren("{*}*"):
        if _name(operation) == "action":
            _add_xml("called", "", operation)
        SEEN["called"].add(_xml_step("", operation))
        if operation.findtext("{*}test-option") == "test-only":
            continue
        if _name(operation) in ("edit-config", "edit-data", "copy-config"):
            for config in operation.findall("{*}config") + operation.findall("{*}source/{*}config"):
                _add_xml("written", "", config)


def netconf_message(root):
    """The root element of anything that the server sent."""
    if _name(root) == "notification":
        _add_xml("received", "", root)
    for data in root.iterchildren("{*}data"):
        _add_xml("read", "", data)


class NcclientListener(SessionListener):
    """Records the traffic of an ncclient session."""

    def __init__(self, session):
        self._requests, self._send = {}, session.send
        session.send = self.send
        session.add_listener(self)

    def send(self, text):
        self._requests[_parse(text).get("message-id")] = text
        self._send(text)

    def callback(self, root, raw):
        message = _parse(raw)
        netconf_message(message)
        if request := self._requests.pop(message.get("message-id"), None):
            netconf_request(request, message)

    def errback(self, ex):
        """A session that fails has nothing more to record."""


def restconf_reply(reply, stream=False, **_):
    """A response hook of `requests`. It reads nothing that the test wants to read in pieces."""
    request = reply.request
    resource = RESOURCE.fullmatch(urlsplit(request.url).path)
    if reply.headers.get("Content-Type") == "text/event-stream":
        reply.iter_lines = _recording_events(reply.iter_lines)
    elif resource and 200 <= reply.status_code < 300:
        target = _follow("", resource[1] or "")
        if request.method == "GET" and not stream:
            _add_body("read", _parent(target), _decode(reply.content))
        elif request.method == "POST":
            SEEN["called"].add(target)
            _add_body("written", target, _decode(request.body))
        elif "yang-patch" in request.headers.get("Content-Type", ""):
            _add_patch(target, _decode(request.body))
        elif request.method in ("PUT", "PATCH"):
            _add_body("written", _parent(target), _decode(request.body))


def _recording_events(iter_lines):
    def lines(*arguments, **options):
        for line in iter_lines(*arguments, **options):
            if line.startswith(b"data: "):
                _add_body("received", "", _decode(line.removeprefix(b"data: ")))
            yield line

    return lines


def _add_patch(base, patch):
    if isinstance(patch, dict):
        for edit in patch["ietf-yang-patch:yang-patch"].get("edit", []):
            _add_json("written", _parent(_follow(base, edit["target"])), edit.get("value"))
    elif patch is not None:
        for value in patch.iterfind("{*}edit/{*}value"):
            target = _follow(base, value.getparent().findtext("{*}target"))
            _add_xml("written", _parent(target), value)


def _add_body(use, path, body):
    """The datastore and a notification have an envelope, which is no node of the schema."""
    if isinstance(body, dict):
        envelope = body.get("ietf-restconf:data") or body.get("ietf-restconf:notification")
        _add_json(use, path, envelope or body)
    elif body is not None:
        is_envelope = not path and _name(body) in ("data", "notification")
        _add_xml(use, path, body if is_envelope else [body])


def _add_xml(use, path, elements):
    for element in elements:
        if isinstance(element.tag, str) and not _is_removal(element):
            SEEN[use].add(below := _xml_step(path, element))
            _add_xml(use, below, element)


def _add_json(use, path, value):
    if isinstance(value, list):
        for entry in value:
            _add_json(use, path, entry)
    elif isinstance(value, dict):
        for name, member in value.items():
            SEEN[use].add(below := _step(path, name))
            _add_json(use, below, member)


def _is_removal(element):
    return any(key.endswith("}operation") and it in REMOVALS for key, it in element.items())


def _xml_step(path, element):
    namespace, _, name = element.tag.lstrip("{").rpartition("}")
    return f"{path}/{MODULES.get(namespace, namespace.rpartition(':')[2])}:{name}"


def _step(path, name):
    """A name without a module has its parent's (RFC 7951 section 4)."""
    module = path.rpartition("/")[2].partition(":")[0]
    return f"{path}/{name}" if ":" in name else f"{path}/{module}:{name}"


def _follow(path, url):
    for segment in filter(None, url.split("/")):
        path = _step(path, unquote(segment.partition("=")[0]))
    return path


def _parent(path):
    return path.rpartition("/")[0]


def _name(element):
    return element.tag.rpartition("}")[2]


def _parse(text):
    data = text.encode() if isinstance(text, str) else text
    return etree.fromstring(data.strip(), etree.XMLParser(huge_tree=True, recover=True))


def _decode(body):
    """A dict for JSON, an element for XML, and None for no body or a streamed one."""
    if not isinstance(body, str | bytes) or not body.strip():
        return None
    try:
        return json.loads(body)
    except ValueError:
        return _parse(body)
