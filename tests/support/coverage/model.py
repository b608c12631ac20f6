"""The nodes of the routing modules. pyang compiles them, as it remembers those that are absent."""

from dataclasses import dataclass, field
from fnmatch import fnmatch

from pyang.context import Context
from pyang.repository import FileRepository

from ..schema import served_modules

#: These modules are judged, and so is each that imports one that is.
ROOTS = ("ietf-isis", "ietf-routing", "ietf-key-chain", "ietf-bfd*", "ietf-segment-routing*")
OPERATIONS = {"rpc": "called", "action": "called", "notification": "received"}


@dataclass
class Module:
    features_on: list[str]
    features_off: list[str]
    #: The use that exercises each leaf, leaf-list, RPC and notification, by path.
    present: dict[str, str] = field(default_factory=dict)
    #: How many more there would be with every feature and no deviation.
    absent: int = 0
    #: Why each subtree is not supported, by the path of its top.
    removed: dict[str, str] = field(default_factory=dict)

    def untouched(self, seen):
        return {path: use for path, use in self.present.items() if path not in seen[use]}


def judged_modules(session, directory):
    """Those that the server implements and that have nodes, by name."""
    library = served_modules(session, directory)
    context = Context(FileRepository(str(directory), use_env=False))
    context.features = {entry["name"]: entry["feature"] for entry in library}
    names = [entry["name"] for entry in library if entry["conformance-type"] == "implement"]
    statements = {name: context.search_module(None, name) for name in names}
    context.validate()

    modules = {}
    for name in sorted(name for name in names if _is_judged(context, name)):
        on = context.features[name]
        modules[name] = Module(on, [it for it in statements[name].i_features if it not in on])
    reasons = {
        deviation.i_target_node: _description(deviation) or _description(statement)
        for statement in statements.values()
        for deviation in statement.search("deviation")
        if deviation.search_one("deviate", "not-supported")
    }
    for statement in statements.values():
        _collect(statement, "", False, modules, reasons)
    return {name: module for name, module in modules.items() if module.present or module.absent}


def _is_judged(context, name):
    imports = context.get_module(name).search("import")
    is_root = any(fnmatch(name, pattern) for pattern in ROOTS)
    return is_root or any(_is_judged(context, imported.arg) for imported in imports)


def _collect(parent, above, is_parent_absent, modules, reasons):
    children = [*getattr(parent, "i_children", []), *getattr(parent, "i_not_supported", [])]
    for node in dict.fromkeys(children):
        if node.keyword in ("input", "output") or parent.keyword == "notification":
            continue
        name = node.i_module.i_modulename
        path = above if node.keyword in ("choice", "case") else f"{above}/{name}:{node.arg}"
        is_absent = is_parent_absent or node in reasons or hasattr(node, "i_not_implemented")
        if module := modules.get(name):
            if node in reasons:
                module.removed[f"{above}/{name}:{node.arg}"] = reasons[node]
            if _use(node) and is_absent:
                module.absent += 1
            elif _use(node):
                module.present[path] = _use(node)
        _collect(node, path, is_absent, modules, reasons)


def _use(node):
    if node.keyword in ("leaf", "leaf-list", "anydata", "anyxml"):
        return "written" if node.i_config else "read"
    return OPERATIONS.get(node.keyword)


def _description(statement):
    description = statement.search_one("description")
    return " ".join(description.arg.split()) if description else ""
