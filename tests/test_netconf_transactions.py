"""The candidate, locks, confirmed commits and the end of sessions."""

import subprocess
import sys
import time

import pytest
from ncclient.operations import RPCError

from support import PASSWORD, config, wait_for
from support.config import circuit, metric
from support.process import ROOT

PARTIAL = 'xmlns="urn:ietf:params:xml:ns:netconf:partial-lock:1.0"'


def lock(datastore="running", verb="lock"):
    return f"<{verb}><target><{datastore}/></target></{verb}>"


def metric_in(session, datastore="running"):
    return int(session.get_config(circuit("west"), datastore).value("metric/value"))


def propose(client, value):
    client.edit_config(f"<config>{circuit('west', metric(value))}</config>", target="candidate")


def tag_of(operation, *arguments, **options):
    with pytest.raises(RPCError) as caught:
        operation(*arguments, **options)
    return caught.value.tag


def test_commit_and_discard(client, session):
    propose(client, 1)
    assert (metric_in(session), metric_in(session, "candidate")) == (20, 1)
    client.commit()
    propose(client, 2)
    client.discard_changes()
    assert (metric_in(session), metric_in(session, "candidate")) == (1, 1)


@pytest.mark.parametrize("datastore", ["running", "candidate", "startup"])
def test_a_lock_keeps_others_out(client, session, datastore):
    source = "startup" if datastore == "running" else "running"
    copy = f"<copy-config><target><{datastore}/></target><source><{source}/></source></copy-config>"
    with client.locked(datastore):
        denied = session.call(lock(datastore))
        assert (denied.error_tag, denied.value("session-id")) == ("lock-denied", client.session_id)
        assert tag_of(client.lock, datastore) == "lock-denied"
        assert session.call(copy).error_tag == "in-use"
        assert session.call(lock(datastore, "unlock")).error_tag
    assert tag_of(client.unlock, datastore) == "operation-failed"
    session.do(copy)


@pytest.mark.parametrize("datastore", ["running", "candidate"])
def test_either_lock_stops_a_commit(client, session, datastore):
    session.do(lock(datastore))
    assert tag_of(client.commit) == "in-use"


def test_a_changed_candidate_cannot_be_locked(client, session):
    propose(client, 1)
    assert session.call(lock("candidate")).error_tag == "lock-denied"


def test_close_session_frees_locks_before_it_answers(client, session):
    client.lock("candidate")
    propose(client, 1)
    client.close_session()
    session.do(lock("candidate"))
    assert metric_in(session, "candidate") == 20


def test_kill_session(client, session):
    session.do(lock())
    assert tag_of(client.kill_session, client.session_id) == "invalid-value"
    assert tag_of(client.kill_session, "4000") == "invalid-value"
    client.kill_session(session.id)
    client.lock("running")
    assert session.wait_until_closed() == []


def test_an_operator_cannot_kill(server, session):
    assert tag_of(server.ncclient("operator").kill_session, session.id) == "access-denied"
    assert session.get_config()


