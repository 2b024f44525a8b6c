import math
import platform
import sys

import llvmlite.binding as binding
import pytest

from andes_qss.native import compiler, elf, library, llvm
from andes_qss.native.structs import Floats, Struct, call

pytestmark = pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="LLVM links there")

COUNTER = """
@count = internal global i64 40
define i32 @count_up(i64* %result, i8* %exception, i8* %struct, i64 %task) {
    %old = load i64, i64* @count
    %new = add i64 %old, %task
    store i64 %new, i64* @count
    store i64 %new, i64* %result
    ret i32 0
}
"""


class Numbers(Struct):
    values: Floats


def waves(numbers, count):
    for i in range(count):
        numbers.values[i] = 0.37 * math.sin(numbers.values[i]) + math.exp(numbers.values[i])
    return count


def test_constants_and_the_c_library_are_linked_as_llvm_links_them():
    code = compiler.object_code(waves, Numbers, "waves", llvm.machine())
    results = []
    for linker in (elf, llvm):
        numbers = Numbers(values=[0.0, 0.5, -2.0])
        assert call(linker.link(code, "waves"), numbers, 3) == 3
        results.append(numbers.values.tolist())
    assert results[0] == results[1] == pytest.approx([0.37 * math.sin(x) + math.exp(x) for x in (0.0, 0.5, -2.0)])


def test_an_object_with_writable_data_is_left_to_llvm():
    code = llvm.machine().emit_object(binding.parse_assembly(COUNTER))
    with pytest.raises(elf.Unsupported, match="writable"):
        elf.link(code, "count_up")
    address = library._link(code, "count_up")
    assert [call(address, Numbers(), 1) for _ in range(2)] == [41, 42]


def test_another_format_is_refused():
    with pytest.raises(elf.Unsupported, match="not an x86-64 ELF"):
        elf.link(b"\xcf\xfa\xed\xfe" + bytes(100), "waves")
