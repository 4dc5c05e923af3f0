"""Kernels that are compiled when first needed, once, and kept on disk."""

import inspect
import pickle
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from specrec._simd.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.RLock()
_DAMAGED_CACHE = (EOFError, pickle.UnpicklingError)
_NO_CACHE = (RuntimeError, OSError)  # No folder can be written to, or the disk is full.


class Kernel:
    """A function compiled to a C entry point. Any thread may ask for its address."""

    def __init__(self, function: Callable[..., Any], signature: Any, *, cache: bool = True) -> None:
        self._function = function
        self._signature = signature
        self._cache = cache
        self._compiled: Any = None
        self.__doc__ = function.__doc__
        if cache:
            try:
                self._function = _named_for_its_sources(function)
            except OSError:
                self._cache = False  # Without the source, as in a zip file, nothing shows that a cache is stale.

    @property
    def address(self) -> int:
        if self._compiled is None:
            with _lock:
                self._compiled = self._compiled or self._compile()
        return self._compiled.address

    def _compile(self) -> Any:
        def compiled(cache: bool) -> Any:
            return numba.cfunc(self._signature, cache=cache, error_model="numpy")(self._function)

        try:
            try:
                return compiled(self._cache)
            except _DAMAGED_CACHE:
                FunctionCache(self._function).flush()
                return compiled(self._cache)
        except _NO_CACHE:
            return compiled(False)


def _named_for_its_sources(function: Any) -> Callable[..., Any]:
    """numba files machine code under a function's qualified name. So a name that follows the source retires it."""
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__qualname__}_{source_digest(Path(inspect.getfile(function)))}"
    return copy


def inlined(function: Function) -> Function:
    """Let kernels call this function, at no cost."""
    return register_jitable(forceinline=True, no_cfunc_wrapper=True, error_model="numpy")(function)
