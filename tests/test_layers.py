"""Imports point one way, as docs/architecture.md draws them."""

import re
import tomllib

import pytest

from support.process import ROOT

#: Each part, with those just below it. It may import these, and whatever they may.
BELOW = {
    "cli": ["server", "lab", "capture", "isis"],
    "server": ["netconf", "restconf", "layout"],
    "netconf": ["subscription", "tcp", "budget"],
    "restconf": ["subscription", "tcp", "budget", "metrics"],
    "subscription": ["datastore"],
    "metrics": ["datastore"],
    "layout": ["datastore"],
    "lab": ["datastore", "host"],
    "isis": ["routing", "interfaces"],
    "routing": ["datastore", "host"],
    "interfaces": ["datastore", "host"],
    "datastore": ["tree", "identity"],
    "tree": ["schema", "limits"],
    "schema": ["text"],
    "identity": ["logging", "text"],
    "tcp": ["limits"],
    "budget": ["limits"],
    "fuzz": ["cli"],
    **dict.fromkeys(["capture", "host", "limits", "logging", "text"], ()),
}
#: Libraries that only some parts may name.
CONFINED = {
    "yang3": {"schema"},
    "osiris_engine": {"host", "isis", "routing", "interfaces", "lab", "capture", "cli", "fuzz"},
}
SOURCES = ROOT / "src"
PARTS = sorted({path.stem for path in SOURCES.iterdir()} - {"main"})


def allowed(part):
    return {part}.union(*map(allowed, BELOW[part]))


def code_of(part):
    files = [*SOURCES.glob(f"{part}.rs"), *SOURCES.glob(f"{part}/**/*.rs")]
    return "\n".join(file.read_text() for file in files)


@pytest.mark.parametrize("part", PARTS)
def test_a_part_imports_only_what_is_below_it(part):
    code = code_of(part)
    paths = re.findall(r"\bcrate::(\w+|\{[^;]*\})", code)
    imported = set(re.findall(r"\w+", " ".join(paths))) & set(PARTS)
    assert imported <= allowed(part)
    libraries = {name for name in CONFINED if re.search(rf"\b{name}::", code)}
    assert {name for name in libraries if part not in CONFINED[name]} == set()


def test_the_engine_has_no_io_no_clock_and_no_yang():
    engine = ROOT / "proto-engine"
    dependencies = tomllib.loads((engine / "Cargo.toml").read_text())["dependencies"]
    assert not dependencies.keys() & {"tokio", "mio", "libc", "yang3", "osiris"}
    outside = re.compile(r"Instant|SystemTime::now|std::(fs|thread|process|env)\b|(Udp|Tcp)[A-Z]")
    assert [it for it in engine.glob("src/**/*.rs") if outside.search(it.read_text())] == []
