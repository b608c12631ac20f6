"""A client that only applies pushed changes ends with exactly what a read returns."""

import copy
import os
import random
import subprocess
import sys
import time
from urllib.parse import unquote

import pytest
from lxml import etree

from support import PASSWORD, config, wait_for
from support.process import HOST, ROOT
from support.subscription import datastore, establish, leaf, nacm, name_of, on_change

#: docs/subscriptions.md lists these as never pushed on change.
TIMERS = ("remaining-lifetime", "hold-timer")


def local(element):
    return etree.QName(element).localname


def canonical(element):
    """Without timers, and in an order that counts only in user-ordered lists."""
    children = [canonical(child) for child in element if local(child) not in TIMERS]
    children.sort(key=lambda child: (child[0], () if child[0] == "rule-list" else child))
    return local(element), element.text or "", children


def find(parent, step):
    name, _, key = step.partition("=")
    wanted = [unquote(value) for value in key.split(",")] if key else []

    def plain(values):
        # An identity's prefix is a module's name in a path, and need not be in XML.
        return [value.replace("ietf-isis:", "isis:") for value in values]

    for child in parent:
        actual = [it.text for it in list(child) or [child]][: len(wanted)]
        if local(child) == name.rpartition(":")[2] and plain(actual) == plain(wanted):
            return child
    return None


class Mirror:
    """An on-change subscription on a session of its own, and the tree that it has built."""

    def __init__(self, session, name, subtree=None, xpath=None, dampening=0):
        self.session, self.patches = session, 0
        selection = f"<subtree-filter>{subtree}</subtree-filter>" if subtree else ""
        selection += leaf("xpath-filter", xpath) if xpath else ""
        source = f"<datastore {config.xmlns('ietf-datastores', 'ds')}>ds:{name}</datastore>"
        self.read = f"<get-data {config.xmlns('ietf-netconf-nmda')}>{source}{selection}</get-data>"
        establish(session, datastore(name, subtree, xpath), on_change(True, dampening))
        [self.tree] = session.notification().elements("push-update/datastore-contents")

    def catch_up(self):
        """Applies what came before the reply to a read, and returns both trees."""
        [data] = self.session.do(self.read).elements("data")
        for update in self.session.notifications_so_far():
            assert name_of(update) == "push-change-update"
            assert update.value("patch-id") == str(self.patches)
            assert not any(update.elements(name) for name in ("incomplete-update", *TIMERS))
            self.patches += 1
            for edit in update.elements("yang-patch/edit"):
                self.apply({local(part): part for part in edit})
        return canonical(self.tree)[2], canonical(data)[2]

    def apply(self, edit):
        *above, last = edit["target"].text.split("/")[1:]
        parent = self.tree
        for step in above:
            parent = find(parent, step)
        old, verb = find(parent, last), edit["operation"].text
        new = (
            old if verb == "move" else copy.deepcopy(edit["value"][0]) if "value" in edit else None
        )
        position = len(parent) if old is None else parent.index(old)
        if old is not None:
            parent.remove(old)
        if "point" in edit:
            position = parent.index(find(parent, edit["point"].text.rpartition("/")[2])) + 1
        elif "where" in edit:
            position = 0 if edit["where"].text == "first" else len(parent)
        if new is not None:
            parent.insert(position, new)

    def check(self):
        try:
            wait_for(lambda: len(set(map(repr, self.catch_up()))) == 1, timeout=30, pause=0.2)
        except AssertionError:
            mirrored, read = self.catch_up()
            assert mirrored == read
            raise
        assert self.patches > 0


