"""The store under kills, a full disk and damage; and its backups."""

import contextlib
import itertools
import os
import random
import shutil
import sqlite3
import stat
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import requests

from support import config, osiris, wait_for
from support.mounts import private_mounts
from support.process import BINARY, TIMEOUT
from support.restconf import INTERFACES, interface, refusal

SAMPLE = Path(__file__).with_name("samples") / "store-v1.db"


def describe(session, text):
    session.edit(config.interfaces(config.interface("west", config.description(text))))


def descriptions(session, **options):
    reply = session.get_config(config.interfaces(), **options)
    entries = reply.elements("interface")
    return {it.findtext("{*}name"): it.findtext("{*}description") for it in entries}


def history(session):
    return session.get('<history xmlns="urn:osiris:yang:osiris-history"/>')


def run(command, server, file, **options):
    return osiris(command, "--state-dir", server.state_dir, file, **options)


class Writer:
    """Gives three interfaces of its own the same new description in each edit."""

    def __init__(self, name, protocol):
        self.names, self.protocol = [f"{name}{n}" for n in range(3)], protocol
        self.numbers = itertools.count()
        self.acknowledged = self.in_flight = None

    def edit_until_cut_off(self, server, under_way):
        send = self.protocol(server)
        with contextlib.suppress(EOFError, ConnectionError, requests.ConnectionError):
            for count in itertools.count():
                # The large ones span pages, and bring compaction about.
                number = next(self.numbers)
                self.in_flight = f"{number}." + "x" * (30_000 if number % 4 == 0 else 0)
                send(dict.fromkeys(self.names, self.in_flight))
                self.acknowledged = self.in_flight
                if count == 0:
                    under_way.wait(60)

    def check(self, found):
        [text] = {found.get(name) for name in self.names}
        assert text in (self.acknowledged, self.in_flight)
        self.acknowledged = self.in_flight = text


def by_netconf(server):
    session = server.session()

    def send(texts):
        entries = (config.interface(name, config.description(it)) for name, it in texts.items())
        session.edit(config.interfaces(*entries))

    return send


def by_restconf(server):
    client = server.restconf()

    def send(texts):
        bodies = (interface(name, description=text) for name, text in texts.items())
        entries = [body["ietf-interfaces:interface"][0] for body in bodies]
        body = {"ietf-restconf:data": {"ietf-interfaces:interfaces": {"interface": entries}}}
        assert client.patch("/restconf/data", json=body).status_code == 204

    return send


def all_writers():
    return [Writer("a", by_netconf), Writer("b", by_netconf), Writer("c", by_restconf)]


@contextlib.contextmanager
def killed_under_edits(server, writers):
    """The body runs while every writer edits, and the server is killed at its end."""
    under_way = threading.Barrier(len(writers) + 1)
    with ThreadPoolExecutor(len(writers)) as pool:
        running = [pool.submit(it.edit_until_cut_off, server, under_way) for it in writers]
        try:
            under_way.wait(60)
            yield
        finally:
            server.process.kill()
            for outcome in running:
                outcome.result()
    server.kill()


def test_kills_lose_no_acknowledged_edit_and_leave_no_half(start_server, pytestconfig):
    server, writers, moments = start_server("--history", 20), all_writers(), random.Random(1)
    for kill in range(1000 if pytestconfig.option.soak else 4):
        with killed_under_edits(server, writers):
            time.sleep(moments.uniform(0, 0.4))
        if kill % 4 == 3:
            # A kill can also come while the last one is being recovered from.
            with subprocess.Popen(server.command_line(), stderr=subprocess.DEVNULL) as starting:
                time.sleep(moments.uniform(0, 0.6))
                starting.kill()
        session = server.start().session()
        for writer in writers:
            writer.check(descriptions(session))
        # RESTCONF saves each of its edits to startup in the same write.
        writers[-1].check(descriptions(session, source="startup"))


@pytest.fixture
def small_disk(new_server, teardown):
    """A server whose state directory is a file system of 2 MiB, and the way in to that."""
    server = new_server()
    seed = server.state_dir.rename(server.directory / "seed")
    server.state_dir.mkdir()
    script = 'mount -t tmpfs -o size=2m,mode=700 none "$2"; cp -a "$1"/. "$2"'
    mounts = teardown.enter_context(private_mounts(script, seed, server.state_dir))
    server.prefix, inside = mounts.prefix, mounts.path(server.state_dir)
    server.certificate = inside / "tls/cert.pem"
    return server.start(), inside


