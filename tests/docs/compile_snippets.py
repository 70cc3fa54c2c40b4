"""Compile the C++ in the README and the manual.

    compile_snippets.py COMPILER FLAG...

A block that is quoted from an example is compiled there. The others of each page form one function's body.
"""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PRELUDE = """
#include <dscovr/dscovr.hpp>
#include <dscovr/io/libsvm.hpp>
#include <iostream>
using namespace dscovr;
extern Eigen::SparseMatrix<float, Eigen::RowMajor> X;
extern Eigen::VectorXd y;
"""


def without_spaces(code):
    return re.sub(r"\s+", "", code)


def main():
    examples = [without_spaces(path.read_text()) for path in (ROOT / "examples").glob("*.cpp")]
    includes, functions = [], []
    for number, page in enumerate([ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]):
        if page.name == "reference.md":  # It holds declarations, which are taken from the headers.
            continue
        text, body = page.read_text(), ""
        for block in re.finditer(r"^```cpp\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            if not any(without_spaces(block[1]) in example for example in examples):
                includes += re.findall(r"^#include.*\n", block[1], re.MULTILINE)
                line = text.count("\n", 0, block.start(1)) + 1
                body += f'#line {line} "{page}"\n' + re.sub(r"^#include.*", "", block[1], flags=re.MULTILINE)
        if body:
            functions.append(f"void page_{number}() {{\n{body}}}\n")
    if not functions:
        sys.exit("The docs hold no C++.")
    source = PRELUDE + "".join(includes + functions)
    command = [*sys.argv[1:], "-std=c++20", "-fsyntax-only", "-x", "c++", "-"]
    sys.exit(subprocess.run(command, input=source, text=True).returncode)


if __name__ == "__main__":
    main()
