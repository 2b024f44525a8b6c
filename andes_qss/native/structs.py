"""What Python and compiled code share: records of arrays, and calls by address.

Nothing here imports numba. A `@native` function is ordinary Python over `Struct`s, so tests can run it as it
stands. Compiled, an array field is a bare pointer: no length, no slices, no negative indices.
"""

import ctypes
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
ARRAY_TYPES: dict[Any, type] = {Floats: np.float64, Ints: np.int32}

# numba's own calling convention: status = function(&result, &exception, struct, task).
ENTRY = ctypes.CFUNCTYPE(
    ctypes.c_int32, ctypes.POINTER(ctypes.c_int64), ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64
)
RAISED = -1  # what `call` returns when the callee ended in an exception

Function = TypeVar("Function", bound=Callable[..., Any])
NATIVE_FUNCTIONS: list[Callable[..., Any]] = []


def native(function: Function) -> Function:
    """Mark a function as callable from compiled code."""
    NATIVE_FUNCTIONS.append(function)
    return function


class Struct:
    """A record with one 8-byte word per annotated field: float, int, `Floats`, `Ints` or another `Struct`."""

    fields: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        annotations = cls.__annotations__.items()
        cls.fields = {name: cls if kind == cls.__name__ else kind for name, kind in annotations}
        for word, (name, kind) in enumerate(cls.fields.items()):
            setattr(cls, name, _field(name, word, kind))

    def __init__(self, **values: Any) -> None:
        words = np.zeros(len(self.fields), dtype=np.int64)
        self._ints = words.data
        self._floats = words.view(np.float64).data
        self._targets: dict[str, Any] = {}  # keeps alive what the words point to
        self.address: int = words.ctypes.data
        for name, value in values.items():
            if name not in self.fields:
                raise AttributeError(f"{type(self).__name__} has no field {name!r}")
            setattr(self, name, value)


def _field(name: str, word: int, kind: Any) -> property:
    if kind is float:
        return property(lambda self: self._floats[word], lambda self, x: self._floats.__setitem__(word, float(x)))
    if kind is int:
        return property(lambda self: self._ints[word], lambda self, x: self._ints.__setitem__(word, int(x)))

    def point_to(self: Struct, target: Any) -> None:
        if kind in ARRAY_TYPES:
            target = np.ascontiguousarray(target, dtype=ARRAY_TYPES[kind])
        self._targets[name] = target
        self._ints[word] = target.ctypes.data if kind in ARRAY_TYPES else target.address

    return property(lambda self: self._targets[name], point_to)


def call(function: int, struct: Struct, task: int) -> int:
    """Call the compiled function or `Callback` at address `function`."""
    result, exception = ctypes.c_int64(), ctypes.c_void_p()
    status = ENTRY(function)(ctypes.byref(result), ctypes.addressof(exception), struct.address, task)
    return RAISED if status else result.value


class Callback:
    """A Python function of the task number that compiled code can `call`.

    An exception cannot unwind compiled frames, so it is put in `errors` for the outer caller to raise.
    """

    def __init__(self, function: Callable[[int], int], errors: list[BaseException]) -> None:
        def entry(result: Any, _exception: int, _struct: int, task: int) -> int:
            try:
                result[0] = function(task)
            except BaseException as error:
                errors.append(error)
                return 1
            return 0

        self._entry = ENTRY(entry)
        self.address: int = ctypes.cast(self._entry, ctypes.c_void_p).value or 0


@native
def pick(condition: bool, if_true: float, if_false: float) -> float:
    """A choice without a branch in the caller's source, which keeps numba's type inference quick."""
    return if_true if condition else if_false


@native
def copy(target: Any, source: Any, count: int) -> None:
    for i in range(count):
        target[i] = source[i]