class TestConfirmedCommit:
    def test_confirmed_in_time(self, client, session):
        propose(client, 1)
        client.commit(confirmed=True)
        assert session.call("<commit/>").error_tag == "in-use"
        assert session.call(lock()).error_tag == "lock-denied"
        client.commit()
        client.close_session()
        assert metric_in(session) == 1

    def test_undone_by_its_timeout(self, client, session):
        propose(client, 1)
        client.commit(confirmed=True, timeout="1")
        wait_for(lambda: metric_in(session) == 20, "the rollback")

    def test_undone_by_cancel_commit(self, client, session):
        assert tag_of(client.cancel_commit) == "operation-failed"
        for value in (1, 2):
            propose(client, value)
            client.commit(confirmed=True)
        assert metric_in(session) == 2
        client.cancel_commit()
        assert metric_in(session) == 20

    def test_undone_by_the_loss_of_its_session(self, server, session):
        lost = server.session()
        lost.edit(circuit("west", metric(1)), "candidate")
        lost.do("<commit><confirmed/></commit>")
        lost.abort()
        wait_for(lambda: metric_in(session) == 20, "the rollback")

    def test_undone_by_a_restart(self, server, client):
        propose(client, 1)
        client.commit(confirmed=True, persist="token")
        assert metric_in(server.restart().session()) == 20

    @pytest.mark.parametrize(("ending", "final"), [("commit", 1), ("cancel-commit", 20)])
    def test_persist_hands_it_to_whoever_has_the_token(self, client, session, ending, final):
        propose(client, 1)
        client.commit(confirmed=True, persist="token")
        client.close_session()
        end = f"<{ending}><persist-id>{{}}</persist-id></{ending}>"
        assert session.call(end.format("guess")).error_tag == "invalid-value"
        assert metric_in(session) == 1
        session.do(end.format("token"))
        assert metric_in(session) == final

    def test_the_token_does_not_get_past_a_lock(self, client, session):
        propose(client, 1)
        client.commit(confirmed=True, persist="token")
        client.lock("running")
        reply = session.call("<cancel-commit><persist-id>token</persist-id></cancel-commit>")
        assert reply.error_tag == "in-use" and metric_in(session) == 1

    def test_a_timeout_without_confirmed_is_not_a_plain_commit(self, client, session):
        propose(client, 1)
        reply = session.call("<commit><confirm-timeout>5</confirm-timeout></commit>")
        assert reply.error_tag == "missing-element" and metric_in(session) == 20

    def test_a_failed_one_leaves_no_timer_or_lock(self, client, session):
        session.edit(circuit("west", metric(1)), "candidate")
        session.edit(circuit("nowhere"), "candidate")
        assert tag_of(client.commit, confirmed=True, timeout="1") == "data-missing"
        assert metric_in(session) == 20
        session.do(lock())
        session.edit(circuit("west", metric(2)))
        time.sleep(1.5)
        assert metric_in(session) == 2

    @pytest.mark.parametrize(("answer", "final"), [("yes\n", 55), ("no\n", 20), ("", 20)])
    def test_the_example(self, server, session, answer, final):
        script = [sys.executable, ROOT / "examples/confirmed_commit.py"]
        flags = ["--port", str(server.netconf_port), "--accept-any-host-key", "west", "55"]
        environment = {"OSIRIS_PASSWORD": PASSWORD}
        subprocess.run([*script, *flags], input=answer.encode(), env=environment, check=True)
        assert metric_in(session) == final


class TestPartialLock:
    @staticmethod
    def request(*selects):
        prefix = config.xmlns("ietf-interfaces", "if")
        selects = "".join(f"<select {prefix}>{select}</select>" for select in selects)
        return f"<partial-lock {PARTIAL}>{selects}</partial-lock>"

    @staticmethod
    def describe(session, name):
        entry = config.interface_entry(name, config.description(f"by {session.id}"))
        return session.try_edit(config.interfaces(entry))

    WEST = "/if:interfaces/if:interface[if:name='west']"

    def test_it_guards_its_nodes_only(self, server, session):
        other = server.session()
        granted = session.do(self.request(self.WEST))
        assert "west" in granted.value("locked-node")
        assert self.describe(other, "west").error_tag == "in-use"
        assert self.describe(other, "east").is_ok and self.describe(session, "west").is_ok
        assert other.call(self.request("/if:interfaces")).value("session-id") == session.id
        assert other.call(lock()).error_tag == "lock-denied"

        lock_id = granted.value("lock-id")
        unlock = f"<partial-unlock {PARTIAL}><lock-id>{lock_id}</lock-id></partial-unlock>"
        assert other.call(unlock).error_tag == "invalid-value"
        session.do(unlock)
        assert self.describe(other, "west").is_ok

    def test_it_ends_with_its_session(self, server, session):
        session.do(self.request(self.WEST))
        session.do("<close-session/>")
        assert self.describe(server.session(), "west").is_ok

    @pytest.mark.parametrize(
        ("select", "tag", "app_tag"),
        [
            (WEST.replace("west", "north"), "operation-failed", "no-matches"),
            ("count(/if:interfaces)", "invalid-value", "not-a-node-set"),
            ("/if:interfaces[", "invalid-value", None),
        ],
    )
    def test_bad_selections(self, session, select, tag, app_tag):
        reply = session.call(self.request(select))
        assert (reply.error_tag, reply.value("error-app-tag")) == (tag, app_tag)
