"""An SSH connection on which a test can try to log in more than once."""

import threading

import paramiko
from paramiko.auth_handler import AuthOnlyHandler

from .process import HOST


class _Login(AuthOnlyHandler):
    """paramiko makes the event for an answer after it has asked, and so misses a quick one."""

    answered = None
    auth_event = property(lambda self: self.answered, lambda self, event: None)

    def send_auth_request(self, *arguments):
        self.answered = threading.Event()
        return super().send_auth_request(*arguments)


def connect(server):
    transport = paramiko.ServiceRequestingTransport((HOST, server.netconf_port))
    transport.get_auth_handler = lambda: _Login(transport)
    transport.start_client()
    return transport
