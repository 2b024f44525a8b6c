"""Map an x86-64 ELF object into this process.

LLVM's linker does the same, but loading it takes 45 MB and longer than a short simulation. Our objects are simple:
read-only, with absolute addresses, and in need of the C library alone. All others are left to LLVM.
"""

import ctypes
import mmap
import struct
from functools import cache
from typing import Any, NamedTuple

MAGIC, X86_64 = b"\x7fELF\x02\x01", 62
PROGRAM_DATA, SYMBOL_TABLE, RELOCATIONS = 1, 2, 4
WRITABLE, LOADED = 1, 2
UNDEFINED = 0
ABSOLUTE_64 = 1

_images: list[mmap.mmap] = []  # never unmapped: anything may hold their addresses


class Unsupported(Exception):
    """The object needs a full linker."""


class Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    target: int
    alignment: int
    entry_size: int


def link(code: bytes, symbol: str) -> int:
    """The address of `symbol`, ready to be called."""
    if not code.startswith(MAGIC) or struct.unpack_from("<H", code, 18)[0] != X86_64:
        raise Unsupported("it is not an x86-64 ELF object")
    table, count = struct.unpack_from("<Q12xH", code, 40)
    sections = [Section(*fields) for fields in struct.iter_unpack("<IIQQQQIIQQ", code[table : table + 64 * count])]

    def content(section: Section) -> bytes:
        return code[section.offset : section.offset + section.size]

    image, places = bytearray(), {}
    for number, section in enumerate(sections):
        if section.kind == PROGRAM_DATA and section.flags & (LOADED | WRITABLE) == LOADED:
            image += bytes(-len(image) % max(section.alignment, 1))
            places[number] = len(image)
            image += content(section)
    memory = mmap.mmap(-1, len(image), flags=mmap.MAP_PRIVATE)
    memory[:] = image
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))

    symbol_table = next(section for section in sections if section.kind == SYMBOL_TABLE)
    names = content(sections[symbol_table.link])
    symbols = [
        (names[at : names.index(0, at)].decode(), home, offset)
        for at, home, offset in struct.iter_unpack("<I2xHQ8x", content(symbol_table))
    ]

    def address_of(name: str, home: int, offset: int) -> int:
        if home != UNDEFINED and home not in places:
            raise Unsupported("it uses writable data")
        return _c_function(name) if home == UNDEFINED else base + places[home] + offset

    for section in sections:
        if section.kind == RELOCATIONS and section.target in places:
            for at, kind, number, addend in struct.iter_unpack("<QIIq", content(section)):
                if kind != ABSOLUTE_64:
                    raise Unsupported(f"it has a relocation of type {kind}")
                struct.pack_into("<Q", memory, places[section.target] + at, address_of(*symbols[number]) + addend)
    if _process().mprotect(ctypes.c_void_p(base), ctypes.c_size_t(len(image)), mmap.PROT_READ | mmap.PROT_EXEC):
        raise Unsupported("its memory cannot be made executable")
    _images.append(memory)
    return address_of(*next(entry for entry in symbols if entry[0] == symbol))


@cache
def _process() -> Any:
    return ctypes.CDLL(None)


@cache
def _c_function(name: str) -> int:
    try:
        return ctypes.cast(_process()[name], ctypes.c_void_p).value or 0
    except AttributeError:
        raise Unsupported(f"this process has no {name}") from None
