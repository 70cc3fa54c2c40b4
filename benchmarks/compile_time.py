#!/usr/bin/python3
"""Time compiling the README's first call, beside a small Eigen program.

    compile_time.py [INCLUDE_FOLDER...]     this checkout's by default; name another release's to compare
"""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

EIGEN_PROGRAM = """
#include <Eigen/Dense>
#include <Eigen/Sparse>
#include <iostream>
extern Eigen::SparseMatrix<double, Eigen::RowMajor> X;
extern Eigen::VectorXd y;
void fit() {
  const Eigen::MatrixXd gram = X.transpose() * X;
  std::cout << Eigen::VectorXd(gram.ldlt().solve(X.transpose() * y));
}
"""

OPENING = """
#include <dscovr/dscovr.hpp>
#include <iostream>
using namespace dscovr;
extern Eigen::SparseMatrix<double, Eigen::RowMajor> X;
extern Eigen::VectorXd y;
"""
CALLS = {
    "`solve`": "solve(Problem{X, y, Logistic{}, L2{1e-6}})",
    "`Solver<Logistic, L2, Lbfgs>`": "Solver<Logistic, L2, Lbfgs>{Logistic{}, L2{1e-6}}.solve(X, y)",
}


def cost(source: str, *flags: str) -> tuple[float, float]:
    """The compiler's processor seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "program.cpp")
        file.write_text(source)
        command = ["g++", "-std=c++20", "-O2", "-isystem", "/usr/include/eigen3", *flags, "-c", file.name]
        _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
    if status != 0:
        raise SystemExit("The compiler failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path, default=[Path(__file__).parents[1] / "include"])
    folders = parser.parse_args().folders
    eigen = min(cost(EIGEN_PROGRAM)[0] for _ in range(2))
    print(f"The Eigen program takes {eigen:.1f} s.\n\n| Call | Build | s | MB | Ratio |\n|---|---|---|---|---|")
    for folder in folders:
        builds: dict[str, list[str]] = {"header-only": []}
        if (folder / "dscovr/support/linkage.hpp").exists():
            builds["declarations only"] = ["-DDSCOVR_PRECOMPILED"]
        for name, call in CALLS.items():
            source = f"{OPENING}void fit() {{ std::cout << {call}.weights; }}\n"
            for build, flags in builds.items():
                seconds, megabytes = cost(source, f"-I{folder.resolve()}", *flags)
                print(f"| {name} | {build} | {seconds:.1f} | {megabytes:.0f} | {seconds / eigen:.1f} |", flush=True)


if __name__ == "__main__":
    main()
