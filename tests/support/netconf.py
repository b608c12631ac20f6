"""A NETCONF client that hides nothing, and checks the framing of all that it receives."""

import collections
import contextlib
import itertools
import re
import socket
import subprocess

from lxml import etree

from .coverage import record

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
DELIMITER = b"]]>]]>"
TIMEOUT = 60


def hello(*versions):
    offers = (f"<capability>urn:ietf:params:netconf:base:{v}</capability>" for v in versions)
    return f'<hello xmlns="{BASE}"><capabilities>{"".join(offers)}</capabilities></hello>'.encode()


def rpc(operation, message_id="1"):
    """The prefix `nc` is declared, for `nc:operation`."""
    return f'<rpc message-id="{message_id}" xmlns="{BASE}" xmlns:nc="{BASE}">{operation}</rpc>'


def in_chunks(data, size=None):
    size = size or len(data)
    pieces = (data[at : at + size] for at in range(0, len(data), size))
    return b"".join(f"\n#{len(piece)}\n".encode() + piece for piece in pieces) + b"\n##\n"


class Message:
    """XML from the server. A path is local names joined by `/`, and may start at any depth."""

    def __init__(self, xml):
        self.text = xml if isinstance(xml, str) else xml.decode()
        self.root = etree.fromstring(self.text.encode(), etree.XMLParser(huge_tree=True))
        self.name = etree.QName(self.root).localname

    @classmethod
    def of(cls, element):
        """One element of a message, on its own."""
        return cls(etree.tostring(element))

    def __repr__(self):
        return self.text[:2000]

    def elements(self, path):
        steps = (f"*[local-name()='{name}']" for name in path.split("/"))
        return self.root.xpath("//" + "/".join(steps))

    def values(self, path):
        return [element.text or "" for element in self.elements(path)]

    def value(self, path):
        """The text of the one element at `path`, or None if there is none."""
        found = self.values(path)
        assert len(found) <= 1, f"{path} is there {len(found)} times in {self}"
        return found[0] if found else None

    @property
    def error_tag(self):
        """Of the first error, or None."""
        return next(iter(self.values("rpc-error/error-tag")), None)

    @property
    def is_ok(self):
        return [child.tag for child in self.root] == [f"{{{BASE}}}ok"]


class Session:
    """One session on a connected socket. With `versions=()` the hello is left to the caller."""

    def __init__(self, connection, versions=("1.0", "1.1"), process=None):
        self.socket, self.process = connection, process
        self.socket.settimeout(TIMEOUT)
        self.is_chunked = False
        self._unread = bytearray()
        self._notifications = collections.deque()
        self._message_ids = itertools.count(1)
        self.hello = self.receive()
        self.id = self.hello.value("session-id")
        if versions:
            self.send(hello(*versions))
            self.is_chunked = "1.1" in versions

    @classmethod
    def over_command(cls, command, **options):
        ours, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(command, stdin=theirs, stdout=theirs)
        try:
            return cls(ours, process=process, **options)
        except BaseException:
            process.kill()
            process.wait()
            ours.close()
            raise

    def abort(self):
        """Vanishes without a close-session."""
        if self.process:
            self.process.kill()
            self.process.wait()
        self.socket.close()

    def write(self, data):
        self.socket.sendall(data)

    def send(self, message):
        data = message.encode() if isinstance(message, str) else message
        self.write(in_chunks(data) if self.is_chunked else data + DELIMITER)

    def receive(self):
        """The next message of any kind. Raises EOFError once the server has closed."""
        message = Message(self.receive_text())
        record.netconf_message(message.root)
        return message

    def receive_text(self):
        if not self.is_chunked:
            return self._read_through(DELIMITER).removesuffix(DELIMITER)
        text = []
        while (header := self._read(2) + self._read_through(b"\n")) != b"\n##\n":
            assert re.fullmatch(rb"\n#[1-9][0-9]*\n", header), header
            # Strict decoding of each chunk catches a character that was cut in two.
            text.append(self._read(int(header[2:])).decode())
        return "".join(text)

    def reply(self):
        """The next rpc-reply. Notifications before it are kept for `notification`."""
        while (message := self.receive()).name == "notification":
            self._notifications.append(message)
        return message

    def notification(self, holding=None):
        """The next notification; with `holding`, the next one with that path in it."""
        while True:
            message = self._notifications.popleft() if self._notifications else self.receive()
            assert message.name == "notification", message
            if holding is None or message.elements(holding):
                return message

    def notifications_so_far(self):
        """Takes those that came before the last reply."""
        while self._notifications:
            yield self._notifications.popleft()

    def wait_until_closed(self):
        """Returns the messages that came first."""
        last = []
        with contextlib.suppress(EOFError, ConnectionError):
            while True:
                last.append(self.receive())
        return last

    def call(self, operation):
        """Sends an operation and returns its reply, be that an error."""
        message_id = str(next(self._message_ids))
        self.send(rpc(operation, message_id))
        reply = self.reply()
        assert reply.root.get("message-id") == message_id, reply
        record.netconf_request(rpc(operation), reply.root)
        return reply

    def do(self, operation):
        """Like `call`, but the operation must succeed."""
        reply = self.call(operation)
        assert reply.error_tag is None, reply
        return reply

    def try_edit(self, config, target="running", parameters=""):
        target = f"<target><{target}/></target>"
        return self.call(
            f"<edit-config>{target}{parameters}<config>{config}</config></edit-config>"
        )

    def edit(self, config, target="running", parameters=""):
        reply = self.try_edit(config, target, parameters)
        assert reply.is_ok, reply

    def get_config(self, subtree=None, source="running", parameters=""):
        source = f"<source><{source}/></source>"
        return self.do(f"<get-config>{source}{_filter(subtree)}{parameters}</get-config>")

    def get(self, subtree=None):
        return self.do(f"<get>{_filter(subtree)}</get>")

    def _read(self, count):
        while len(self._unread) < count:
            self._wait_for_bytes()
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data

    def _read_through(self, mark):
        searched = 0
        while (at := self._unread.find(mark, searched)) < 0:
            searched = max(0, len(self._unread) - len(mark))
            self._wait_for_bytes()
        return self._read(at + len(mark))

    def _wait_for_bytes(self):
        if not (data := self.socket.recv(1 << 18)):
            raise EOFError("the session is closed")
        self._unread += data


def _filter(subtree):
    return "" if subtree is None else f"<filter>{subtree}</filter>"
