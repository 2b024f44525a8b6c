"""Turn a function of (struct, task) into object code with numba. Imported only when the cache misses."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from andes_qss.native import structs

# Without numba's memory manager and zero-division checks, the object code needs the C maths library alone.
OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
WORD = ir.IntType(64)
FIELD_TYPES = {
    float: types.float64,
    int: types.int64,
    structs.Floats: types.CPointer(types.float64),
    structs.Ints: types.CPointer(types.int32),
}


class CompileError(Exception):
    """numba cannot turn the function into self-contained machine code."""


class StructType(types.Type):
    """numba's view of a `Struct`: a pointer to its words."""

    def __init__(self, struct: type[structs.Struct]) -> None:
        self.struct = struct
        super().__init__(struct.__name__)

    @property
    def key(self) -> type:
        return self.struct

    def field_type(self, name: str) -> Any:
        kind = self.struct.fields[name]
        return FIELD_TYPES.get(kind) or StructType(kind)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: StructType) -> None:
        super().__init__(manager, front_type, WORD.as_pointer())


@infer_getattr
class _StructFields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.field_type(name) if name in struct.struct.fields else None


def _field_pointer(context: Any, builder: Any, struct: StructType, words: Any, name: str) -> Any:
    word = builder.gep(words, [WORD(list(struct.struct.fields).index(name))])
    return builder.bitcast(word, context.get_value_type(struct.field_type(name)).as_pointer())


@lower_getattr_generic(StructType)
def _load_field(context: Any, builder: Any, struct: StructType, words: Any, name: str) -> Any:
    return builder.load(_field_pointer(context, builder, struct, words, name))


@lower_setattr_generic(StructType)
def _store_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, value_type = signature.args
    value = context.cast(builder, arguments[1], value_type, struct.field_type(name))
    builder.store(value, _field_pointer(context, builder, struct, arguments[0], name))


@intrinsic
def _call_by_address(_typing: Any, function: Any, struct: Any, task: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = WORD.as_pointer()
        entry = ir.FunctionType(ir.IntType(32), [pointer, pointer, pointer, WORD])
        result, exception = cgutils.alloca_once(builder, WORD), cgutils.alloca_once(builder, WORD)
        status = builder.call(builder.inttoptr(arguments[0], entry.as_pointer()), [result, exception, *arguments[1:]])
        return builder.select(cgutils.is_null(builder, status), builder.load(result), WORD(structs.RAISED))

    return types.int64(types.int64, struct, types.int64), generate


overload(structs.call, jit_options=OPTIONS, strict=False)(
    lambda function, struct, task: lambda function, struct, task: _call_by_address(function, struct, task)
)

_registered: set[Callable[..., Any]] = set()


def object_code(function: Callable[..., int], struct: type[structs.Struct], symbol: str, machine: Any) -> bytes:
    """Compile `function` for `machine` and export it, alone, as `symbol`."""
    for helper in set(structs.NATIVE_FUNCTIONS) - _registered:
        register_jitable(**OPTIONS)(helper)
        _registered.add(helper)
    arguments = (StructType(struct), types.int64)
    try:
        compiled = numba.njit(types.int64(*arguments), no_cpython_wrapper=True, **OPTIONS)(function)
    except numba.core.errors.NumbaError as error:
        raise CompileError(next((line for line in str(error).splitlines()[1:] if line), str(error))) from error
    if not hasattr(compiled, "overloads"):
        raise CompileError("numba is switched off by NUMBA_DISABLE_JIT")

    module = llvm.parse_assembly(compiled.inspect_llvm(arguments))
    entry = compiled.overloads[arguments].fndesc.mangled_name
    for value in (*module.functions, *module.global_variables):
        if value.name == entry:
            value.name = symbol
        elif not value.is_declaration:
            value.linkage = "internal"
        elif value.name.startswith(("numba_", "NRT_", "Py", "_Py")):
            raise CompileError(f"it needs {value.name} from numba's run-time library")
    return bytes(machine.emit_object(module))
