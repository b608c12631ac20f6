"""The schema as a client learns it, in yangson: a validator that shares no code with the server."""

import json

from lxml import etree
from yangson import DataModel
from yangson.datatype import EmptyType
from yangson.enumerations import ContentType
from yangson.schemanode import InternalNode
from yangson.xmlparser import XMLParser

from .config import xmlns


def served_modules(session, directory):
    """The entries of the server's YANG library. The text of each is saved in `directory`."""
    library = session.get(f"<modules-state {xmlns('ietf-yang-library')}/>")
    for name in library.values("module/name") + library.values("submodule/name"):
        request = f"<identifier>{name}</identifier>"
        reply = session.do(f"<get-schema {xmlns('ietf-netconf-monitoring')}>{request}</get-schema>")
        (directory / f"{name}.yang").write_text(reply.value("data"))
    return [_module(entry) for entry in library.elements("modules-state/module")]


def served_model(session, directory):
    """The server's modules, features and deviations."""
    state = {"module-set-id": "served", "module": served_modules(session, directory)}
    return DataModel(json.dumps({"ietf-yang-library:modules-state": state}), [directory])


def _module(entry):
    return _leaves(entry, "name", "revision", "namespace", "conformance-type") | {
        "feature": [feature.text for feature in entry.findall("{*}feature")],
        "submodule": [_leaves(it, "name", "revision") for it in entry.findall("{*}submodule")],
    }


def _leaves(entry, *names):
    return {name: entry.findtext(f"{{*}}{name}") for name in names}


def validate(model, reply):
    """Raises unless each top-level node of a reply keeps every type and constraint."""
    text = etree.tostring(reply.elements("rpc-reply/data")[0], encoding="unicode")
    data = XMLParser(text).root
    _give_text(model, model.schema, data)
    root = model.from_xml(data)
    for top in root.value:
        root[top].validate(ctype=ContentType.all)


def _give_text(model, node, parent):
    """yangson wants "" for an empty string, and None only for the type `empty`."""
    for element in parent:
        namespace, name = element.tag[1:].split("}")
        child = node.get_data_child(name, model.schema_data.modules_by_ns[namespace].main_module[0])
        if isinstance(child, InternalNode):
            _give_text(model, child, element)
        elif not isinstance(getattr(child, "type", None), EmptyType):
            element.text = element.text or ""
