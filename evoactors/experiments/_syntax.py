"""A function's source, in a form that depends neither on its layout nor on the version of Python."""

import ast
import functools
import linecache
import types
import warnings
from collections.abc import Iterator
from typing import Any

_IGNORED = ("ctx", "kind", "type_comment", "annotation", "returns")
_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


def syntax_of(function: types.FunctionType) -> str | None:
    """None if there is no source, or if the file no longer says what the function does."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    return _syntax_in("".join(linecache.getlines(code.co_filename, function.__globals__)), code)


@functools.lru_cache(maxsize=1024)
def _syntax_in(source: str, code: types.CodeType) -> str | None:
    tree, compiled = _parsed(source)
    if code not in compiled:
        return None
    found = [node for node in ast.walk(tree) if isinstance(node, _Definition) and _may_be(node, code)]
    if not found:
        return None
    node = found[-1]  # of nested lambdas, the innermost
    return repr(_plain([node.args, node.body]))


@functools.lru_cache(maxsize=16)
def _parsed(source: str) -> tuple[ast.Module, set[types.CodeType]]:
    """The tree, and the code that it gives: as a whole, and by statements as in a notebook."""
    with warnings.catch_warnings(action="ignore"):  # the import has given them
        try:
            tree = ast.parse(source)
            parts = [tree, *(ast.Module([statement], []) for statement in tree.body)]
            codes = [compile(part, "", "exec", dont_inherit=True) for part in parts]
        except (SyntaxError, ValueError):
            return ast.Module([], []), set()
    return tree, {inner for code in codes for inner in _within(code)}


def _within(code: types.CodeType) -> Iterator[types.CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield constant
            yield from _within(constant)


def _may_be(node: _Definition, code: types.CodeType) -> bool:
    if not isinstance(node, ast.Lambda):
        first_line = min(part.lineno for part in (node, *node.decorator_list))
        return (node.name, first_line) == (code.co_name, code.co_firstlineno)
    # A line may have several lambdas. The right one's body holds all that the code does.
    body = node.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno or 0, body.end_col_offset or 0)
    spans = [
        ((line, column), (last_line, last_column))
        for line, last_line, column, last_column in code.co_positions()
        if last_column
    ]
    is_here = (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno)
    return is_here and bool(spans) and all(start <= first and last <= end for first, last in spans)


def _plain(node: Any) -> Any:
    """Without empty fields, of which newer Pythons have more."""
    if isinstance(node, list):
        return [_plain(item) for item in node]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # some Pythons add empty pieces
        return ["JoinedStr", _plain([part for part in node.values if getattr(part, "value", None) != ""])]
    if not isinstance(node, ast.AST):
        return node
    fields = sorted((name, value) for name, value in ast.iter_fields(node) if name not in _IGNORED)
    return [type(node).__name__, {name: _plain(value) for name, value in fields if value not in (None, [])}]