def test_a_full_disk_refuses_edits_until_there_is_space(small_disk):
    server, inside = small_disk
    session, rest = server.session(), server.restconf()
    describe(session, "before")
    with pytest.raises(OSError, match="No space"):
        (inside / "ballast").write_bytes(bytes(2 << 20))

    large = "x" * 20_000
    reply = session.try_edit(config.interfaces(config.interface("east", config.description(large))))
    assert reply.error_tag == "resource-denied" and "disk is full" in reply.value("error-message")
    reply = rest.post(INTERFACES, json=interface("east", description=large))
    assert refusal(reply) == (409, "resource-denied")
    assert descriptions(session) == {"west": "before"}
    assert rest.get("/health").json()["status"] == "warn"
    assert "\nosiris_store_failing 1\n" in rest.get("/metrics").text

    (inside / "ballast").unlink()
    describe(session, large)
    assert rest.get("/health").json() == {"status": "pass"}
    server.kill()
    session = server.start().session()
    assert descriptions(session) == {"west": large}
    assert history(session).values("commit/id") == ["1", "2"]


FAILING_SYNC = """
#include <errno.h>
#include <unistd.h>
int fsync(int file) { errno = EIO; return access(FAULT, F_OK) ? 0 : -1; }
int fdatasync(int file) { return fsync(file); }
"""


def test_an_edit_that_could_not_be_synchronised_is_not_back_after_a_kill(start_server, tmp_path):
    fault, library = tmp_path / "fault", tmp_path / "failing-sync.so"
    build = ["cc", "-shared", "-fPIC", f'-DFAULT="{fault}"', "-o", library, "-xc", "-"]
    subprocess.run(build, input=FAILING_SYNC, text=True, check=True, timeout=TIMEOUT)
    server = start_server(prefix=["env", f"LD_PRELOAD={library}"])
    session = server.session()
    describe(session, "before")

    fault.touch()
    reply = session.try_edit(config.interfaces(config.interface("east")))
    assert "nothing changed" in reply.value("error-message")
    server.kill()
    fault.unlink()
    assert descriptions(server.start().session()) == {"west": "before"}


def test_a_check_needs_no_directory_to_write_in(tmp_path):
    (tmp_path / "router.xml").write_text(config.SAMPLE)
    with private_mounts('mount --bind -o ro "$1" "$1"', tmp_path) as mounts:
        within = [*mounts.prefix, "env", "--chdir", tmp_path]
        subprocess.run([*within, BINARY, "check", "router.xml"], check=True, timeout=TIMEOUT)


def test_a_store_that_cannot_be_written_stops_the_start(server):
    server.stop()
    with private_mounts('mount --bind -o ro "$1" "$1"', server.state_dir / "store.db") as mounts:
        command = [*mounts.prefix, *server.command_line()]
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 1 and "it cannot be written" in done.stderr


def replace_in(file, old, new):
    assert old in file.read_bytes()
    file.write_bytes(file.read_bytes().replace(old, new))


def set_format(store, number):
    with contextlib.closing(sqlite3.connect(store)) as database:
        database.execute(f"PRAGMA user_version = {number}")


def files_of(store):
    """All that holds data. SQLite makes an empty WAL, and its index, just to read."""
    found = (it for it in store.parent.glob("store.db*") if not it.name.endswith("-shm"))
    return {it.name: it.read_bytes() for it in found if it.stat().st_size}


def test_a_damaged_or_newer_store_stops_the_start_and_is_not_changed(server):
    store, wal = server.state_dir / "store.db", server.state_dir / "store.db-wal"
    describe(server.session(), "in the file")
    server.stop()
    # The last to close a database moves its WAL into it.
    set_format(store, 1)
    session = server.start().session()
    for text in ("first in the WAL", "second in the WAL"):
        describe(session, text)
    server.kill()
    sound = files_of(store)
    for damage, words in [
        (lambda: replace_in(wal, b"second in", b"secand in"), "lost commits 3 to 3"),
        (wal.unlink, "lost commits 2 to 3"),
        (lambda: os.truncate(store, 0), "lost commits 1 to 3"),
        (lambda: (wal.unlink(), os.truncate(store, 6000)), "it is damaged"),
        (lambda: (wal.unlink(), store.write_text(config.SAMPLE)), "it is damaged"),
        (lambda: (set_format(store, 1), replace_in(store, b"the file", b"the fire")), "checksum"),
        (lambda: set_format(store, 2), "format 2"),
    ]:
        damage()
        before = files_of(store)
        done = osiris(*server.arguments(), check=False)
        assert done.returncode == 1 and str(store) in done.stderr and words in done.stderr
        assert run("backup", server, server.directory / "backup", check=False).returncode == 1
        assert files_of(store) == before, words
        for name, content in sound.items():
            (server.state_dir / name).write_bytes(content)
    assert not list(server.directory.glob("backup")) + list(server.directory.glob(".draft*"))

    # What the message advises.
    wal.unlink()
    (server.state_dir / "store.db-newest").unlink()
    assert descriptions(server.start().session()) == {"west": "in the file"}
    server.stop()
    store.unlink()
    assert descriptions(server.start().session()) == {}


