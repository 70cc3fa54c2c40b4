#!/usr/bin/python3
"""Write docs/reference.md from the /// comments of the public headers. It needs Debian's python3-clang-16.

    make_reference.py            rewrites the page
    make_reference.py --check    fails if the page is stale, or a name outside dscovr::detail has no comment

Members need no comment of their own. One comment serves all overloads of a function in a header.
"""

import argparse
import re
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby, takewhile
from pathlib import Path

from clang import cindex  # type: ignore[import]

ROOT = Path(__file__).resolve().parents[1]
HEADERS = ROOT / "include" / "dscovr"
PAGE = ROOT / "docs" / "reference.md"

INTRODUCTION = """# Reference

This page lists every name in `dscovr` by its header, first those [for users](#for-users) and then those
[for authors of policies](#for-authors-of-policies). The names that the other pages show keep working in later releases.
Whatever is in `dscovr::detail` may change in any release.
`<dscovr/dscovr.hpp>` includes all but `io/`, tables and the MPI transport. `<dscovr/table.hpp>` and `<dscovr/mpi.hpp>`
add the last two.

`docs/make_reference.py` generates this page from the headers' comments.
"""

USERS = """## For users

These names read data, train models and apply them.
"""

AUTHORS = """## For authors of policies

You need these names only to write a [loss or a regularizer](extending.md),
or [another policy](extending.md#your-own-policies).
"""

# Authors of policies need these headers and names, and every concept that does not describe a user's argument.
AUTHORS_HEADERS = {
    "loss.hpp", "regularizer.hpp", "block_loss.hpp", "curvature.hpp", "step_rule.hpp", "estimator.hpp", "transport.hpp",
    "message.hpp",
}
AUTHORS_NAMES = {"BlockNorms", "DualBlock", "Probabilities", "VisitReport"}
USERS_NAMES = {"Scalar", "Features", "Labels", "RegularizerFamily", "Link", "LossTraits"}

# libclang 16 has kinds of cursor that its Python binding cannot name, so they are compared as numbers.
NAMESPACE, ENUM, COMPOUND_STATEMENT, CONCEPT = 22, 5, 202, 604
CLASSES = {2, 4, 31}
FUNCTIONS = {8, 21, 24, 26, 30}
VALUES_AND_ALIASES = {1, 6, 9, 36, 601}
DECLARATIONS = CLASSES | FUNCTIONS | VALUES_AND_ALIASES | {ENUM, CONCEPT}


@dataclass(frozen=True)
class Entry:
    header: str
    offset: int
    name: str
    comment: str
    declaration: str
    is_concept: bool

    def is_for_authors(self) -> bool:
        belongs = self.is_concept or Path(self.header).name in AUTHORS_HEADERS or self.name in AUTHORS_NAMES
        return belongs and self.name not in USERS_NAMES


def kind(cursor: cindex.Cursor) -> int:
    return int(cursor._kind_id)


@cache
def contents(file: str) -> bytes:
    return Path(file).read_bytes()


def source(cursor: cindex.Cursor, start: int, end: int) -> str:
    return contents(cursor.location.file.name)[start:end].decode()


def line_start(cursor: cindex.Cursor) -> int:
    """Where the declaration's first line begins, so with its attributes and its indentation."""
    return contents(cursor.location.file.name).rfind(b"\n", 0, cursor.extent.start.offset) + 1


def comment_above(cursor: cindex.Cursor) -> str:
    lines = source(cursor, 0, line_start(cursor)).splitlines(keepends=True)
    return "".join(reversed(list(takewhile(re.compile(r" *///(?!<)").match, reversed(lines)))))


def comment_beside(cursor: cindex.Cursor) -> str:
    match = re.match(r";?( +///<.*)", source(cursor, cursor.extent.end.offset, sys.maxsize))
    return match[1] if match else ""


def is_public(member: cindex.Cursor) -> bool:
    return kind(member) in DECLARATIONS and member.access_specifier == cindex.AccessSpecifier.PUBLIC


def declaration(cursor: cindex.Cursor) -> str:
    """The source text, without function bodies and private members."""
    start, end = line_start(cursor), cursor.extent.end.offset
    children = list(cursor.get_children())
    if kind(cursor) in CLASSES and cursor.is_definition():
        head = source(cursor, start, end).partition("{")[0]
        indent = re.split(r"\S", head)[0]
        members = "".join(f"{comment_above(child)}{declaration(child)}\n" for child in children if is_public(child))
        access = f"\n{indent} public:" if re.search(r"^ *class ", head, re.MULTILINE) else ""
        return f"{head}{{{access}\n{members}{indent}}};" if members else head + "{};"
    bodies = [child.extent.start.offset for child in children if kind(child) == COMPOUND_STATEMENT]
    text = source(cursor, start, min([end, *bodies]))
    if kind(cursor) in FUNCTIONS:
        text = re.sub(r"= defaul$", "= default", re.split(r"(?<=\))\s+: ", text)[0])  # libclang ends it short
    return re.sub(r"\binline ", "", text).rstrip() + ";" + comment_beside(cursor)


