"""XML for link attributes."""

from . import config
from .config import xmlns

OSIRIS = 'xmlns="urn:osiris:yang:osiris-isis"'
LINK_ATTR, BANDWIDTH = xmlns("ietf-isis-link-attr"), xmlns("ietf-isis-flex-algo-bw-con")


def leaves(**values):
    """`leaves(min_delay=5, srlg=[1, 2])`"""
    return "".join(
        config.within(name.replace("_", "-"), value)
        for name, given in values.items()
        for value in (given if isinstance(given, list) else [given])
    )


def common(**values):
    return f"<link-attributes {OSIRIS}>{leaves(**values)}</link-attributes>"


def mode(name):
    return config.isis(f"<isis-link-attr {LINK_ATTR}><{name}/></isis-link-attr>")


def specific(application, **values):
    apps = xmlns("iana-igp-link-attr-apps", "a")
    entry = f"<link-attr-app {apps}>a:{application}-app</link-attr-app>{leaves(**values)}"
    return f"<isis-asla {LINK_ATTR}><interface-asla>{entry}</interface-asla></isis-asla>"


def metric_type(name):
    is_own = name.startswith("user-metric")
    module = OSIRIS.replace("=", ":m=") if is_own else xmlns("iana-igp-metric-types", "m")
    return f"<metric-type {module}>m:{name}</metric-type>"


def generic_metric(kind, **values):
    entry = f"<generic-metric>{metric_type(kind)}{leaves(**values)}</generic-metric>"
    return f"<generic-metrics {BANDWIDTH}>{entry}</generic-metrics>"
