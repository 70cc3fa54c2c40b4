"""Print the CMake calls that register the tests with ctest, from their sources.

    list_tests.py [TAG_FILTER]

A file is one entry. ctest has one status for an entry, so a test that needs something from outside gets an entry
of its own: its skip then shows, and hides no other test's result. TAG_FILTER, such as ~[slow], narrows the unit tests.
"""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

TESTS = Path(__file__).resolve().parent
NEEDS = ("[data]", "[liblinear]")
"""These are the tags of prerequisites.hpp."""


class Case(NamedTuple):
    name: str
    tags: str

    def need(self) -> str:
        return next((tag[1:-1] for tag in NEEDS if tag in self.tags), "")

    def passes(self, tag_filter: str) -> bool:
        return all((tag in self.tags) != bool(negated) for negated, tag in re.findall(r"(~?)(\[.*?\])", tag_filter))


def call(function: str, *arguments: str) -> str:
    return f"{function}({' '.join(f'[=[{argument}]=]' for argument in arguments)})"


def catch_cases(source: Path) -> list[Case]:
    found = re.findall(r'TEST_CASE\(\s*((?:"[^"]*"\s*)+)(?:,\s*"([^"]*)")?', source.read_text())
    return [Case("".join(re.findall(r'"([^"]*)"', name)), tags) for name, tags in found]


def catch_entries(function: str, prefix: str, cases: list[Case], selection: str) -> Iterator[str]:
    if any(not case.need() for case in cases):
        yield call(function, prefix, selection + "".join(f"~{need}" for need in NEEDS))
    for case in cases:
        if case.need():
            words = "_".join(re.findall(r"\w+", case.name))
            yield call(function, f"{prefix}/{case.need()}/{words}", case.name.replace(",", r"\,"), "SKIPPABLE")


def unit_entries(tag_filter: str) -> Iterator[str]:
    for source in sorted(TESTS.rglob("*_test.cpp")):
        name = source.relative_to(TESTS).as_posix().removesuffix("_test.cpp")
        if not name.startswith("mpi/"):
            cases = [case for case in catch_cases(source) if case.passes(tag_filter)]
            yield from catch_entries("dscovr_add_unit_test", f"unit/{name}", cases, f"[#{source.stem}]{tag_filter}")


def mpi_entries() -> Iterator[str]:
    cases = [case for source in sorted(TESTS.glob("mpi/*_test.cpp")) for case in catch_cases(source)]
    return catch_entries("dscovr_add_mpi_tests", "", cases, "")


def decorators(node: ast.AST) -> str:
    return " ".join(map(ast.unparse, getattr(node, "decorator_list", [])))


def program_entries(source: Path) -> Iterator[str]:
    """A test may be skipped by a decorator of its own or of its class, or from its body."""
    classes: dict[str, dict[str, str]] = {}  # Each class's tests, inherited ones too, with what could skip them.
    marks: dict[str, str] = {}
    for node in ast.parse(source.read_text()).body:
        if isinstance(node, ast.ClassDef):
            bases = [ast.unparse(base) for base in node.bases]
            marks[node.name] = decorators(node) + "".join(marks.get(base, "") for base in bases)
            classes[node.name] = {test: text for base in bases for test, text in classes.get(base, {}).items()} | {
                member.name: ast.unparse(member) for member in node.body
                if isinstance(member, ast.FunctionDef) and member.name.startswith("test")}
    tests = {f"{name}.{test}": marks[name] + text for name in classes for test, text in classes[name].items()}
    apart = [test for test, text in tests.items() if re.search(r"\bneeds_|unittest\.skip|\.skipTest\(", text)]
    prefix = "program/" + source.stem.removeprefix("test_")
    if len(apart) < len(tests) or not tests:
        yield call("dscovr_add_program_test", prefix, source.stem, "--without", *apart)
    for test in apart:
        folder = "data/" if "needs_data" in tests[test] else ""
        yield call("dscovr_add_program_test", f"{prefix}/{folder}{test}", f"{source.stem}.{test}")


def python_entries(source: Path) -> Iterator[str]:
    """Importing scikit-learn takes seconds, so only the tests that need data or LIBLINEAR run apart."""
    tests = [node for node in ast.parse(source.read_text()).body if isinstance(node, ast.FunctionDef)]
    apart = [test.name for test in tests if re.search("needs_data|liblinear-train", decorators(test))]
    prefix = "python/" + source.stem.removeprefix("test_")
    others = ["-k", " and ".join(f"not {test}" for test in apart)] if apart else []
    yield call("dscovr_add_python_test", prefix, str(source), *others)
    for test in apart:
        yield call("dscovr_add_python_test", f"{prefix}/{test}", f"{source}::{test}")


def main(tag_filter: str = "") -> None:
    if not re.fullmatch(r"(~?\[[^]]+\])*", tag_filter):
        sys.exit(f"The filter '{tag_filter}' is not a run of tags, such as ~[slow].")
    entries = list(unit_entries(tag_filter))
    if not entries:
        sys.exit(f"The filter '{tag_filter}' matches no test.")
    entries += mpi_entries()
    entries += [entry for source in sorted(TESTS.glob("program/test_*.py")) for entry in program_entries(source)]
    entries += [entry for source in sorted(TESTS.glob("python/test_*.py")) for entry in python_entries(source)]
    print("\n".join(entries))


if __name__ == "__main__":
    main(*sys.argv[1:])
