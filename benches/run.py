"""Runs benchmarks on $OSIRIS, and prints their figures as Markdown. scripts/bench calls it.

Each benchmark checks every answer that it times, and a wrong one ends the run.
"""

import argparse
import contextlib
import importlib
import resource

from support.network.namespace import Namespace

BENCHMARKS = [
    "management",
    "restconf",
    "subscribers",
    "routing",
    "flooding",
    "ti_lfa",
    "lab",
    "page",
    "preview",
    "engine",
]
#: These take long, and run only by name.
SOAKS = ["limits", "load"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS + SOAKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS + SOAKS):
        parser.error(f"no benchmark is called {', '.join(unknown)}")

    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    # With the privilege to, a server would remove this host's IS-IS routes.
    with contextlib.suppress(PermissionError), contextlib.closing(Namespace()) as empty:
        empty.enter()
    for name in names:
        print(f"## {name}\n", flush=True)
        importlib.import_module(name).run()


if __name__ == "__main__":
    main()
