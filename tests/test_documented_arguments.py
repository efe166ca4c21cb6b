"""The API reference is made from the docstrings, so each public call must document each of its arguments."""

import inspect
import re
from importlib import import_module

import pytest


def undocumented(function, docstrings):
    names = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]
    sections = "\n".join(inspect.cleandoc(text or "").partition("Args:\n")[2] for text in docstrings)
    documented = re.findall(r"^    \**(\w+): ", sections, re.MULTILINE)
    return [name for name in names if not name.startswith("_") and name not in documented]


def calls_of(name, value):
    """Each call's name, its function, and the docstrings that may hold its arguments."""
    if not inspect.isclass(value):
        yield name, value, [value.__doc__]
        return
    is_result = value.__module__.startswith("tailfield.")  # Users receive these, and never construct them.
    if not is_result and not getattr(value, "_is_protocol", False):
        yield name, value, [value.__new__.__doc__, *(base.__doc__ for base in value.__mro__)]
    for member in vars(value):
        method = getattr(value, member, None)
        if callable(method) and (member == "__call__" or not member.startswith("_")):
            yield f"{name}.{member}", method, [inspect.getdoc(method)]


@pytest.mark.parametrize(
    "package", ["lrsm", "lrsm.margin", "nbe", "likelihood", "likelihood.gev", "tailfield"]
)
def test_every_argument_is_documented(package):
    module = import_module(package)
    values = {name: getattr(module, name) for name in module.__all__ if name != "InputError"}
    calls = [call for name, value in values.items() if callable(value) for call in calls_of(name, value)]
    lacking = {name: names for name, function, texts in calls if (names := undocumented(function, texts))}
    assert calls
    assert not lacking
