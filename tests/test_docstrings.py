"""Every public function and class says what it takes, gives and raises, and has an example that runs."""

import doctest
import importlib
import inspect
import re
from functools import cached_property

import pytest
from oracles import ROOT

import icsim

INTERNAL = ("arithmetic", "decodable_pieces", "matrix", "is_code", "with_bound")  # members of Code


def public_names():
    """The names of `icsim.__all__`, and the methods and properties of its classes."""
    for name in icsim.__all__:
        yield name, (value := getattr(icsim, name))
        for member, attribute in vars(value).items() if inspect.isclass(value) else ():
            is_method = inspect.isfunction(attribute) or isinstance(attribute, classmethod)
            if (
                member[0] != "_"
                and member not in INTERNAL
                and (is_method or isinstance(attribute, property | cached_property))
            ):
                yield f"{name}.{member}", getattr(value, member)


PUBLIC = dict(public_names())
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "icsim").rglob("*.py"))
    if re.search(r"^ +>>> ", path.read_text(encoding="utf-8"), re.MULTILINE)
]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    value = PUBLIC[name]
    text = inspect.getdoc(value)
    assert text
    if not callable(value):  # a property
        return
    assert re.search(r"^Examples:\n(?s:.*)>>> ", text, re.MULTILINE)
    if inspect.isclass(value) and issubclass(value, Exception):
        return
    signature = inspect.signature(value)
    arguments = text.partition("\nArgs:\n")[2].partition("\n\n")[0]
    described = re.findall(r"^    \**(\w+): ", arguments, re.MULTILINE)
    assert sorted(described) == sorted(signature.parameters.keys() - {"self"})
    if not inspect.isclass(value):
        assert "\nRaises:\n" in text
        assert "\nReturns:\n" in text or signature.return_annotation in (None, "None")


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(importlib.import_module(module), verbose=False)
    assert result.attempted
    assert not result.failed
