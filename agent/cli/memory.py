"""Keeps a process that runs for years small."""

import ctypes
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

_M_ARENA_MAX = -8
# pvlib only calls functions of these. They take 12 MB for h5py and 20 MB for scipy.
_PVLIB_EXTRAS = (
    "h5py",
    "scipy.integrate",
    "scipy.interpolate",
    "scipy.optimize",
    "scipy.spatial.distance",
)


def share_one_heap() -> None:
    """glibc gives threads heaps of their own, which here only strand memory between them."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def return_free_heap() -> None:
    """glibc would keep the memory that reading files took at the start."""
    if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        malloc_trim(0)


def import_pvlib_lightly() -> None:
    """Leave out what only its solvers and maps need. A later import gets the real modules."""
    for name in _PVLIB_EXTRAS:
        sys.modules.setdefault(name, _StandIn(name))
    try:
        import_module("pvlib")
    finally:
        _remove_stand_ins()


def hide_pyarrow() -> None:
    """pandas loads pyarrow wherever it is installed, which takes 35 MB, and works without it."""
    sys.modules.setdefault("pyarrow", None)  # type: ignore[arg-type]


class _StandIn(ModuleType):
    """A module whose functions import the real one when they are called."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("__"):
            raise AttributeError(name)

        def call(*arguments: Any, **keywords: Any) -> Any:
            _remove_stand_ins()
            return getattr(import_module(self.__name__), name)(*arguments, **keywords)

        return call


def _remove_stand_ins() -> None:
    for name in _PVLIB_EXTRAS:
        if isinstance(sys.modules.get(name), _StandIn):
            del sys.modules[name]
