"""The API reference lists what the package exports, so that nothing becomes public unnoticed."""

import re
from types import ModuleType

import pytest
from places import ROOT

import krevision as kr

REFERENCE = (ROOT / "docs" / "api.md").read_text("utf-8")


@pytest.mark.parametrize("prefix", ["", "io", "problems", "plots", "pyomo", "solvers", "study"])
def test_every_export_is_in_the_reference(prefix):
    module = getattr(kr, prefix) if prefix else kr
    names = [name for name in module.__all__ if not isinstance(getattr(module, name), ModuleType)]
    assert names
    assert [name for name in names if not re.search(rf"`{prefix}\.?{name}\b", REFERENCE)] == []
