"""Check that each folder of the library includes only itself and the folders before it, and that its users, the
program and the examples, keep to its public names and headers. The program and the Python package ship with the
library, so each has one folder, internal/, that may reach further and hands on what it takes.

    check_layers.py LIBRARY USERS...
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

LAYERS = (
    "support transport loss regularizer data kernel problem design objective certificate sampling variance "
    "acceleration steps methods solver model table io"
).split()


def violations(root: Path) -> Iterator[str]:
    for header in sorted(root.glob("*/**/*.hpp")):
        layer = header.relative_to(root).parts[0]
        if layer not in LAYERS:
            yield f"{header}: '{layer}' is not among the layers"
            continue
        allowed = tuple(f"dscovr/{name}/" for name in LAYERS[: LAYERS.index(layer) + 1])
        for quote, included in re.findall(r'^#\s*include\s*([<"])(.*?)[">]', header.read_text(), re.MULTILINE):
            if (quote == '"' or included.startswith("dscovr/")) and not included.startswith(allowed):
                yield f"{header}: {layer}/ may not include {included}"


def raw_reads(root: Path) -> Iterator[str]:
    """The places above design/ that take the stored rows, which lack their centring, in place of X."""
    for header in sorted(root.glob("*/**/*.hpp")):
        if header.relative_to(root).parts[0] != "design":
            for found in re.findall(r"\.(stored|centring|uncentred)\(\)", header.read_text()):
                yield f"{header}: only design/ may call DesignMatrix::{found}"


def unlisted_definitions(root: Path) -> Iterator[str]:
    listed = (root / "implementation.hpp").read_text()
    for header in sorted(root.rglob("*_impl.hpp")):
        if f'"dscovr/{header.relative_to(root)}"' not in listed:
            yield f"{header}: implementation.hpp must include it"


def is_public(header: Path, root: Path) -> bool:
    """Whether a header only gathers others, or opens the library's own namespace to declare something there."""
    if header.name.endswith("_impl.hpp"):
        return False
    return header.parent == root or re.search(r"^namespace dscovr \{", header.read_text(), re.MULTILINE) is not None


def trespasses(root: Path, users: Path) -> Iterator[str]:
    for source in sorted(users.rglob("*.[ch]pp")):
        if source.parent.name == "internal":
            continue
        for number, line in enumerate(source.read_text().splitlines(), 1):
            if re.search(r"\bdetail\b", line.partition("//")[0]):
                yield f"{source}:{number}: the namespace detail is not public"
            included = re.match(r'#\s*include\s*[<"]dscovr/(.*?)[">]', line)
            if included and not is_public(root / included[1], root):
                yield f"{source}:{number}: {included[1]} is not a public header"


if __name__ == "__main__":
    library, *folders = map(Path, sys.argv[1:])
    faults = [*violations(library), *raw_reads(library), *unlisted_definitions(library)]
    faults += (fault for users in folders for fault in trespasses(library, users))
    sys.exit("\n".join(faults) or 0)
