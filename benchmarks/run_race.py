#!/usr/bin/python3
"""Race `auto` against the fastest of the other trainers, and print the table of docs/performance.md.

DATA holds race.tsv and sets/. SETS gets the large sets, the peers, and the outcome of the heats, which find each peer's
best solver and tolerance. Those take several hours the first time; remove SETS/race/*.json to run them again.
Installing needs root on Debian. Run it with nothing else running.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

SETS = ["dictionary", "spam", "fashion", "garments", "pixels", "genes", "fields", "claims", "delays", "clicks",
        "phrases", "flights"]
DEBIAN = ["python3-venv", "python3-dev", "python3-sklearn", "r-cran-glmnet", "r-cran-quantreg", "dict-gcide",
          "dataset-fashion-mnist", "python3-pip"]
PEERS = ["scikit-learn", "liblinear-multicore", "cyanure", "skglm", "celer", "glum", "adelie", "snapml"]


def install(sets: Path, environment: Path) -> None:
    installed = environment / "installed"
    if not installed.exists():
        subprocess.run(["apt-get", "install", "-y", "--no-install-recommends", *DEBIAN], check=True, stdout=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([environment / "bin" / "pip", "install", *PEERS], check=True, stdout=sys.stderr)
        installed.touch()
    if missing := [name for name in SETS if not (sets / f"{name}.svm").exists()]:
        maker = Path(__file__).with_name("make_benchmarks.py")
        subprocess.run([sys.executable, maker, sets, *missing], check=True, stdout=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("program", "data", "sets"):
        parser.add_argument(name, type=Path, metavar=name.upper())
    parser.add_argument("--only", default="", help="the problems whose name matches this pattern")
    parser.add_argument("--repeats", type=int, default=5, help="each side has the best of so many runs")
    given = parser.parse_args()
    environment = given.sets.resolve() / "race" / "peers"
    if Path(sys.prefix) != environment:
        install(given.sets, environment)
        os.execv(environment / "bin" / "python", [str(environment / "bin" / "python"), *sys.argv])
    # adelie would otherwise bind this process to one core, and with it every trainer that it starts.
    os.environ["OMP_PROC_BIND"] = "false"
    cores = os.sched_getaffinity(0)
    from race import table  # It needs the peers.

    if os.sched_getaffinity(0) != cores:
        raise RuntimeError("a peer has taken cores from the race")
    table.main(given)


if __name__ == "__main__":
    main()
