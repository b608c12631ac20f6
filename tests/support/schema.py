"""The schema as a client learns it, in yangson: a validator that shares no code with the server."""

import json

from lxml import etree
from yangson import DataModel
from yangson.enumerations import ContentType
from yangson.schemanode import InternalNode
from yangson.xmlparser import XMLParser

from .config import xmlns


def served_model(session, directory):
    """The server's modules, features and deviations. Their text is saved in `directory`."""
    library = session.get(f"<modules-state {xmlns('ietf-yang-library')}/>")
    modules = [_module(entry) for entry in library.elements("modules-state/module")]
    submodules = [part for module in modules for part in module["submodule"]]
    for module in modules + submodules:
        request = f"<identifier>{module['name']}</identifier>"
        reply = session.do(f"<get-schema {xmlns('ietf-netconf-monitoring')}>{request}</get-schema>")
        (directory / f"{module['name']}.yang").write_text(reply.value("data"))
    state = {"module-set-id": library.value("module-set-id"), "module": modules}
    return DataModel(json.dumps({"ietf-yang-library:modules-state": state}), [directory])


def _module(entry):
    leaves = ("name", "revision", "namespace", "conformance-type")
    features = [feature.text for feature in entry.findall("{*}feature")]
    parts = [_leaves(part, leaves[:2]) for part in entry.findall("{*}submodule")]
    return _leaves(entry, leaves) | {"feature": features, "submodule": parts}


def _leaves(entry, names):
    return {name: entry.findtext(f"{{*}}{name}") for name in names}


def validate(model, reply):
    """Raises unless each top-level node of a reply keeps every type and constraint."""
    text = etree.tostring(reply.elements("rpc-reply/data")[0], encoding="unicode")
    data = XMLParser(text).root
    for element in data.iter():
        element.text = element.text or ""  # yangson takes None for a missing value
    root = model.from_xml(data)
    for top in root.value:
        root[top].validate(ctype=ContentType.all)


def state_leaves(node, above=()):
    """The path of each state leaf and leaf-list below a schema node, as `Message` takes it."""
    for child in node.data_children():
        path = (*above, child.name)
        if isinstance(child, InternalNode):
            yield from state_leaves(child, path)
        elif not child.config:
            yield "/".join(path)
