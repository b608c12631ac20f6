"""A setting holds at both levels, and its `level-1` and `level-2` each override it at one."""

import hmac

import pytest

from support import config, wait_for
from support.config import algorithm, within
from support.network import pdu

KEYS = [
    within("key", "both") + algorithm("md5"),
    within("key", "first") + algorithm("cleartext"),
    within("key", "second") + algorithm("md5"),
]


def values(*numbers):
    return [within("value", number) for number in numbers]


def check_overrides(apply, observe, bodies, effects):
    """`bodies` and their `effects` are those of the container itself, level 1 and level 2."""
    common, first, second = effects
    for body, expected in [
        (bodies[0], [common, common]),
        (within("level-1", bodies[1]), [first, common]),
        (within("level-2", bodies[2]), [first, second]),
    ]:
        apply(body)
        wait_for(lambda it=expected: [observe(1), observe(2)] == it, f"the effects {expected}")


def signer(digest, octets):
    """The key with which HMAC-MD5 gives `digest` (RFC 5304 section 2)."""
    keys = ("both", "first", "second")
    return next((key for key in keys if hmac.digest(key.encode(), octets, "md5") == digest), None)


def holding_time(hello):
    return int.from_bytes(hello.octets[15:17], "big")


def hello_key(hello):
    for value in hello.values(10):
        kind, proof = value[0], value[1:]
        unsigned = hello.octets.replace(proof, bytes(len(proof)))
        return f"clear {proof.decode()}" if kind == 1 else signer(proof, unsigned)


#: For each container: how a hello shows it, its three bodies, and their effects.
HELLO_SETTINGS = {
    "hello-interval": (holding_time, values(2, 3, 1), [6, 9, 3]),
    "hello-multiplier": (holding_time, values(4, 5, 6), [4, 5, 6]),
    "priority": (lambda hello: hello.octets[19], values(10, 0, 127), [10, 0, 127]),
    "hello-authentication": (hello_key, KEYS, ["both", "clear first", "second"]),
}


@pytest.mark.parametrize("name", HELLO_SETTINGS)
def test_the_hellos_of_a_lan(add_neighbor, server, name):
    effect, bodies, effects = HELLO_SETTINGS[name]
    listener, session = add_neighbor("e2", 2), server.session()
    session.edit(config.router({"e2": config.QUICK_HELLOS}, level="level-all"))

    def observe(level):
        hellos = [it for it in listener.heard if it.kind == pdu.LAN_HELLOS[level - 1]]
        return hellos and effect(hellos[-1])

    def apply(body):
        session.edit(config.circuit("e2", within(name, body)))

    check_overrides(apply, observe, bodies, effects)


def prefix_metric(lsp):
    return lsp.value("extended-ipv4-reachability/prefixes/metric")


def styles(lsp):
    names = {"narrow": "ipv4-internal-reachability", "wide": "extended-ipv4-reachability"}
    return " ".join(style for style, name in names.items() if lsp.elements(name))


def lsp_key(lsp):
    if not (digest := lsp.value("authentication-key")):
        return (lsp.value("authentication-type") or "").rpartition(":")[2]
    unsigned = bytearray.fromhex(lsp.value("raw-data").replace(":", ""))
    unsigned[10:12] = unsigned[24:26] = bytes(2)  # the lifetime and the checksum
    return signer(bytes.fromhex(digest.replace(":", "")), unsigned)


def on_loopback(body):
    return config.circuit("lo", body)


#: As above for the own LSP, with the place of the container first.
LSP_SETTINGS = {
    "default-metric": (config.isis, prefix_metric, values(5, 6, 7), ["5", "6", "7"]),
    "metric": (on_loopback, prefix_metric, values(15, 16, 17), ["15", "16", "17"]),
    "metric-type": (
        config.isis,
        styles,
        values("both", "old-only", "wide-only"),
        ["narrow wide", "narrow", "wide"],
    ),
    "authentication": (config.isis, lsp_key, KEYS, ["both", "cleartext", "second"]),
}


@pytest.fixture
def router(host, server):
    host.add_addresses("lo", "192.0.2.1/32")
    session = server.session()
    session.edit(config.router({"lo": ""}, level="level-all"))
    return session


def database(session, level):
    return session.get(config.isis(within("database/levels/level", level)))


@pytest.mark.parametrize("name", LSP_SETTINGS)
def test_the_own_lsps(router, name):
    place, effect, bodies, effects = LSP_SETTINGS[name]

    def apply(body):
        router.edit(place(within(name, body)))

    check_overrides(apply, lambda level: effect(database(router, level)), bodies, effects)


def test_an_interface_runs_only_its_own_level(router):
    wait_for(lambda: prefix_metric(database(router, 1)))
    router.edit(on_loopback(within("level-type", "level-2")))
    wait_for(lambda: not prefix_metric(database(router, 1)))
    assert prefix_metric(database(router, 2)) == "10"


def test_an_operator_sees_the_algorithm_of_an_lsp_but_not_its_digest(router, server):
    router.edit(config.isis(within("authentication", KEYS[0])))
    digest = wait_for(lambda: database(router, 2).value("authentication-key"))
    seen = database(server.session("operator"), 2)
    assert seen.value("authentication-type").endswith(":md5")
    assert digest not in seen.text
