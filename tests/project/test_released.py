"""What was released keeps working. `released.json` lists it; run this file to add a new release's names."""

import dataclasses
import importlib
import inspect
import json
import pkgutil

import pytest
from places import FIXTURES

import krevision

LISTING = FIXTURES / "released.json"
_SPECIAL = {"__init__", "__len__", "__iter__", "__getitem__", "__contains__", "__matmul__", "__add__"}

# None also prints nothing, unless a person is watching a long solve.
_NEW_DEFAULTS = dict.fromkeys(["Model.solve", "frontier"], ("progress", "None"))


def parameters(function):
    """Name, kind and default of each."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def surface(name, value):
    yield name, parameters(value) if inspect.isroutine(value) else None
    if inspect.isclass(value):
        yield from ((f"{name}.{base.__name__}", "base") for base in value.__mro__[1:-1])
        fields = [each.name for each in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        for member in {*vars(value), *fields}:
            if member in _SPECIAL or not member.startswith("_"):
                found = getattr(value, member, None)
                yield f"{name}.{member}", parameters(found) if callable(found) else None


def exports():
    """By path with no underscore in it: its `__all__`, or else the classes and functions that it defines."""
    walked = (each.name for each in pkgutil.walk_packages(krevision.__path__, "krevision."))
    for path in ["krevision", *(name for name in walked if "._" not in name)]:
        module = importlib.import_module(path)
        own = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == path]
        yield path, [name for name in getattr(module, "__all__", own) if not name.startswith("_")]


def described(path, names):
    module = importlib.import_module(path)
    return dict(entry for name in names for entry in surface(name, getattr(module, name)))


def accepts_the_same_calls(old, new):
    """Parameters may be added, with a default, and behind those that can be given by position."""
    by_position = [each for each in old if each[1] != "KEYWORD_ONLY"]
    kept = new[: len(by_position)] == by_position and all(each in new for each in old)
    return kept and all(each[2] is not None or each[1].startswith("VAR") for each in new if each not in old)


def released():
    return json.loads(LISTING.read_text()) if LISTING.exists() else {}


@pytest.mark.parametrize("path", released())
def test_every_released_name_keeps_its_place_and_its_signature(path):
    old = released()[path]
    new = described(path, {name.split(".")[0] for name in old})
    assert old.keys() - new.keys() == set()
    for name, signature in old.items():
        if isinstance(signature, list):
            changed, default = _NEW_DEFAULTS.get(name, (None, None))
            expected = [[*each[:2], default] if each[0] == changed else each for each in signature]
            assert accepts_the_same_calls(expected, new[name]), name


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, True),
        (lambda a, c=2, b=1, *, d=3: 0, False),
        (lambda a, b=2, *, d=3: 0, False),
        (lambda a, b=1, *, d=3, e: 0, False),
        (lambda a, b=1: 0, False),
    ],
)
def test_the_check_tells_an_addition_from_a_break(new, accepted):
    assert accepts_the_same_calls(parameters(lambda a, b=1, *, d=3: 0), parameters(new)) == accepted


if __name__ == "__main__":
    listing = released()
    for path, names in exports():
        listing[path] = {**described(path, names), **listing.get(path, {})}
    lines = (
        f' "{path}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(entries[name])}' for name in sorted(entries))
        + "\n }"
        for path, entries in sorted(listing.items())
    )
    LISTING.write_text("{\n" + ",\n".join(lines) + "\n}\n")
