"""HMAC-SHA (RFC 5310) and key chains (RFC 8177)."""

import hashlib
import hmac
from datetime import UTC, datetime, timedelta

import pytest

from support import config, wait_for
from support.config import algorithm, within
from support.network import pdu

PAST, FUTURE = "2001-01-01T00:00:00Z", "9999-12-31T23:59:59Z"
USE_CHAIN = within("key-chain", "ring")


def chain(*parts, name="ring"):
    entry = within("key-chain", within("name", name), *parts)
    return f"<key-chains {config.xmlns('ietf-key-chain')}>{entry}</key-chains>"


def key(number, *lifetimes, kind="hmac-sha-256", string=None):
    string = within("keystring", f"secret-{number}") if string is None else string
    parts = within("lifetime", *lifetimes), algorithm(kind), within("key-string", string)
    return within("key", within("key-id", number), *parts)


def lifetime(use, **leaves):
    """`lifetime("send", start_date_time=PAST)`"""
    parts = (within(name.replace("_", "-"), value) for name, value in leaves.items())
    return within(f"{use}-lifetime", *parts)


def own_lsp(session, number=1):
    entry = within("database/levels/lsp/lsp-id", f"0000.0000.{number:04}.00-00")
    return session.get(config.isis(entry))


def is_signed(octets, digest, key_id, secret):
    """Checks a PDU whose first TLV is for authentication, as RFC 5310 section 3.3 says."""
    size, at = hashlib.new(digest).digest_size, octets[1]
    head, proof = bytes([10, size + 3, 3]) + key_id.to_bytes(2, "big"), slice(at + 5, at + 5 + size)
    text = bytearray(octets)
    text[proof] = bytes.fromhex("878fe1f3") * (size // 4)
    if octets[4] == pdu.LSP:
        text[10:12] = text[24:26] = bytes(2)
    prepared = hashlib.new(digest, secret).digest() if len(secret) > size else secret
    return octets[at:].startswith(head) and octets[proof] == hmac.digest(prepared, text, digest)


def test_each_hash_signs_lsps_and_padded_hellos(add_neighbor, server):
    neighbor, session = add_neighbor("e2", 2), server.session()
    session.edit(config.router({"e2": config.QUICK_LINK}))
    wait_for(lambda: neighbor.lsps, "the router's LSP")
    secret = bytes(range(40))
    string = within("hexadecimal-string", secret.hex(":"))

    def lsp_is_signed(*how):
        wait_for(lambda: is_signed(next(iter(neighbor.lsps.values())).octets, *how), how[0])

    for bits in (1, 256, 384, 512):
        keys = chain(key(258, kind=f"hmac-sha-{bits}", string=string))
        session.edit(keys + config.isis(within("authentication", USE_CHAIN)))
        lsp_is_signed(f"sha{bits}", 258, secret)
        assert own_lsp(session).value("authentication-type").endswith(f":hmac-sha-{bits}")

    plain = within("key", "plain"), algorithm("hmac-sha-384")
    session.edit(config.isis(within("authentication/level-2", *plain)))
    lsp_is_signed("sha384", 0, b"plain")
    session.edit(config.circuit("e2", within("hello-authentication", USE_CHAIN)))
    wait_for(lambda: is_signed(neighbor.hello.octets, "sha512", 258, secret), "a signed hello")
    assert len(neighbor.hello.octets) == 1497


def test_a_rollover_keeps_the_adjacency(start_lab):
    lab = start_lab("--generate", "grid:1x2", routers=2)
    ends = {"to-r1": lab.session(), "to-r0": lab.session(router=1)}
    r0 = ends["to-r1"]
    everywhere = [USE_CHAIN, within("level-1", USE_CHAIN), within("level-2", USE_CHAIN)]
    for name, session in ends.items():
        session.edit(
            chain(within("accept-tolerance/duration", 60), key(1, kind="md5"))
            + config.circuit(
                name, config.QUICK_HELLOS, within("hello-authentication", *everywhere)
            ).replace("<interfaces>", within("authentication", *everywhere) + "<interfaces>")
        )

    def far_lsp_has(kind):
        wait_for(lambda: (own_lsp(r0, 2).value("authentication-type") or "").endswith(kind), kind)

    def counter(name):
        return int(r0.get(config.circuit("to-r1")).value(name))

    far_lsp_has(":md5")
    before = [counter(name) for name in ("adjacency-changes", "authentication-fails")]
    soon = (datetime.now(UTC) + timedelta(seconds=2)).isoformat()
    old = key(1, lifetime("send-accept", start_date_time=PAST, end_date_time=soon), kind="md5")
    new = key(2, lifetime("send-accept", start_date_time=soon, no_end_time=""))
    for session in ends.values():
        session.edit(chain(new, old))
    far_lsp_has(":hmac-sha-256")
    hellos = counter("iih/in")
    wait_for(lambda: counter("iih/in") > hellos, "a hello under the new key")
    assert [counter(name) for name in ("adjacency-changes", "authentication-fails")] == before
    assert "secret-" not in lab.log


def test_a_move_to_another_chain_leaves_no_moment_without_a_key(start_lab):
    lab = start_lab("--generate", "grid:1x2", routers=2).converge()
    r0 = lab.session()

    def replace_chains(kind):
        keys = chain(key(1, kind=kind), name=kind).replace(" ", ' nc:operation="replace" ', 1)
        r0.edit(keys + config.isis(within("authentication/key-chain", kind)))
        wait_for(lambda: (own_lsp(r0).value("authentication-type") or "").endswith(kind), kind)

    replace_chains("md5")
    replace_chains("hmac-sha-256")
    lab.stop()
    assert "no key to send with" not in lab.log


def test_an_expired_chain_silences_the_circuit(start_lab):
    lab = start_lab("--generate", "grid:1x2", routers=2)
    r0 = lab.session()
    expired = key(1, lifetime("send-accept", start_date_time=PAST, duration=60))
    r0.edit(chain(expired) + config.circuit("to-r1", within("hello-authentication", USE_CHAIN)))
    wait_for(lambda: "no key to send with" in lab.log, "a warning")

    def counter(name):
        return int(r0.get(config.circuit("to-r1")).value(name))

    sent = counter("iih/out")
    lab.session(router=1).edit(config.circuit("to-r0", config.QUICK_HELLOS))
    wait_for(lambda: counter("authentication-fails") >= 2, "unsigned hellos to be refused")
    assert counter("iih/out") == sent


def test_the_state_says_which_lifetimes_are_active(session):
    an_hour_ago = (datetime.now(UTC) - timedelta(hours=1)).isoformat()
    lifetimes = [
        ({"always": ""}, True, True),
        ({"start_date_time": "1969-01-01T00:00:00+02:00", "no_end_time": ""}, True, True),
        ({"start_date_time": PAST, "end_date_time": FUTURE}, True, True),
        ({"start_date_time": FUTURE}, False, False),
        ({"start_date_time": an_hour_ago, "duration": 3700}, True, True),
        ({"start_date_time": an_hour_ago, "duration": 3000}, False, True),
        ({"start_date_time": an_hour_ago, "duration": 2000}, False, False),
        ({"start_date_time": an_hour_ago, "end_date_time": an_hour_ago}, False, False),
    ]
    head = config.description("for the core"), within("accept-tolerance/duration", 1000)
    for use in ("send-accept", "send", "accept"):
        keys = (key(n, lifetime(use, **leaves)) for n, (leaves, *_) in enumerate(lifetimes))
        session.edit(chain(*head, *keys, name=use))
        state = session.get(chain(name=use))
        for leaf, column in (("send", 1), ("accept", 2)):
            expected = [str(row[column] or leaf not in use).lower() for row in lifetimes]
            assert state.values(f"{leaf}-lifetime-active") == expected


def test_only_an_edit_of_a_chain_changes_its_timestamp(session):
    def modified(name):
        state = session.get(chain(name=name))
        return datetime.fromisoformat(state.value("last-modified-timestamp"))

    session.edit(chain(key(1), name="a"))
    first = modified("a")
    session.edit(chain(key(1), name="b"))
    assert modified("a") == first <= modified("b")
    session.edit(chain(key(2), name="a"))
    assert first < modified("a") <= datetime.now(UTC)


def test_an_operator_sees_no_key(server, session):
    session.edit(chain(key(1), key(2, string=within("hexadecimal-string", "ab:cd:ef"))))
    assert session.get(chain()).values("keystring") == ["secret-1"]
    seen = server.session("operator").get(chain())
    assert seen.values("key-id") == ["1", "2"]
    assert not seen.elements("key-string")


@pytest.mark.parametrize("target", ["running", "candidate"])
def test_a_chain_in_use_cannot_be_deleted(session, target):
    session.edit(chain(key(1)) + config.circuit("east", within("hello-authentication", USE_CHAIN)))
    removal = chain().replace("<key-chain>", '<key-chain nc:operation="delete">')
    reply = session.try_edit(removal, target)
    assert (reply if target == "running" else session.call("<commit/>")).error_tag == "data-missing"


def test_a_key_that_cannot_work_is_refused(session):
    backwards = lifetime("accept", start_date_time=FUTURE, end_date_time=PAST)
    for entry, node, reason in [
        (key(65536), "key-id", "65535"),
        (key(1, kind="sha-1"), "crypto-algorithm", "hmac-sha-1"),
        (key(1, string=""), "key-string", "at least one octet"),
        (key(1, kind="cleartext", string=within("keystring", "k" * 255)), "key-string", "254"),
        (key(1, lifetime("send", duration=5)), "duration", "start-date-time"),
        (key(1, backwards), "end-date-time", "before it starts"),
    ]:
        reply = session.try_edit(chain(entry))
        assert reply.error_tag == "invalid-value", reply
        assert reply.value("error-path").endswith(f":{node}"), reply
        assert reason in reply.value("error-message"), reply
