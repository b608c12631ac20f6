"""`osiris-history`, and `compare` of RFC 9144."""

import os
import subprocess
import sys

import pytest

from support import PASSWORD, config
from support.config import circuit, metric, xmlns
from support.process import ROOT

HISTORY = 'xmlns="urn:osiris:yang:osiris-history"'
INTERFACE = (
    "/ietf-routing:routing/control-plane-protocols/control-plane-protocol=ietf-isis%3Aisis,core"
    "/ietf-isis:isis/interfaces/interface"
)


def history(session, leaf):
    return session.get(f"<history {HISTORY}/>").values(f"commit/{leaf}")


def rollback(session, commit):
    return session.call(f"<rollback {HISTORY}><id>{commit}</id></rollback>")


def edits(reply):
    return list(zip(reply.values("edit/operation"), reply.values("edit/target"), strict=True))


def compare(session, source, target, more=""):
    namespaces = f"{xmlns('ietf-nmda-compare')} {xmlns('ietf-datastores', 'ds')}"
    sides = f"<source>ds:{source}</source><target>ds:{target}</target>"
    return session.do(f"<compare {namespaces}>{sides}{more}</compare>")


def test_a_commit_records_who_how_why_and_what(session):
    session.edit(circuit("west", metric(5)) + circuit("east", operation="delete"), "candidate")
    session.do(f"<commit><comment {HISTORY}>a &lt;note&gt;</comment></commit>")
    session.edit(circuit("west", metric(5)))

    assert history(session, "id") == ["1", "2"]
    assert history(session, "user") == ["admin", "admin"]
    assert history(session, "protocol") == ["netconf", "netconf"]
    assert history(session, "comment") == ["a <note>"]
    patch = session.do(f"<get-commit {HISTORY}><id>2</id></get-commit>")
    assert edits(patch) == [
        ("delete", f"{INTERFACE}=east"),
        ("replace", f"{INTERFACE}=west/metric/value"),
    ]
    assert (patch.value("source-value/value"), patch.value("edit/value/value")) == ("20", "5")


def test_a_rollback_is_a_new_commit_and_works_after_a_crash(server, session):
    first = session.get_config().elements("data")[0]
    session.edit(circuit("east", metric(10)) + circuit("west", operation="delete"))
    server.kill()
    session = server.start().session()

    assert rollback(session, 1).value("id") == "3"
    assert list(session.get_config().elements("data")[0].itertext()) == list(first.itertext())
    assert rollback(session, 2).value("id") == "4"
    assert session.get_config(config.isis()).values("interface/metric/value") == ["10"]
    rollback(session, 0)
    assert len(session.get_config().elements("data")[0]) == 0


def test_a_rollback_respects_locks(server, session):
    server.session().do("<lock><target><running/></target></lock>")
    assert rollback(session, 0).error_tag == "in-use"


def test_retention_is_a_setting(start_server):
    session = start_server("--history", 2).session()
    for value in range(1, 6):
        session.edit(config.router({"west": metric(value)}))
    assert history(session, "id") == ["4", "5"]
    for commit in (2, 6):
        assert "4 to 5" in rollback(session, commit).value("error-message")
    rollback(session, 3)
    assert session.get_config(circuit("west")).value("metric/value") == "3"


def test_the_rollback_example(server, session):
    command = [sys.executable, ROOT / "examples/rollback.py", "--port", str(server.netconf_port)]
    done = subprocess.run(
        [*command, "--accept-any-host-key"],
        env={**os.environ, "OSIRIS_PASSWORD": PASSWORD},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "create /ietf-interfaces:interfaces/interface=example0" in done.stdout
    assert history(session, "id") == ["1", "2", "3"]
    assert "example0" not in session.get_config().text


def test_compare_gives_the_patch_from_source_to_target(session):
    session.edit(circuit("west", metric(5)) + circuit("east", metric(6)), "candidate")
    assert edits(compare(session, "running", "candidate")) == [
        ("create", f"{INTERFACE}=east/metric"),
        ("replace", f"{INTERFACE}=west/metric/value"),
    ]
    only_east = f"<subtree-filter>{circuit('east')}</subtree-filter>"
    back = compare(session, "candidate", "running", only_east)
    assert edits(back) == [("delete", f"{INTERFACE}=east/metric")]
    assert back.value("source-value/metric/value") == "6"


def test_compare_tells_equal_from_absent(session):
    equal = compare(session, "running", "intended")
    assert equal.elements("differences") and not equal.elements("edit")
    nothing = f"<subtree-filter>{config.interfaces(config.interface_entry('no'))}</subtree-filter>"
    assert compare(session, "running", "intended", nothing).elements("no-matches")


@pytest.mark.parametrize("with_state", [False, True])
def test_compare_with_operational(session, with_state):
    more = f"<subtree-filter>{circuit('west')}</subtree-filter>" + "<all/>" * with_state
    assert bool(edits(compare(session, "intended", "operational", more))) == with_state


def test_compare_reports_what_the_system_added(session):
    more = f"<report-origin/><subtree-filter>{config.interfaces()}</subtree-filter>"
    patch = compare(session, "running", "operational", more)
    assert ("create", "/ietf-interfaces:interfaces/interface=lo") in edits(patch)
    origins = patch.root.xpath("//*[local-name()='value']/*/@*[local-name()='origin']")
    assert set(origins) == {"or:system"}
