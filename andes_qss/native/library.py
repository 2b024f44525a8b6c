"""Load machine code by key: from this process, else from the disk cache, else from the compiler.

numba's own cache needs numba imported and set up, which takes longer than a whole small simulation, and it
is not safe against damaged files. So the cache holds plain object code behind a checksum.
"""

import hashlib
import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

import llvmlite

from andes_qss._version import __version__
from andes_qss.files import cache_folder, replacing
from andes_qss.native import elf
from andes_qss.native.structs import Struct

logger = logging.getLogger("andes.qss")

HEADER = b"andes-qss object code, version 1\n"
X86_FACTS = ("vendor_id", "cpu family", "model", "flags")

_loaded: dict[str, int] = {}
_lock = threading.Lock()


class NotCompilable(Exception):
    """The code cannot be compiled. The message says why."""


def load(name: str, fingerprint: str, struct: type[Struct], build: Callable[[], Callable[..., int]]) -> int:
    """The address of the function that `build` returns; `fingerprint` must cover all that shapes its code."""
    key = hashlib.sha256(f"{_platform()}\n{name}\n{fingerprint}".encode()).hexdigest()[:32]
    with _lock:
        if key not in _loaded:
            symbol = f"qss_{key}"
            folder = cache_folder("kernels")
            path = None if folder is None else folder / f"{name}-{key}.o"
            code = None if path is None else _read(path, key)
            if code is None:
                code = _compile(name, build(), struct, symbol)
                if path is not None:
                    _write(path, key, code)
            _loaded[key] = _link(code, symbol)
        return _loaded[key]


@cache
def source_digest(*modules: str) -> str:
    """A hash of the source of these imported modules, so that an edit outdates the code made from them."""
    digest = hashlib.sha256()
    for module in modules:
        digest.update(Path(str(sys.modules[module].__file__)).read_bytes())
    return digest.hexdigest()


@cache
def _platform() -> str:
    # Importing numba only to ask for its version would undo the point of this cache.
    numba = find_spec("numba")
    numba_version = b"" if numba is None else Path(str(numba.origin)).with_name("_version.py").read_bytes()
    ours = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    parts = (__version__, sys.version, llvmlite.__version__, *_processor())
    return hashlib.sha256(repr(parts).encode() + numba_version + ours).hexdigest()


def _processor() -> tuple[str, ...]:
    """What decides which instructions may be used. Linux tells that of an x86, which saves loading LLVM."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        first = takewhile(str.strip, lines)
        facts = tuple(line for line in first if line.partition(":")[0].strip() in X86_FACTS)
        if len(facts) == len(X86_FACTS):
            return (*facts, str(sys.maxsize))
    from andes_qss.native import llvm

    return llvm.processor()


def _link(code: bytes, symbol: str) -> int:
    try:
        return elf.link(code, symbol)
    except elf.Unsupported as reason:
        logger.debug("LLVM links %s, as %s.", symbol, reason)
    from andes_qss.native import llvm

    return llvm.link(code, symbol)


def _compile(name: str, function: Callable[..., int], struct: type[Struct], symbol: str) -> bytes:
    _announce()
    from andes_qss.native import compiler, llvm

    started = time.perf_counter()
    try:
        code = compiler.object_code(function, struct, symbol, llvm.machine())
    except compiler.CompileError as error:
        raise NotCompilable(f"numba cannot compile it: {error}") from error
    logger.info("Compiled %s in %.1f s.", name, time.perf_counter() - started)
    return code


@cache
def _announce() -> None:
    # A warning, so that a script without a log handler also explains the pause.
    logger.warning("andes-qss is compiling kernels. This takes up to a minute, once; later runs load them from disk.")


def _seal(key: str, code: bytes) -> bytes:
    return HEADER + hashlib.sha256(key.encode() + code).digest()


def _read(path: Path, key: str) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    size = len(_seal(key, b""))
    if content[:size] == _seal(key, content[size:]):
        return content[size:]
    logger.warning('The cached kernel "%s" is damaged; compiling it again.', path)
    return None


def _write(path: Path, key: str, code: bytes) -> None:
    try:
        with replacing(path) as scratch:
            scratch.write_bytes(_seal(key, code) + code)
    except OSError as error:
        logger.warning('Cannot cache "%s" (%s); the next run will compile it again.', path, error.strerror)
