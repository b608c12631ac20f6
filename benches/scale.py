"""The engine alone, in the simulator, behind grids of up to 100,000 routers."""

import subprocess


def run() -> None:
    # The namespace that benchmarks run in has no way out, and scripts/bench has fetched the crates.
    command = "cargo bench --quiet --frozen --target-dir target --workspace --bench scale"
    subprocess.run(command.split(), check=True)
    print(flush=True)
