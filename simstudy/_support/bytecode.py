"""What a function's code does and names, whatever its comments, its docstring and its place in a file."""

import dis
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from types import CodeType
from typing import Any

_IDLE = ("NOP", "EXTENDED_ARG")  # these come and go with the lines
_OF_A_CLASS = ("__doc__", "__firstlineno__")
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR")
_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL", "LOAD_FROM_DICT_OR_GLOBALS")


@dataclass(frozen=True)
class Code:
    """Each field covers the functions, classes and comprehensions inside the code too."""

    steps: tuple[Any, ...]
    constants: tuple[Any, ...]  # which leave out the docstring
    globals: tuple[str, ...]
    names: frozenset[str]  # those, and the attributes
    whole: frozenset[str]  # the names that are used as they stand, and not only for an attribute
    imports: tuple[tuple[str, str], ...]  # each module, with its leading dots, and the variable that gets it


@lru_cache(maxsize=4096)
def read(code: CodeType) -> Code:
    every = [_instructions(each) for each in _nested(code)]
    flat = [each for own in every for each in own]
    loaded = [
        name
        for each, following in pairwise(flat)
        if "LOAD_" in each.opname and each.opcode not in dis.hasconst
        for name in _names(each)[: -1 if following.opname in _ATTRIBUTE else None]
    ]
    return Code(
        _steps(code),
        tuple(each.argval for each in flat if each.opname == "LOAD_CONST"),
        tuple(dict.fromkeys(each.argval for each in flat if each.opname in _GLOBAL)),
        frozenset(name for each in _nested(code) for name in each.co_names),
        frozenset(loaded),
        tuple(_imports(flat)),
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        yield from _nested(each) if isinstance(each, CodeType) else ()


def _instructions(code: CodeType) -> list[dis.Instruction]:
    found = [each for each in dis.get_instructions(code) if each.opname not in _IDLE]
    notes = {k for k, each in enumerate(found) if each.opname == "STORE_NAME" and each.argval in _OF_A_CLASS}
    return [each for k, each in enumerate(found) if k not in notes and k + 1 not in notes]


def _names(instruction: dis.Instruction) -> tuple[Any, ...]:
    return instruction.argval if isinstance(instruction.argval, tuple) else (instruction.argval,)


def _steps(code: CodeType) -> tuple[Any, ...]:
    """The instructions, with values for their indexes, since a docstring moves those of the constants."""
    instructions = _instructions(code)
    offsets = [each.offset for each in instructions]

    def operand(each: dis.Instruction) -> Any:
        if each.opcode in dis.hasconst:
            constant = code.co_consts[each.arg or 0]
            return _steps(constant) if isinstance(constant, CodeType) else constant
        return bisect_left(offsets, each.argval) if each.opcode in dis.hasjrel else (each.argrepr or each.arg)

    handlers = [
        [bisect_left(offsets, offset) for offset in (each.start, each.end, each.target)]
        for each in dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    ]
    stars = code.co_flags & 0b1100  # whether it takes *args and **kwargs
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount + stars.bit_count()]
    return parameters, stars, handlers, [(each.opname, operand(each)) for each in instructions]


def _imports(instructions: list[dis.Instruction]) -> Iterator[tuple[str, str]]:
    for k, each in enumerate(instructions):
        if each.opname == "IMPORT_NAME":
            level, listed = instructions[k - 2].argval, instructions[k - 1].argval
            module = "." * level + each.argval
            stores = (_names(later)[0] for later in instructions[k:] if later.opname.startswith("STORE_"))
            yield module, "" if listed else next(stores, "")
            # What is imported from a package may be a module of its own.
            for name in listed or ():
                yield module + "." * bool(each.argval) + name, next(stores, "")
