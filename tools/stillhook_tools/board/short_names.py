"""Give the runtime's private attributes short names that unrelated classes share.

MicroPython keeps each distinct name on the heap. Methods keep theirs, so tracebacks stay readable.
"""

import ast
import importlib
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path


def short_names(modules: Mapping[str, Path]) -> dict[str, str]:
    """No two attributes that one object can have get the same name."""
    own: dict[type, set[str]] = {}
    kept: set[str] = set()
    for module, path in modules.items():
        tree = ast.parse(path.read_bytes())
        kept.update(_otherwise_named(tree))
        known = vars(importlib.import_module(module))
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                own[known[node.name]] = {each.attr for each in _stores(node) if _of_self(each)}
    objects = [{name for base in each.__mro__ for name in own.get(base, ())} for each in own]
    short: dict[str, str] = {}
    for name in sorted({name for names in objects for name in names if name[0] == "_"} - kept):
        taken = {short.get(other) for names in objects if name in names for other in names}
        short[name] = next(free for n in count() if (free := f"_{n}") not in taken)
    return short


def shortened(source: str, short: Mapping[str, str], own: bool) -> str:
    """In a source that is not the runtime's `own`, the attributes of `self` stay as they are."""
    # The syntax tree counts columns in bytes, and an attribute's name ends its node.
    lines = source.encode().split(b"\n")
    nodes = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Attribute)]
    nodes = [node for node in nodes if own or not _of_self(node)]
    ends = sorted((n.end_lineno or 0, n.end_col_offset or 0, n.attr) for n in nodes)
    for number, end, name in reversed(ends):
        line = lines[number - 1]
        lines[number - 1] = line[: end - len(name)] + short.get(name, name).encode() + line[end:]
    return b"\n".join(lines).decode()


def _otherwise_named(tree: ast.AST) -> Iterator[str]:
    """Names that are also given in some way other than by assigning to `self`."""
    declared = [n.target for n in ast.walk(tree) if isinstance(n, ast.AnnAssign) and not n.value]
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and node not in declared:
            yield node.id
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
    yield from (each.attr for each in _stores(tree) if not _of_self(each))


def _stores(tree: ast.AST) -> Iterator[ast.Attribute]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node


def _of_self(node: ast.Attribute) -> bool:
    return isinstance(node.value, ast.Name) and node.value.id == "self"
