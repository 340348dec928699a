"""Hashes of data and of code that are the same in every process, for cache keys and provenance."""

import ast
import dataclasses
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, time, timedelta, tzinfo
from enum import Enum
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from elmcast.engine.stages import Call

_ROOT = Path(__file__).resolve().parents[1]
_REGISTRY = _ROOT / "models" / "registry.py"
_NUMERIC_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "scikit-learn",
    "statsmodels",
    "numba",
    "PyWavelets",
    "holidays",
)
_PLAIN = (
    type(None),
    bool,
    int,
    float,
    str,
    bytes,
    date,
    time,
    timedelta,
    tzinfo,
    Enum,
    range,
    slice,
    np.generic,
)


def content_hash(value: Any) -> str:
    return _digest(_parts(value, set()))


def code_of(value: Any) -> str:
    """A hash of all our code that the functions and classes in `value` can reach."""
    modules: set[str] = set()
    _digest(_parts(value, modules))
    return _code_hash(frozenset(modules))


def call_hash(call: Call[Any]) -> str:
    modules: set[str] = set()
    content = _digest(_parts((call.function, call.args), modules))
    return _digest([content.encode(), _code_hash(frozenset(modules)).encode()])


@cache
def _code_hash(modules: frozenset[str]) -> str:
    """Of these modules, all they import from the library, their data files, and the numeric stack."""
    pending = [path for module in modules for path in _source_of(module)]
    reached: set[Path] = set()
    while pending:
        if (path := pending.pop()) not in reached:
            reached.add(path)
            pending.extend(_imports_of(path))
    return _digest([_versions(), *(_file_hash(path) for path in sorted(reached))])


def _digest(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "big"))
        digest.update(part)
    return digest.hexdigest()


def _parts(value: Any, modules: set[str]) -> Iterator[bytes]:
    """The value as bytes, noting in `modules` where its classes and functions are defined."""
    named = value if isinstance(value, FunctionType | type) else type(value)
    modules.add(named.__module__)
    yield f"{named.__module__}.{named.__qualname__}".encode()
    if isinstance(value, _PLAIN):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif named is not value:
        children = _children(value)
        yield str(len(children)).encode()
        for child in children:
            yield from _parts(child, modules)


def _children(value: Any) -> list[Any]:
    if isinstance(value, pd.DataFrame):
        return [value.index, *((name, column.array) for name, column in value.items())]
    if isinstance(value, pd.Series):
        return [value.index, value.array]
    if isinstance(value, pd.Index):
        return [value.array]
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return [str(value.dtype), value.asi8 if hasattr(value, "asi8") else np.asarray(value)]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if dataclasses.is_dataclass(value):
        return [(field.name, getattr(value, field.name)) for field in dataclasses.fields(value)]
    if hasattr(value, "get_params"):
        return sorted(vars(value).items())
    raise TypeError(f"A stage cannot take a {type(value).__name__}: it has no stable hash.")


def _source_of(module: str) -> list[Path]:
    package, *names = module.split(".")
    base = _ROOT.joinpath(*names)
    candidates = (base.with_suffix(".py"), base / "__init__.py") if package == _ROOT.name else ()
    return [path for path in candidates if path.is_file()]


@cache
def _imports_of(path: Path) -> list[Path]:
    if path.suffix != ".py":
        return []
    if path == _REGISTRY:
        # It imports models by name, so any of them may be reached.
        return [*path.parent.rglob("*.py"), path.with_suffix(".toml")]
    names = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [
                f"{node.module}{member}" for member in ("", *(f".{alias.name}" for alias in node.names))
            ]
    return [
        *(source for name in names for source in _source_of(name)),
        *path.parent.glob(f"{path.stem}.toml"),
    ]


@cache
def _file_hash(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@cache
def _versions() -> bytes:
    return " ".join(metadata.version(name) for name in _NUMERIC_LIBRARIES).encode()
