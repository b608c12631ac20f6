"""Fixtures for tests that need root. Elsewhere they skip, except that CI allows no skip."""

import contextlib
import os

import pytest

from .. import config, wait_for
from . import frr
from .namespace import Namespace
from .neighbor import Neighbor


def skip_for_lack_of(need):
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI must run every test, and this one needs {need}")
    pytest.skip(f"needs {need}")


@pytest.fixture
def teardown():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def new_host(teardown):
    """Makes empty network namespaces."""

    def make():
        try:
            return teardown.enter_context(contextlib.closing(Namespace()))
        except PermissionError:
            skip_for_lack_of("root, to make network namespaces")

    return make


@pytest.fixture
def host(new_host):
    """A namespace of the test's own, which holds every server and client started after it."""
    with new_host().entered() as namespace:
        yield namespace


@pytest.fixture
def lan_of_three(host, new_host):
    """A switch, and its hosts by number: `host` is 1. Host n has 10.0.0.n on en, and 192.0.2.n."""
    switch, hosts = new_host(), {1: host, 2: new_host(), 3: new_host()}
    switch.ip("link add lan type bridge", "link set lan up")
    for number, member in hosts.items():
        member.connect(f"e{number}", switch)
        switch.ip(f"link set e{number} master lan")
        member.add_addresses(f"e{number}", f"10.0.0.{number}/24")
        member.add_addresses("lo", f"192.0.2.{number}/32")
    return switch, hosts


@pytest.fixture
def start_frr(teardown):
    """`start_frr(namespace, text of isisd.conf)`"""
    if not frr.is_installed():
        skip_for_lack_of("FRRouting, from the package frr")

    def start(namespace, config, **options):
        started = frr.Frr(namespace, config, **options)
        teardown.callback(started.stop)
        return started

    return start


@pytest.fixture
def add_neighbor(host, new_host, teardown):
    """`add_neighbor("e2", 2)` links `host`, as 10.0.2.1/24, to system 2, a Neighbor at 10.0.2.2."""

    def add(interface, number, mtu=1500):
        far = new_host()
        host.connect(interface, far, mtu)
        host.add_addresses(interface, f"10.0.{number}.1/24")
        neighbor = Neighbor(far, interface, number, f"10.0.{number}.2")
        teardown.callback(neighbor.stop)
        return neighbor

    return add


@pytest.fixture
def neighbor(add_neighbor):
    return add_neighbor("e2", 2)


@pytest.fixture
def router(neighbor, server):
    """A session with a router whose adjacency to `neighbor` is up."""
    session = server.session()
    session.edit(config.router({"e2": config.QUICK_LINK}))
    wait_for(lambda: neighbor.lsps, "the router's LSP")
    return session
