"""A variable of a formula, such as ``x`` or ``log(x + 1)``: from R's spelling to a syntax tree."""

import ast
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..._errors import FormulaError

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?(?![\w.]))
    | (?P<name>(?:\w+::)?[\w.]+)
    | `(?P<quoted>[^`]+)`
    | (?P<string>"[^"]*"|'[^']*')
    | (?P<sign>%in%|%%|%/%|\*\*|//|[<>=!]=|&&|\|\||\S)
    )""",
    re.VERBOSE,
)
_SIGNS = {"^": "**", "%%": "%", "%/%": "//", "%in%": "in", "{": "(", "}": ")"}
_SIGNS |= {"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not"}
_WORDS = {"TRUE": "True", "FALSE": "False", "NULL": "None"}
_WORDS |= {word: word for word in ("True", "False", "None", "and", "or", "not")}
_NODES = (ast.Name, ast.Constant, ast.Call, ast.keyword, ast.List, ast.Tuple, ast.expr_context)
_OPERATIONS = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare)
_OPERATORS = (ast.operator, ast.unaryop, ast.boolop, ast.cmpop)


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def tokenize(text: str) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        start = match.start(kind) - (kind == "quoted")
        tokens.append(Token(kind, match[kind], start, match.end()))
    return tokens


@dataclass(frozen=True, eq=False, slots=True)
class Expression:
    """`text` is what results call it. Without a `tree`, it is the column of that name."""

    text: str
    tree: ast.expr | None = None

    @property
    def key(self) -> object:
        """The same for two spellings of one expression."""
        return self.text if self.tree is None else (ast.dump(self.tree),)

    def names(self) -> list[str]:
        """Return the names that stand as values, in order."""
        return [self.text] if self.tree is None else list(dict.fromkeys(_value_names(self.tree)))

    def functions(self) -> list[str]:
        nodes = ast.walk(self.tree) if self.tree else ()
        return [called(node) for node in nodes if isinstance(node, ast.Call)]


def called(node: ast.AST | None) -> str:
    """Return the name of the function that a node calls, or "" if it is no call."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def parse_expression(text: str) -> Expression:
    """Parse R's or Python's spelling. `^` is a power, and `&`, `|` and `!` bind as in R."""
    tokens = tokenize(text)
    if len(tokens) == 1 and tokens[0].kind in ("name", "quoted"):
        return Expression(tokens[0].text)
    names: dict[str, str] = {}  # R's names need not be Python's, so each gets a stand-in
    words = []
    for kind, word, _, _ in tokens:
        if kind == "name" and word in _WORDS:
            words.append(_WORDS[word])
        elif kind in ("name", "quoted"):
            words.append(f"v{len(names)}")
            names[words[-1]] = word.split("::")[-1] if kind == "name" else word
        elif kind == "number":
            words.append(
                str(
                    int(word.rstrip("L")) if word.rstrip("L").isdigit() else float(word.rstrip("L"))
                )
            )
        else:
            words.append(repr(word[1:-1]) if kind == "string" else _SIGNS.get(word, word))
    unreadable = FormulaError(
        f"{text!r} cannot be read. It may hold column names, numbers, strings, arithmetic, "
        "comparisons and function calls; put odd column names in backticks."
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(words), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise unreadable from None
    for node in ast.walk(tree):
        known = isinstance(node, _NODES + _OPERATIONS + _OPERATORS) and "#" not in words
        if not known or (isinstance(node, ast.Call) and not called(node)):
            raise unreadable
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
        elif isinstance(node, ast.keyword):
            if node.arg not in names:
                raise unreadable
            node.arg = names[node.arg]
    return Expression(tree.id) if isinstance(tree, ast.Name) else Expression(text.strip(), tree)


def _value_names(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    for child in ast.iter_child_nodes(node):
        if child is not getattr(node, "func", None):
            yield from _value_names(child)
