"""The engine in the simulator: grids of up to 100,000 routers, flexible algorithms and SRv6."""

import subprocess


def run() -> None:
    # The namespace that benchmarks run in has no way out, and scripts/bench has fetched the crates.
    command = "cargo bench --quiet --frozen --target-dir target --workspace --bench"
    for name in ("scale", "flex_algo", "srv6"):
        subprocess.run([*command.split(), name], check=True)
        print(flush=True)
