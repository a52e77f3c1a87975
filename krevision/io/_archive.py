"""The container of a saved file: a zip of one JSON manifest and raw arrays. docs/saving.md defines it."""

from __future__ import annotations

import json
import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krevision._support.files import write_atomically
from krevision._support.text_tables import brief
from krevision.errors import DataError
from krevision.io._text import ARCHIVE_ERRORS, name_of

VERSION = 2
RESULTS, PLANNER, PROCESS = "krevision", "krevision planner", "krevision process"
_VERSIONS = {RESULTS: VERSION, PLANNER: 2, PROCESS: 1}
_OPENED_BY = {
    RESULTS: "kr.io.load(path)",
    PLANNER: "kr.Planner.load(path, build)",
    PROCESS: "kr.Process.load(path)",
}
_MANIFEST = "krevision.json"
_TYPES = {"float64": "<f8", "int64": "<i8", "bool": "u1"}


def write_float(value: float) -> float | str:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else str(float(value))


class Writer:
    """Collects arrays, then writes them with the manifest that refers to them."""

    def __init__(self) -> None:
        self._arrays: dict[str, NDArray[Any]] = {}

    def array(self, values: NDArray[Any] | None, kind: str) -> dict[str, Any] | None:
        """Add an array, and return its reference for the manifest."""
        if values is None:
            return None
        member = f"arrays/{len(self._arrays)}"
        self._arrays[member] = values.astype(_TYPES[kind], copy=False)
        return {"member": member, "type": kind, "shape": list(values.shape)}

    def write(
        self,
        path: str | os.PathLike[str],
        content: dict[str, Any],
        kind: str = RESULTS,
        version: int | None = None,
    ) -> None:
        """`version` is by default the latest."""
        manifest = json.dumps(
            {"format": kind, "version": version or _VERSIONS[kind], **content}, allow_nan=False
        )
        with write_atomically(path) as file, zipfile.ZipFile(file, "w") as archive:
            # ZipInfo's fixed date makes equal objects give equal files.
            archive.writestr(zipfile.ZipInfo(_MANIFEST), manifest, zipfile.ZIP_DEFLATED)
            for member, values in self._arrays.items():
                archive.writestr(zipfile.ZipInfo(member), values.tobytes(), zipfile.ZIP_DEFLATED, 1)


class Record:
    """A JSON object of the manifest, whose fields are checked as they are taken."""

    def __init__(self, fields: object, archive: zipfile.ZipFile) -> None:
        if not isinstance(fields, dict):
            raise ValueError(f"{brief(fields)} is not an object")
        self._fields, self._archive = fields, archive

    def get(self, name: str, *types: type | None) -> Any:
        """The field `name`, which must have one of `types`. None stands for null."""
        if name not in self._fields:
            raise ValueError(f"the field {name!r} is missing")
        value = self._fields[name]
        if (None if value is None else type(value)) not in types:
            raise ValueError(f"the field {name!r} is {brief(value)}")
        return value

    def has(self, name: str) -> bool:
        """Whether a field that some files lack is there, and is not null."""
        return self._fields.get(name) is not None

    def number(self, name: str) -> float:
        return float(self.get(name, float, int, str))

    def record(self, name: str) -> Record:
        return Record(self.get(name, dict), self._archive)

    def records(self, name: str) -> list[Record]:
        return [Record(fields, self._archive) for fields in self.get(name, list)]

    def array(self, name: str, kind: str, *start: int) -> NDArray[Any]:
        """The array that a field refers to. Its shape must begin with `start`."""
        reference = self.record(name)
        shape = reference.get("shape", list)
        if reference.get("type", str) != kind or any(type(size) is not int or size < 0 for size in shape):
            raise ValueError(f"the array {name!r} is not of type {kind}, or has no valid shape")
        if not 0 < len(shape) <= max(2, len(start)) or shape[: len(start)] != list(start):
            raise ValueError(f"the array {name!r} has shape {shape}, which does not fit the tree")
        member = self._archive.getinfo(reference.get("member", str))
        if member.file_size != math.prod(shape) * np.dtype(_TYPES[kind]).itemsize:
            raise ValueError(f"the array {name!r} has {member.file_size} bytes, which does not fit {shape}")
        return np.frombuffer(self._archive.read(member), _TYPES[kind]).reshape(shape).astype(kind)

    def optional_array(self, name: str, kind: str, *shape: int) -> NDArray[Any] | None:
        """The same for a field that may be null, and whose whole shape is known."""
        if self.get(name, dict, None) is None:
            return None
        values = self.array(name, kind, *shape)
        if values.shape != shape:
            raise ValueError(f"the array {name!r} has shape {values.shape}, not {shape}")
        return values


@contextmanager
def open_manifest(path: str | os.PathLike[str], kind: str = RESULTS) -> Iterator[Record]:
    """Open a saved file. Whatever is then found wrong with its contents becomes a DataError."""
    name = name_of(path)
    foreign = DataError(f"{name} was not written by krevision.io.save. For a table, use read_tree.")
    with Path(path).open("rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise foreign
        try:
            with zipfile.ZipFile(file) as archive:
                if _MANIFEST not in archive.namelist():
                    raise foreign
                manifest = Record(json.loads(archive.read(_MANIFEST)), archive)
                _check_version(manifest, name, kind)
                yield manifest
        except DataError:
            raise
        except (
            *ARCHIVE_ERRORS,
            OSError,
            RuntimeError,
            ValueError,
            TypeError,
            KeyError,
            OverflowError,
        ) as error:
            raise DataError(
                f"{name} is truncated or damaged ({str(error).rstrip('.')}). Copy it or save it again."
            ) from None


def _check_version(manifest: Record, name: str, kind: str) -> None:
    version, found = manifest.get("version", int), manifest.get("format", str)
    if found != kind and found in _OPENED_BY:
        raise DataError(f"{name} holds something else. Open it with {_OPENED_BY[found]}.")
    if version > _VERSIONS[kind]:
        raise DataError(
            f"{name} has format version {version}, and this release of krevision reads up to "
            f"{_VERSIONS[kind]}. Upgrade to a newer release."
        )
    if version < 1 or found != kind:
        raise ValueError("its format or version is unknown")