def random_edit(chance):
    name = chance.choice("abcd")
    gone = ' nc:operation="remove"'
    where = f'xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="{chance.choice(["first", "last"])}"'
    address = f"<ip>192.0.2.{chance.randint(1, 3)}</ip><prefix-length>24</prefix-length>"
    address = f"<address{chance.choice(['', gone])}>{address}</address>"
    ipv4 = f"<ipv4 {config.xmlns('ietf-ip')}>{address}</ipv4>"
    rules = leaf("name", name) + leaf("group", chance.choice("xy"))
    parts = [config.description(chance.choice("xy")), f"<description{gone}/>", ipv4]
    parts += [leaf("enabled", chance.choice(["true", "false"])), f"<enabled{gone}/>"]
    return chance.choice(
        [
            *(config.interfaces(config.interface(name, part)) for part in parts),
            config.interfaces(config.interface_entry(name, operation="remove")),
            nacm(f"<rule-list {where}>{rules}</rule-list>"),
            nacm(f"<rule-list{gone}><name>{name}</name></rule-list>"),
        ]
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_random_edits_under_many_filters(server, seed):
    def entries(content):
        return {"subtree": config.interfaces(f"<interface>{content}</interface>")}

    selections = [
        {},
        {"dampening": 10},
        entries("<description/>"),
        entries("<name>b</name>"),
        entries("<description>x</description><enabled/>"),
        {"xpath": "/ietf-interfaces:interfaces/interface/ietf-ip:ipv4/address[ip='192.0.2.1']"},
        {"xpath": "/ietf-interfaces:interfaces/interface[enabled='false']/description"},
    ]
    mirrors = [Mirror(server.session(), "running", **selection) for selection in selections]
    mirrors.append(Mirror(server.session(), "operational", **entries("<enabled/><description/>")))
    chance, editor = random.Random(seed), server.session()
    for _ in range(200):
        editor.edit(random_edit(chance))
    for mirror in mirrors:
        mirror.check()


def set_link(session, peer, is_up):
    entry = config.interface_entry(f"to-r{peer}", leaf("enabled", str(is_up).lower()))
    session.edit(config.interfaces(entry))


def test_the_lsdb_adjacencies_and_routes_of_a_lab_whose_links_fail(start_lab):
    lab = start_lab("--generate", "grid:2x3", routers=6)
    sessions = [lab.session(router=number) for number in range(6)]
    adjacencies = "<interfaces><interface><adjacencies/></interface></interfaces>"
    state = config.isis("<database/><hostnames/><local-rib/>", adjacencies)
    mirrors = [
        Mirror(lab.session(user, router=1), "operational", state, dampening=dampening)
        for user, dampening in [("admin", 0), ("operator", 30)]
    ]

    def loopbacks():
        prefixes = sessions[1].get(config.isis("<local-rib/>")).values("route/prefix")
        return {prefix for prefix in prefixes if prefix.startswith("10.255.")}

    wait_for(lambda: len(loopbacks()) >= 5, "the routes")
    chance = random.Random(4)
    links = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
    for _ in range(30):
        router, peer = chance.choice(links)
        set_link(sessions[router], peer, chance.random() < 0.6)
        time.sleep(chance.random() / 4)
    for mirror in mirrors:
        mirror.check()

    # In the end router 5 is cut off, and all else is whole.
    for router, peer in links:
        set_link(sessions[router], peer, peer != 5)
    others = {f"10.255.0.{number}/32" for number in (1, 3, 4, 5)}
    wait_for(lambda: loopbacks() - {"10.255.0.2/32"} == others, "the last routes")
    for mirror in mirrors:
        mirror.check()
        assert len(mirror.tree.xpath("//*[local-name()='lsp']")) == 6
        assert len(mirror.tree.xpath("//*[local-name()='adjacency']")) == 3


def test_the_collector_follows_a_link_down(start_lab, tmp_path):
    lab = start_lab("--generate", "ring:4", routers=4)
    command = [sys.executable, ROOT / "examples/collector.py", "--certificate", lab.certificate]
    command += ["--user", "operator", "--url", f"https://{HOST}:{lab.restconf_port}/restconf"]
    log = tmp_path / "collector.log"
    with log.open("w") as output:
        collector = subprocess.Popen(
            command, stdout=output, env=os.environ | {"OSIRIS_PASSWORD": PASSWORD}
        )
    session = lab.session()

    def agrees(adjacencies):
        assert collector.poll() is None
        routes = len(session.get(config.isis("<local-rib/>")).elements("route"))
        return log.read_text().endswith(f"LSPs: 4, adjacencies: {adjacencies}, routes: {routes}\n")

    try:
        wait_for(lambda: agrees(2), "the whole ring")
        set_link(session, 1, is_up=False)
        wait_for(lambda: agrees(1), "the broken ring")
        assert "delete interfaces/interface=to-r1\n" in log.read_text()
    finally:
        collector.terminate()
        collector.wait()


def test_the_interfaces_of_the_host(host, new_host, start_server):
    parts = f"<oper-status/><ipv4 {config.xmlns('ietf-ip')}/>"
    selection = config.interfaces(f"<interface>{parts}</interface>")
    mirror = Mirror(start_server().session(), "operational", selection)

    def holds(text):
        mirror.catch_up()
        return text in set(mirror.tree.itertext())

    host.connect("e2", new_host())
    host.add_addresses("e2", "192.0.2.1/24")
    wait_for(lambda: holds("up") and holds("192.0.2.1"), "the new link")
    host.ip("link set e2 down")
    wait_for(lambda: holds("down"), "the link to be down")
    mirror.check()
    host.ip("link delete e2")
    wait_for(lambda: not holds("e2"), "the link to go")
    mirror.check()
