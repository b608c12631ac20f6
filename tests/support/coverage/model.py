"""The nodes of the schema. pyang compiles them, as it remembers those that are absent."""

from dataclasses import dataclass, field

from pyang.context import Context
from pyang.repository import FileRepository

from ..schema import served_modules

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
    for name in sorted(names):
        on = context.features[name]
        modules[name] = Module(on, [it for it in statements[name].i_features if it not in on])
    reasons = {}
    for statement in statements.values():
        for deviation in statement.search("deviation"):
            target = deviation.i_target_node
            if deviation.search_one("deviate", "not-supported"):
                reasons[target] = _description(deviation) or _description(statement)
            if any(it.search_one("config", "false") for it in deviation.search("deviate")):
                _make_state(target)
    for statement in statements.values():
        _collect(statement, "", False, modules, reasons)
    return {name: module for name, module in modules.items() if module.present or module.absent}


def _make_state(node):
    """pyang leaves out a `config` that a deviation adds."""
    node.i_config = False
    for child in getattr(node, "i_children", []):
        _make_state(child)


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
