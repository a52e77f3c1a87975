"""The C core. It is a package so that import checkers, which see only Python files, can place it."""

from krevision._core._extension import *  # noqa: F403
