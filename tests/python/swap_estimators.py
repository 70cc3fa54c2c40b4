"""A pytest plugin that runs scikit-learn's own tests on dscovr's estimators, as test_scikit_learn.py does:

    PYTHONPATH=tests/python pytest -p swap_estimators --pyargs sklearn.linear_model.tests.test_ridge
"""

import inspect
import re
import sys
from fnmatch import fnmatchcase

import pytest
from sklearn import linear_model, svm

import dscovr
from expected_failures import EXPECTED_FAILURES

NAMES = [name for name in dscovr.__all__ if hasattr(linear_model, name) or hasattr(svm, name)]
MENTION = re.compile(rf"\b({'|'.join(NAMES)})\b")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Tests import a class from its package or from its private module. The latter gets its own back once they have,
    since scikit-learn's other estimators use it."""
    with pytest.MonkeyPatch.context() as for_now:
        for name in NAMES:
            package = svm if hasattr(svm, name) else linear_model
            for_now.setattr(sys.modules[getattr(package, name).__module__], name, getattr(dscovr, name))
            setattr(package, name, getattr(dscovr, name))
        return (yield)


@pytest.fixture(autouse=True)
def any_wording(monkeypatch):
    """Our errors and warnings are of scikit-learn's types, but in our own words."""
    def without_match(expect):
        return lambda *arguments, match=None, **more: expect(*arguments, **more)

    for name in ("raises", "warns"):
        monkeypatch.setattr(pytest, name, without_match(getattr(pytest, name)))


def uses_an_estimator(item):
    """By its parameters, its body, or the functions of its module that it calls."""
    source = inspect.getsource(item.function)
    body = source[source.index("def test"):]
    helpers = [one for name, one in vars(item.module).items()
               if inspect.isfunction(one) and one.__module__ == item.module.__name__ and f"{name}(" in body
               and one is not item.function]
    parameters = repr(item.callspec.params) if hasattr(item, "callspec") else ""
    return any(map(MENTION.search, [parameters, body, *map(inspect.getsource, helpers)]))


def pytest_collection_modifyitems(items):
    items[:] = filter(uses_an_estimator, items)
    for item in items:
        name = f"{item.path.stem}.{item.originalname}".replace("test_", "")
        for reason, patterns in EXPECTED_FAILURES.items():
            for function, _, case in (pattern.partition(":") for pattern in patterns.split()):
                if fnmatchcase(name, function) and case in item.name:
                    item.add_marker(pytest.mark.xfail(reason=reason, strict=False))
