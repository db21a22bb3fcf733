"""The package's public names."""

import pytest

import hydrogrid


@pytest.mark.parametrize("name", [name for name in hydrogrid.__all__ if name != "__version__"])
def test_a_public_name_loads_and_is_documented(name):
    assert getattr(hydrogrid, name).__doc__
