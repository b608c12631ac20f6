"""Headless Chromium on the web page.

The page changes by itself at any time, so no element is ever held: each read is one script, and
each action is tried again until it has taken effect.
"""

import contextlib
import os
import shutil
from urllib.parse import quote

from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from .process import HOST, PASSWORD, wait_for

#: Seconds. A browser suffers more than a server from a busy machine.
PATIENCE = 120
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-dev-shm-usage", "--window-size=1440,900"),
    # Nothing but the page's own requests.
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--no-first-run", "--no-proxy-server"),
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}",
]


def is_installed():
    return all(map(shutil.which, ("chromium", "chromedriver")))


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        options.accept_insecure_certs = True
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        # Chromium has no sandbox for root.
        for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(flag)
        service = webdriver.ChromeService(shutil.which("chromedriver"))
        self.driver = webdriver.Chrome(options, service)
        self.driver.set_script_timeout(PATIENCE)

    def close(self):
        self.driver.quit()

    def open(self, server, fragment="", user="operator"):
        def load():
            self.leave()
            self.driver.get(f"https://{user}:{quote(PASSWORD)}@{origin}/#{fragment}")
            # If every module has loaded, the page gives itself a header in its first frame.
            frame = "return new Promise(done => requestAnimationFrame(done))"
            self.run(frame)
            # Chromium's own error page has a heading too, but not this.
            return self.texts("#status")

        origin = f"{HOST}:{server.restconf_port}"
        self._retry(load, "the page")

    def leave(self):
        self.driver.get("about:blank")

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def faults(self):
        """Uncaught exceptions and breaches of the security policy, since the last call."""
        return [it["message"] for it in self.driver.get_log("browser") if it["source"] != "network"]

    def each(self, selector, expression):
        """The JavaScript `expression` for each element `it` that matches."""
        script = f"return [...document.querySelectorAll(arguments[0])].map(it => {expression})"
        return self.run(script, selector)

    def texts(self, selector):
        return self.each(selector, "it.textContent")

    def rows(self, selector):
        return self.each(f"{selector} tbody tr", "[...it.cells].map(cell => cell.textContent)")

    def nodes(self, kind=""):
        """The names of the nodes in the graph, or of those of a class such as ".local"."""
        return sorted(self.each(f".node{kind}", "it.dataset.name"))

    def links(self, kind=""):
        return sorted(self.each(f".link{kind}", "it.dataset.ends"))

    def positions(self):
        """Where the nodes are on the screen, by name."""
        place = "[it.dataset.name, [it.getCTM().e, it.getCTM().f]]"
        return dict(self.each(".node", place))

    def expect(self, read, expected):
        """Waits until `read` returns `expected`, and shows the difference if it never does."""
        try:
            wait_for(lambda: read() == expected, timeout=PATIENCE, pause=0.1)
        except AssertionError:
            assert read() == expected, self.texts("#status, [role=alert]")

    def click(self, selector, holding=None):
        """With the mouse, on the middle of the first element that matches."""

        def attempt():
            # The element can move between aiming and pressing. Then the click goes to nothing.
            self.run(_GUARD, selector)
            try:
                actions = ActionChains(self.driver, duration=0)
                if holding:
                    actions.key_down(holding)
                actions.click(self._find(selector)).perform()
            finally:
                ActionChains(self.driver).reset_actions()
                was_hit = self.run("removeEventListener('click', guard, true); return wasHit")
            return was_hit

        self._retry(attempt, f"a click on {selector}")

    def click_node(self, name, **options):
        self.click(f'.node[data-name="{name}"] .body', **options)

    def type(self, selector, *keys):
        """Replaces the text of a field."""
        everything = (Keys.CONTROL, "a", Keys.NULL)
        self._retry(lambda: self._find(selector).send_keys(*everything, *keys) or True, selector)

    def select(self, selector, value):
        self._retry(lambda: Select(self._find(selector)).select_by_value(value) or True, selector)

    def _find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def _retry(self, attempt, what):
        def guarded():
            with contextlib.suppress(WebDriverException):
                return attempt()

        wait_for(guarded, what, PATIENCE, pause=0.1)


_GUARD = """
const selector = arguments[0];
window.wasHit = false;
window.guard = (event) => {
  const target = document.querySelector(selector);
  wasHit = Boolean(target?.contains(event.target));
  if (!wasHit) { event.stopPropagation(); event.preventDefault(); }
};
addEventListener("click", guard, true);
"""
