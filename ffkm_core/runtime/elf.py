"""Link x86-64 ELF objects into this process, without LLVM.

Loading LLVM takes a fifth of a short run. It is hardly needed: code for its JIT refers to all else
by 64-bit addresses, so linking is copying the sections and filling those in. Anything more is
refused, and left to LLVM.
"""

import ctypes
import mmap
import struct
from collections.abc import Callable, Iterable
from typing import NamedTuple

_MAGIC = b"\x7fELF\2\1"  # with 64-bit, little-endian fields
_HEADER = struct.Struct("<16xHH20xQ12xH")  # type, machine, and the sections' offset and count
_SECTION = struct.Struct("<IIQ8xQQIIQ8x")
_SYMBOL = struct.Struct("<IBxHQQ")  # name, binding and type, section, value, size
_RELOCATION = struct.Struct("<QIIq")  # place, type, symbol, addend
_ADDRESS = struct.Struct("<Q")

# The standard's ET_REL and EM_X86_64, SHT_*, SHF_*, SHN_*, STB_LOCAL and R_X86_64_64.
_X86_OBJECT = (1, 62)
_PROGRAM, _SYMBOLS, _RELOCATIONS, _UNWINDING = 1, 2, 4, 0x70000001
_WRITTEN, _LOADED = 1, 2
_UNDEFINED, _COMMON = 0, 0xFFF2
_LOCAL = 0
_ABSOLUTE = 1


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int


class Image:
    """The sections of some object files, one after another. Raises ValueError if they need more."""

    def __init__(self, files: Iterable[bytes]) -> None:
        self._code = bytearray()
        self._defined: dict[str, int] = {}
        # Where an address goes, the name or the place that it is of, and what is added.
        self._blanks: list[tuple[int, str | int, int]] = []
        for file in files:
            self._add(file)

    def load(self, find: Callable[[str], int], pointers: dict[str, int]) -> dict[str, int]:
        """Make the code executable, and return the address of each global.

        Args:
            find: gives the address of a symbol that the files do not define.
            pointers: the values of some globals. Afterwards none can be written.
        """
        memory = mmap.mmap(-1, len(self._code), mmap.MAP_PRIVATE)
        memory[:] = self._code
        base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
        defined = {name: base + place for name, place in self._defined.items()}
        for place, target, addend in self._blanks:
            at = base + target if isinstance(target, int) else defined.get(target) or find(target)
            _ADDRESS.pack_into(memory, place, at + addend)
        for name, value in pointers.items():
            _ADDRESS.pack_into(memory, self._defined[name], value)
        region = ctypes.c_void_p(base), ctypes.c_size_t(len(memory))
        if ctypes.pythonapi.mprotect(*region, mmap.PROT_READ | mmap.PROT_EXEC):
            raise OSError("the system forbids making code")
        # Never unmapped: other threads may still be running the code when Python exits.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(memory))
        return defined

    def _add(self, file: bytes) -> None:
        if not file.startswith(_MAGIC) or _HEADER.unpack_from(file)[:2] != _X86_OBJECT:
            raise ValueError("no ELF object for x86-64")
        start, count = _HEADER.unpack_from(file)[2:]
        table = file[start : start + count * _SECTION.size]
        sections = [*map(_Section._make, _SECTION.iter_unpack(table))]
        contents = [file[each.offset : each.offset + each.size] for each in sections]
        (symbols,) = (number for number, each in enumerate(sections) if each.kind == _SYMBOLS)
        names, places = contents[sections[symbols].link], {}  # LLVM has one table for all names
        for number, section in enumerate(sections):
            if section.flags & _LOADED and section.kind != _UNWINDING:
                is_written = section.flags & _WRITTEN and ".rel.ro" not in _name(
                    names, section.name
                )
                if is_written or section.kind != _PROGRAM:
                    raise ValueError("a section that is not constant")
                places[number] = self._append(contents[number], section.alignment)
        targets = self._add_symbols(contents[symbols], names, places)
        for section, content in zip(sections, contents, strict=True):
            if section.kind == _RELOCATIONS and section.info in places:
                for place, kind, symbol, addend in _RELOCATION.iter_unpack(content):
                    if kind != _ABSOLUTE:
                        raise ValueError(f"a relocation of type {kind}")
                    self._blanks.append((places[section.info] + place, targets[symbol], addend))

    def _add_symbols(self, table: bytes, names: bytes, places: dict[int, int]) -> list[str | int]:
        """Note the globals, and return the place of each local symbol and the name of any other."""
        targets: list[str | int] = []
        for at, traits, section, value, size in _SYMBOL.iter_unpack(table):
            name = _name(names, at)
            if traits >> 4 == _LOCAL:
                targets.append(places[section] + value if section in places else name)
                continue
            targets.append(name)
            if section == _COMMON:
                self._defined.setdefault(name, self._append(bytes(size), value))
            elif section != _UNDEFINED:
                self._defined.setdefault(name, places[section] + value)
        return targets

    def _append(self, content: bytes, alignment: int) -> int:
        self._code += bytes(-len(self._code) % (alignment or 1)) + content
        return len(self._code) - len(content)


def _name(names: bytes, at: int) -> str:
    return names[at : names.index(0, at)].decode()
