"""XML for edits. All but `interface` and `router` serve as subtree filters too."""

from xml.sax.saxutils import escape


def xmlns(module, prefix=None):
    """The declaration of an IETF or IANA module's namespace."""
    return f'xmlns{f":{prefix}" if prefix else ""}="urn:ietf:params:xml:ns:yang:{module}"'


def _entry(tag, name, parts, operation):
    attribute = f' nc:operation="{operation}"' if operation else ""
    return f"<{tag}{attribute}><name>{escape(name)}</name>{''.join(parts)}</{tag}>"


def interfaces(*entries):
    return f"<interfaces {xmlns('ietf-interfaces')}>{''.join(entries)}</interfaces>"


def interface_entry(name, *parts, operation=None):
    """An entry of ietf-interfaces with no more than its key and `parts`."""
    return _entry("interface", name, parts, operation)


def interface(name, *parts, kind="ethernetCsmacd", operation=None):
    """An entry of ietf-interfaces with its mandatory type."""
    type_leaf = f"<type {xmlns('iana-if-type', 'ift')}>ift:{kind}</type>"
    return interface_entry(name, type_leaf, *parts, operation=operation)


def description(text):
    return f"<description>{escape(text)}</description>"


def isis(*parts, instance="core"):
    """`parts` in the `isis` container of one instance."""
    kind = f"<type {xmlns('ietf-isis', 'isis')}>isis:isis</type>"
    body = f"{kind}<name>{instance}</name><isis {xmlns('ietf-isis')}>{''.join(parts)}</isis>"
    protocol = f"<control-plane-protocol>{body}</control-plane-protocol>"
    protocols = f"<control-plane-protocols>{protocol}</control-plane-protocols>"
    return f"<routing {xmlns('ietf-routing')}>{protocols}</routing>"


def circuit(name, *parts, operation=None):
    """`parts` in one interface of the instance `core`."""
    return isis(f"<interfaces>{_entry('interface', name, parts, operation)}</interfaces>")


def metric(value):
    return f"<metric><value>{value}</value></metric>"


def router(circuits, *settings, number=1, area="49.0001", level="level-2"):
    """A whole router. `circuits` maps the name of each interface to its IS-IS settings."""
    kinds = {"lo": "softwareLoopback"}
    links = (interface(name, kind=kinds.get(name, "ethernetCsmacd")) for name in circuits)
    entries = (_entry("interface", name, [body], None) for name, body in circuits.items())
    return interfaces(*links) + isis(
        f"<system-id>0000.0000.{number:04}</system-id>",
        f"<area-address>{area}</area-address><level-type>{level}</level-type>",
        *settings,
        f"<interfaces>{''.join(entries)}</interfaces>",
    )


#: What the fixture `session` starts from. The host has no such interfaces, so nothing is sent.
SAMPLE = router({"west": metric(20), "east": ""})


def algorithm(name):
    return f"<crypto-algorithm {xmlns('ietf-key-chain', 'k')}>k:{name}</crypto-algorithm>"


def within(path, *parts):
    """`parts` inside the elements that `path` names."""
    text = "".join(map(str, parts))
    for name in reversed(path.split("/")):
        text = f"<{name}>{text}</{name}>"
    return text


POINT_TO_POINT = within("interface-type", "point-to-point")
QUICK_HELLOS = within("hello-interval/value", 1)
PATIENT_HELLOS = QUICK_HELLOS + within("hello-multiplier/value", 20)
QUICK_SPF = within("spf-control/ietf-spf-delay/long-delay", 200)

#: A point-to-point circuit that comes up within a second.
QUICK_LINK = POINT_TO_POINT + QUICK_HELLOS
