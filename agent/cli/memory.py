"""Keeps a process that runs for years small."""

import ctypes
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """glibc gives threads heaps of their own, which here only strand memory between them."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def return_free_heap() -> None:
    """glibc would keep the memory that reading files took at the start."""
    if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        malloc_trim(0)


def defer_hdf5() -> None:
    """pvlib imports h5py, which takes 12 MB, for maps that only the planners read."""
    sys.modules.setdefault("h5py", _Deferred("h5py"))


def hide_pyarrow() -> None:
    """pandas loads pyarrow wherever it is installed, which takes 35 MB, and works without it."""
    sys.modules.setdefault("pyarrow", None)  # type: ignore[arg-type]


class _Deferred(ModuleType):
    """Loads on first use. importlib's LazyLoader would load at the next import statement."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)
