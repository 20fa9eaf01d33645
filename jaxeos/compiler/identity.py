"""Name a function of this package so exactly that its compiled code can be found without tracing.

The name holds a hash of all the package's source. That says nothing of a user's own class or
function, so anything that refers to one has no name, and is traced in every process.
"""

import hashlib
import sys
from enum import Enum
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxeos import _runtime

_PACKAGE = Path(__file__).parents[1]
_MODELS = _PACKAGE / "models"
_PLAIN = (type(None), bool, int, float, str, bytes, range)
_CONTAINERS = (tuple, list, dict, type(None))


class _ForeignError(Exception):
    pass


def identify(*values: Any) -> str | None:
    """Text that is the same in another process only if `values` would be traced the same."""
    if not (source := source_hash()):
        return None
    settings = jax.config.values["jax_enable_x64"], jax.config.values["jax_numpy_dtype_promotion"]
    versions = sys.version, jax.__version__, eqx.__version__, np.__version__
    try:
        return f"{source} {versions} {settings} {_describe(values)}"
    except (_ForeignError, RecursionError):
        return None


@cache
def source_hash() -> str | None:
    """None if there is no source, or if it may not be the code that is running."""
    # The models' tables of universal constants are compiled in.
    digest, paths = hashlib.sha256(), sorted([*_PACKAGE.rglob("*.py"), *_MODELS.rglob("*.tsv")])
    try:
        for path in paths:
            digest.update(path.read_bytes() + b"\0")
        changed = max(path.stat().st_ctime for path in paths)
    except (OSError, ValueError):
        return None
    return digest.hexdigest() if changed < _runtime.IMPORTED_AT else None


def is_current() -> bool:
    """Whether the source is still as it was, so that modules imported since then match its hash."""
    return source_hash.__wrapped__() == source_hash()


def _describe(value: Any) -> str:
    kind = type(value)
    if kind in _PLAIN or isinstance(value, np.dtype | np.generic):
        return repr(value)
    if isinstance(value, type | FunctionType):
        return _describe_code(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if kind is jax.tree_util.PyTreeDef:
        return _describe([value.node_data(), *value.children()])
    if kind.__name__ == "_Missing" and kind.__module__.startswith("equinox."):
        return "missing"  # its mark for a field that is not set
    if kind is partial:
        parts = [value.func, value.args, value.keywords]
    elif isinstance(value, Enum):
        parts = [value.name]
    elif isinstance(value, dict):
        parts = list(value.items())
    elif isinstance(value, tuple | list):
        parts = list(value)
    elif hasattr(value, "__dataclass_fields__"):
        parts = [getattr(value, name) for name in value.__dataclass_fields__]
    else:
        raise _ForeignError
    return (
        f"{'partial' if kind is partial else _describe(kind)}({', '.join(map(_describe, parts))})"
    )


def _describe_code(value: Any) -> str:
    if value in _CONTAINERS:
        return value.__name__
    if isinstance(value, type):
        if not value.__module__.startswith("jaxeos.") or "<locals>" in value.__qualname__:
            raise _ForeignError
        return f"{value.__module__}.{value.__qualname__}"
    # Not `__module__`, which a wrapper copies from what it wraps.
    module, code = value.__globals__.get("__name__", ""), value.__code__
    if not module.startswith("jaxeos."):
        raise _ForeignError
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    # Two lambdas on one line differ in their instructions' columns.
    where = code.co_firstlineno, list(code.co_positions())[-1]
    captured = _describe([enclosed, value.__defaults__, value.__kwdefaults__])
    return f"{module}.{code.co_qualname}{where}{captured}"