def test_a_backup_under_edits_is_of_one_moment(server, new_server, tmp_path):
    writers, backup = all_writers(), tmp_path / "it's.db"
    with killed_under_edits(server, writers):
        earliest = [int(writer.acknowledged.split(".")[0]) for writer in writers]
        saved = run("backup", server, backup).stdout
        later = writers[0].acknowledged
        wait_for(lambda: writers[0].acknowledged != later, "an edit after the backup")
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600

    other = new_server()
    run("restore", other, backup)
    session = other.start().session()
    assert f"commit {history(session).values('commit/id')[-1]} " in saved
    for writer, number in zip(writers, earliest, strict=True):
        [text] = {descriptions(session)[name] for name in writer.names}
        assert int(text.split(".")[0]) >= number


def test_restore_goes_back_and_keeps_what_it_replaces(server, tmp_path):
    session, backup = server.session(), tmp_path / "backup"
    describe(session, "old")
    run("backup", server, backup)
    describe(session, "new")
    assert "exists" in run("backup", server, backup, check=False).stderr
    assert "stop the server" in run("restore", server, backup, check=False).stderr
    server.kill()

    kept = run("restore", server, backup).stdout.split()[-1]
    assert descriptions(server.start().session()) == {"west": "old"}
    server.stop()
    run("restore", server, kept)
    assert descriptions(server.start().session()) == {"west": "new"}


def test_the_journal_of_a_replaced_store_is_not_applied_to_the_new_one(new_server):
    server = new_server()
    store, journal = server.state_dir / "store.db", server.state_dir / "store.db-journal"
    with contextlib.closing(sqlite3.connect(store)) as database:
        # Without synchronisation, a journal is valid from its first write.
        database.executescript("PRAGMA synchronous = OFF; CREATE TABLE t (x); BEGIN; DROP TABLE t")
        left_by_a_crash = journal.read_bytes()
    journal.write_bytes(left_by_a_crash)
    run("restore", server, SAMPLE)
    assert descriptions(server.start().session()) == {"west": "uplink <Zürich>"}


def test_restore_refuses_what_is_no_sound_backup(new_server, tmp_path):
    server, backup = new_server(), tmp_path / "backup"
    run("restore", server, SAMPLE)
    before = sorted(server.state_dir.iterdir()), files_of(server.state_dir / "store.db")
    for damage, words in [
        (backup.unlink, "No such file"),
        (lambda: os.truncate(backup, 0), "empty"),
        (lambda: os.truncate(backup, 9000), "damaged"),
        (lambda: backup.write_text(config.SAMPLE), "not a database"),
        (lambda: replace_in(backup, b"uplink", b"uplynk"), "checksum"),
        (lambda: set_format(backup, 2), "format 2"),
    ]:
        shutil.copy(SAMPLE, backup)
        damage()
        done = run("restore", server, backup, check=False)
        assert done.returncode == 1 and str(backup) in done.stderr and words in done.stderr
    assert (sorted(server.state_dir.iterdir()), files_of(server.state_dir / "store.db")) == before


def test_a_store_of_version_1_opens(new_server):
    """The sample is never written again: it stands for the stores that users have.

    Its snapshot is of commit 3. The commits are: config.SAMPLE; a description; two NACM rules; the
    rules reordered; `east` deleted; a metric by RESTCONF; one by NETCONF; one left unconfirmed.
    """
    server = new_server()
    shutil.copy(SAMPLE, server.state_dir / "store.db")
    session = server.start().session()
    running = session.get_config()
    assert descriptions(session) == {"west": "uplink <Zürich>"}
    assert running.values("rule/name") == ["second", "first"]
    assert running.values("metric/value") == ["40"]
    assert session.get_config(source="startup").values("metric/value") == ["30"]
    commits = history(session)
    assert commits.values("protocol") == [*5 * ["netconf"], "restconf", *2 * ["netconf"], "server"]

    session.do('<rollback xmlns="urn:osiris:yang:osiris-history"><id>1</id></rollback>')
    assert descriptions(session) == {"east": None, "west": None}
    assert session.get_config().values("metric/value") == ["20"]
