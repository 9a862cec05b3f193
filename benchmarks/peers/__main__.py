import argparse
from importlib.metadata import version
from pkgutil import resolve_name

# Each part is imported when it runs, so that none needs another's peer.
PARTS = {
    "particles": ["peers.with_particles:compare"],
    "renewal": ["peers.with_general_filter:compare"],
    "pyabc": ["peers.with_pyabc:compare"],
    "pools": ["peers.with_pools:compare"],
    "methods": ["methods:abc", "methods:likelihood_methods"],
    "xyzpy": ["peers.with_dask:tiny_cells"],
    "start-up": ["peers.with_dask:start_up"],
    "floors": ["peers.floors:estimate_floors"],
    # These are last, so that torch is not loaded while the others are timed.
    "sbi": ["peers.with_sbi:compare"],
    "accuracy": ["peers.equal_accuracy:compare"],
}
_PACKAGES = ("particles", "pyabc", "sbi", "torch", "xyzpy", "numpy")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.peers")
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default, all"
    )
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"{unknown[0]} is not a part; use any of {', '.join(PARTS)}")
    print(", ".join(f"{name} {version(name)}" for name in _PACKAGES))
    for part in parts:
        print(f"\n{part}", flush=True)
        for function in PARTS[part]:
            resolve_name(f"benchmarks.{function}")()


if __name__ == "__main__":
    main()
