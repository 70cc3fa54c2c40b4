"""Run a module, a class or one test for ctest. The exit status says so if all were skipped."""

import argparse
import sys
import unittest

SKIPPED = 77


def each_test(suite):
    for member in suite:
        yield from each_test(member) if isinstance(member, unittest.TestSuite) else [member]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="such as test_cv, or test_cv.RangeTest")
    parser.add_argument("--without", nargs="*", default=[], metavar="CLASS.TEST")
    given = parser.parse_args()
    tests = [test for test in each_test(unittest.defaultTestLoader.loadTestsFromName(given.name))
             if test.id().partition(".")[2] not in given.without]
    if not tests:
        return f"No test matches {given.name}"
    result = unittest.TextTestRunner(verbosity=2).run(unittest.TestSuite(tests))
    if not result.wasSuccessful():
        return 1
    return SKIPPED if len(result.skipped) == len(tests) else 0


if __name__ == "__main__":
    sys.exit(main())