def parse(arrow_headers: Path) -> cindex.Cursor:
    includes = [ROOT / "include", "/usr/include/eigen3", arrow_headers]
    if shutil.which("mpicxx"):
        includes += subprocess.check_output(["mpicxx", "--showme:incdirs"], text=True).split()
    resources = subprocess.check_output(["clang-16", "-print-resource-dir"], text=True).strip()
    # The headers at the top only gather the others, and two of them must come first or not at all.
    everything = "".join(f'#include "{header}"\n' for header in sorted(HEADERS.glob("*/**/*.hpp")))
    unit = cindex.Index.create().parse(
        "all.cpp", ["-std=c++20", f"-resource-dir={resources}", *(f"-I{folder}" for folder in includes)],
        [("all.cpp", everything)],
    )
    errors = [str(note) for note in unit.diagnostics if note.severity >= cindex.Diagnostic.Error]
    if errors:
        sys.exit("\n".join(errors))
    return unit.cursor


def entries(root: cindex.Cursor) -> Iterator[Entry]:
    for namespace in root.get_children():
        if kind(namespace) != NAMESPACE or namespace.spelling != "dscovr":
            continue
        for cursor in namespace.get_children():
            is_forward = kind(cursor) in CLASSES and not cursor.is_definition()
            is_member = cursor.semantic_parent.spelling != "dscovr"
            if kind(cursor) not in DECLARATIONS or is_forward or is_member or cursor.spelling.startswith("<"):
                continue
            comment = re.sub(r"^ *///<? ?", "", comment_above(cursor) or comment_beside(cursor), flags=re.MULTILINE)
            header = Path(cursor.location.file.name).resolve().relative_to(HEADERS).as_posix()
            if header.endswith("_impl.hpp"):
                continue
            yield Entry(header, cursor.extent.start.offset, cursor.spelling, comment.strip(), declaration(cursor),
                        kind(cursor) == CONCEPT)


def by_name(found: list[Entry]) -> dict[tuple[str, str], list[Entry]]:
    names: dict[tuple[str, str], list[Entry]] = {}
    for entry in sorted(found, key=lambda entry: (entry.header, entry.offset)):
        names.setdefault((entry.header, entry.name), []).append(entry)
    return names


def markdown(comment: str) -> str:
    """An indented paragraph is code. In the others, the signs of formulas must not become emphasis or tags."""
    def paragraph(text: str) -> str:
        if text.startswith("    "):
            return f"```\n{textwrap.dedent(text)}\n```"
        return re.sub(r"(`[^`]*`)|([*<])", lambda match: match[1] or "\\" + match[2], text)

    return "\n\n".join(map(paragraph, comment.split("\n\n")))


def part(names: dict[tuple[str, str], list[Entry]], for_authors: bool) -> Iterator[str]:
    yield AUTHORS if for_authors else USERS
    chosen = [key for key, overloads in names.items() if overloads[0].is_for_authors() == for_authors]
    for folder, keys in groupby(chosen, lambda key: key[0].partition("/")[0]):
        yield f"### {folder}\n"
        for header, name in keys:
            yield f"#### `{name}`\n\n[{header}](../include/dscovr/{header})\n"
            for entry in names[header, name]:
                if entry.comment:
                    yield markdown(entry.comment) + "\n"
                yield f"```c++\n{entry.declaration}\n```\n"


def page(names: dict[tuple[str, str], list[Entry]]) -> str:
    return "\n".join([INTRODUCTION, *part(names, for_authors=False), *part(names, for_authors=True)])


def main() -> str | None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--arrow-headers", type=Path, default=ROOT / "build/arrow/pyarrow/include",
                        help="by default those that cmake/test.sh has downloaded")
    given = parser.parse_args()
    check, names = given.check, by_name(list(entries(parse(given.arrow_headers))))
    faults = [
        f"{header}: {name} has no /// comment"
        for (header, name), overloads in names.items() if not any(entry.comment for entry in overloads)
    ]
    known = {word for header, name in names for word in (Path(header).name, name)}
    faults += [f"make_reference.py lists {word}, which is gone"
               for word in sorted((AUTHORS_HEADERS | AUTHORS_NAMES | USERS_NAMES) - known)]
    if not check:
        PAGE.write_text(page(names))
    elif not PAGE.exists() or PAGE.read_text() != page(names):
        faults.append("docs/reference.md is stale: run docs/make_reference.py")
    return "\n".join(faults) or None


if __name__ == "__main__":
    sys.exit(main())
