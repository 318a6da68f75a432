"""The public names, and the examples in their docstrings."""

import doctest
import sys

import pytest

import pipeline.estimate


@pytest.mark.parametrize("name", pipeline.estimate.__all__)
def test_every_public_name_is_documented_and_its_example_is_true(name):
    found = getattr(pipeline.estimate, name)
    assert found.__doc__
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(found, module=sys.modules[found.__module__]):
        assert not runner.run(example).failed


def test_an_unknown_name_is_an_import_error():
    with pytest.raises(ImportError):
        from pipeline.estimate import schnabel  # noqa: F401
