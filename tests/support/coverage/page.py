"""The text of docs/coverage.md."""

INSTANCE = "/ietf-routing:routing/control-plane-protocols/control-plane-protocol/ietf-isis:isis"
INTRODUCTION = """\
# Coverage of the models

A node here is a leaf, leaf-list, RPC, action or notification. It is *exercised* if a test client
wrote it in an accepted edit, read it (for state), called it or received it. It is *absent* if a
feature or a deviation removes it from the schema. A whole run of the tests fails on a node that is
neither, and if this page is stale.

- `scripts/test --write-coverage` generates this page.
- `scripts/test tests/FILE --untouched=MODULE` lists the nodes that a part of the tests leaves out.
"""


def short(path):
    """With a module only where it changes, and `isis` for the container of an instance."""
    text, last = "", None
    for step in path.split("/")[1:]:
        module, _, name = step.partition(":")
        text += f"/{name if module == last else step}"
        last = module
    return text.replace(INSTANCE, "isis")


def render(modules, seen):
    counts = (_counts(name, module, seen) for name, module in modules.items())
    removed = (
        (f"`{short(path)}`", reason)
        for module in modules.values()
        for path, reason in sorted(module.removed.items())
    )
    return "\n".join(
        [
            INTRODUCTION,
            _table(["Module", "Nodes", "Exercised", "Absent", "Features on", "Off"], counts),
            "## Removed by deviation\n",
            "Each node goes with all that is below it. `isis` is the container of an instance.\n",
            _table(["Node", "Why"], removed),
        ]
    )


def _counts(name, module, seen):
    present, on, off = len(module.present), module.features_on, module.features_off
    return (
        f"`{name}`",
        present + module.absent,
        present - len(module.untouched(seen)),
        module.absent,
        f"{len(on)} of {len(on + off)}" if on or off else "",
        ", ".join(f"`{feature}`" for feature in sorted(off)),
    )


def _table(heads, rows):
    def line(cells):
        return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |\n"

    return line(heads) + "|---" * len(heads) + "|\n" + "".join(map(line, rows))
