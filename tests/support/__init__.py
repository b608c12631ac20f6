"""What the tests share: processes, clients and configuration builders."""

from .netconf import Message, Session
from .process import PASSWORD, Lab, Server, free_ports, osiris, wait_for

__all__ = ["PASSWORD", "Lab", "Message", "Server", "Session", "free_ports", "osiris", "wait_for"]
