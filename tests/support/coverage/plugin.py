"""Gathers the records of all workers, and judges a run of the whole suite."""

import tempfile
from pathlib import Path

import pytest

from ..process import ROOT, Server, new_ssh_key
from . import page
from .model import judged_modules
from .record import SEEN

PAGE = ROOT / "docs/coverage.md"


def pytest_addoption(parser):
    group = parser.getgroup("coverage of the YANG models")
    group.addoption("--write-coverage", action="store_true", help="generate docs/coverage.md")
    group.addoption(
        "--untouched",
        action="append",
        default=[],
        metavar="MODULE",
        help="list the nodes of MODULE that this run did not exercise",
    )


def pytest_configure(config):
    config.pluginmanager.register(Judge(config))


class Judge:
    def __init__(self, config):
        self.config = config
        self.finished, self.has_skipped = set(), False
        self.lines = []

    def pytest_runtest_logreport(self, report):
        self.finished.add(report.nodeid)
        self.has_skipped |= report.skipped

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        for use, paths in getattr(node, "workeroutput", {}).get("seen", {}).items():
            SEEN[use] |= paths

    def pytest_sessionfinish(self, session):
        if hasattr(self.config, "workeroutput"):
            self.config.workeroutput["seen"] = SEEN
            return
        options, is_whole = self.config.option, self._is_whole(session)
        if options.write_coverage and not is_whole:
            self.lines.append("docs/coverage.md is not written: that takes every test, unskipped")
        if not (is_whole or options.untouched):
            return
        modules = _ask_a_server()
        text = page.render(modules, SEEN)
        if options.write_coverage and is_whole:
            PAGE.write_text(text)
        for name in modules if is_whole else options.untouched:
            self.lines += _complaints(name, modules)
        if is_whole and not self.lines and PAGE.read_text() != text:
            self.lines.append("docs/coverage.md is stale: run again with --write-coverage")
        if is_whole and self.lines:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        if self.lines:
            terminalreporter.section("coverage of the YANG models", red=True)
            terminalreporter.line("\n".join(self.lines))

    def _is_whole(self, session):
        """Whether every test ran: none was left out, skipped or cut off."""
        start = self.config.invocation_params.dir
        places = {(start / argument).resolve() for argument in self.config.args}
        selectors = ("keyword", "markexpr", "deselect", "ignore", "ignore_glob", "lf", "stepwise")
        return (
            bool(places & {ROOT, ROOT / "tests"})
            and not any(self.config.getoption(selector, None) for selector in selectors)
            and len(self.finished) == session.testscollected > 0
            and not self.has_skipped
        )


def _complaints(name, modules):
    if name not in modules:
        return [f"{name} is not among {', '.join(modules)}"]
    untouched = modules[name].untouched(SEEN)
    return [f"{name}: never {use}: {page.short(path)}" for path, use in untouched.items()]


def _ask_a_server():
    with tempfile.TemporaryDirectory() as directory:
        server = Server(directory)
        new_ssh_key(server.key)
        server.add_user("admin", "admin")
        (texts := Path(directory, "yang")).mkdir()
        server.start()
        try:
            return judged_modules(server.session(), texts)
        finally:
            server.stop()
