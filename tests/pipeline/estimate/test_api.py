"""The public names, and the examples in their docstrings."""

import doctest
import inspect
import re
import sys

import pytest

import pipeline.estimate


@pytest.mark.parametrize("name", pipeline.estimate.__all__)
def test_every_public_name_is_documented_and_its_example_is_true(name):
    found = getattr(pipeline.estimate, name)
    assert "References\n" in found.__doc__
    assert ">>>" in found.__doc__
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(found, module=sys.modules[found.__module__]):
        assert not runner.run(example).failed


@pytest.mark.parametrize("name", sorted(set(pipeline.estimate.__all__) - {"PoolingNeededError"}))
def test_every_parameter_is_explicit_and_described(name):
    found = getattr(pipeline.estimate, name)
    headings = re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(found), flags=re.MULTILINE)
    assert set(inspect.signature(found).parameters) <= set(", ".join(headings).split(", "))


def test_an_unknown_name_is_an_import_error():
    with pytest.raises(ImportError):
        from pipeline.estimate import schnabel  # noqa: F401
