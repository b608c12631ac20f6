"""RFC 9681, between the routers of a lab."""

from support import config, wait_for
from support.config import within


def test_a_neighbor_learns_the_window_that_is_configured(start_lab):
    lab = start_lab("--generate", "ring:3", routers=3)
    namespace = 'xmlns="urn:osiris:yang:osiris-isis"'
    settings = within("enabled", "true") + within("receive-window", 60)
    lab.session(router=1).edit(
        config.circuit("to-r0", f"<fast-flooding {namespace}>{settings}</fast-flooding>")
    )
    watcher = lab.session(router=0)

    def stated():
        adjacency = watcher.get(config.circuit("to-r1", "<adjacencies/>"))
        names = ["burst-size", "transmission-interval", "lsps-per-psnp", "psnp-interval"]
        return [adjacency.value(name) for name in (*names, "receive-window")]

    wait_for(lambda: stated() == ["60", "16", "15", "50", "60"], "the new parameters")
