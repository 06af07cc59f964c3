"""Every public function documents its parameters and its result, in the style that the manual renders."""

import inspect
import re

import griffe
import pytest

import corra


def documented():
    """The public functions, the classes that a user constructs, and the public classes' own methods."""
    for module in (corra, corra.models):
        for name in module.__all__:
            found = getattr(module, name)
            if inspect.isfunction(found) or name in ("JointDistribution", "PairwiseMoments"):
                yield found
            if inspect.isclass(found):
                members = (getattr(found, each) for each in vars(found) if not each.startswith("_"))
                yield from filter(inspect.isroutine, members)


@pytest.mark.parametrize("function", list(documented()), ids=lambda function: function.__qualname__)
def test_the_parameters_and_the_result_are_documented(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    sections = {each.kind.value: each.value for each in griffe.Docstring(text).parse("numpy", warnings=False)}
    described = [each.name.lstrip("*") for each in sections.get("parameters", []) if each.description]
    assert described == [name for name in signature.parameters if name != "self"]
    assert ("returns" in sections) == (signature.return_annotation is not None)
    assert not re.search(r"^\w+(, [\w*]+)+$", text, re.M), "names on one line would all show the first's type"
    assert not re.search(r":\w+:`", text), "MkDocs does not render Sphinx roles"
