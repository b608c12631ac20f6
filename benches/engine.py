"""The engine in the simulator: large grids, flexible algorithms, SRv6 and a Clos fabric."""

import subprocess


def run() -> None:
    # The namespace that benchmarks run in has no way out, and scripts/bench has fetched the crates.
    command = "cargo bench --quiet --frozen --target-dir target --workspace --bench"
    for name in ("scale", "flex_algo", "srv6", "clos"):
        subprocess.run([*command.split(), name], check=True)
        print(flush=True)
