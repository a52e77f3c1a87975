"""The rules of docs/architecture.md that import-linter cannot hold."""

import ast

from places import ROOT

PACKAGE = ROOT / "krevision"


def test_few_modules_lie_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 14


def test_few_underscore_attributes_are_reached_into():
    reaches = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and ast.unparse(node.value) not in ("self", "cls")
    ]
    assert 0 < len(reaches) <= 40, reaches
