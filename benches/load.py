"""1,000 NETCONF sessions for ten minutes, many with slow or dead readers.

Each session subscribes to a description of 20 kB that changes twice a second, or to the small
events of those changes. The queue limit is lowered to 1 MiB, so that queues fill early in the run.
A dead client is a stopped `ssh`: when the server drops one, another takes its place.
"""

import contextlib
import os
import select
import signal
import time

import grid
from measure import Figures, megabytes, print_table, require, serving
from support import Server, Session, config, wait_for
from support.subscription import CONFIG_CHANGE, create, datastore, describe, establish, on_change

HEALTHY, SLOW, DEAD = 799, 100, 100
MINUTES = 10
#: By then the buffers of every reader that is behind have filled.
WARM_MINUTES = 3
MONITORING = f"<netconf-state {config.xmlns('ietf-netconf-monitoring')}><sessions/></netconf-state>"


def follower(server: Server) -> Session:
    session = server.session(ssh_options=["-q"])
    establish(session, datastore(subtree=config.interfaces()), on_change())
    return session


def corpse(server: Server) -> Session:
    session = follower(server)
    os.kill(session.process.pid, signal.SIGSTOP)
    return session


def drain(session: Session, most: int) -> bytes:
    is_ready = select.poll()
    is_ready.register(session.socket, select.POLLIN)
    return bytes(session.socket.recv(most)) if is_ready.poll(0) else b""


def replace_dropped(server: Server, editor: Session, dead: list[Session]) -> int:
    present = set(editor.get(MONITORING).values("session-id"))
    gone = [at for at, session in enumerate(dead) if session.id not in present]
    for at in gone:
        dead[at].abort()
        dead[at] = corpse(server)
    return len(gone)


def run() -> None:
    flags = ("--max-queue-bytes", "1MiB", "--max-replay-bytes", "1MiB")
    with contextlib.ExitStack() as stack:
        host, neighbor, _ = stack.enter_context(grid.wired())
        server = stack.enter_context(serving(*flags))
        editor = server.session()
        editor.edit(config.router({"e2": config.QUICK_LINK}))
        neighbor.announce("198.51.100.0/24")
        wait_for(host.routes, "the route")
        healthy = [server.session(ssh_options=["-q"]) for _ in range(HEALTHY)]
        for session in healthy:
            session.do(create(f"<filter>{CONFIG_CHANGE}</filter>"))
        slow = [follower(server) for _ in range(SLOW)]
        dead = [corpse(server) for _ in range(DEAD)]

        began, edits, heard = time.monotonic(), 0, [0] * HEALTHY
        minutes: dict[str, Figures] = {}
        for minute in range(1, MINUTES + 1):
            slowest = 0.0
            while (start := time.monotonic()) < began + 60 * minute:
                edits += 1
                describe(editor, "spare", f"{edits} ".ljust(20_000, "x"))
                slowest = max(slowest, time.monotonic() - start)
                for at, session in enumerate(healthy):
                    heard[at] += drain(session, 1 << 20).count(b"<eventTime>")
                for session in slow:
                    drain(session, 2000)
                time.sleep(max(0, start + 0.5 - time.monotonic()))
            minutes[str(minute)] = {
                "memory, MB": megabytes(server.process.pid),
                "slowest edit, ms": slowest * 1000,
                "dead clients dropped": replace_dropped(server, editor, dead),
            }

        time.sleep(2)
        for at, session in enumerate(healthy):
            heard[at] += drain(session, 1 << 20).count(b"<eventTime>")
        print_table("Minute", minutes)
        print(f"Longest gap between 1 s hellos: {neighbor.longest_silence(began):.2f} s\n")
        require(set(heard) == {edits}, f"of {edits} events, one reader got {min(heard)}")
        changes = editor.get(config.circuit("e2")).value("adjacency-changes")
        require(changes == "1" and host.routes(), f"the adjacency changed {changes} times")
        memory = [figures["memory, MB"] for figures in minutes.values()][WARM_MINUTES:]
        half = len(memory) // 2
        require(max(memory[half:]) <= 1.1 * max(memory[:half]), "memory grows")
