"""A variable of a formula, such as ``x`` or ``log(x + 1)``: from R's spelling to a syntax tree."""

import ast
import re
import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._common.errors import FormulaError
from ..table.diagnostics import quoted as spelling

State = dict[str, Any]
"""What one call in an expression has learnt from the fitted rows."""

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
_LITERALS = {"TRUE": True, "True": True, "FALSE": False, "False": False, "NULL": None, "None": None}

# R's table of precedence, loosest first. Python's spellings stand beside R's.
_LEVELS: list[dict[str, type[ast.AST]]] = [
    {"|": ast.Or, "||": ast.Or, "or": ast.Or},
    {"&": ast.And, "&&": ast.And, "and": ast.And},
    {},  # !
    {"==": ast.Eq, "!=": ast.NotEq, "<": ast.Lt, "<=": ast.LtE, ">": ast.Gt, ">=": ast.GtE},
    {"+": ast.Add, "-": ast.Sub},
    {"*": ast.Mult, "/": ast.Div, "%": ast.Mod, "//": ast.FloorDiv},
    {"%%": ast.Mod, "%/%": ast.FloorDiv, "%in%": ast.In},
    {":": ast.Slice},
    {},  # a sign
    {"^": ast.Pow, "**": ast.Pow},
]
_INFIX = {sign: (level, kind) for level, row in enumerate(_LEVELS) for sign, kind in row.items()}
_PREFIX = {"!": (2, ast.Not), "~": (2, ast.Not), "-": (8, ast.USub), "+": (8, ast.UAdd)}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def tokenize(text: str) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(text.rstrip()):
        kind = str(match.lastgroup)
        start = match.start(kind) - (kind == "quoted")
        tokens.append(Token(kind, match[kind], start, match.end()))
    return tokens


@dataclass(frozen=True, eq=False, slots=True)
class Expression:
    """`text` is what results call it. Without a `tree`, it is the column of that name."""

    text: str
    tree: ast.expr | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as text, since a long sum is too deep a tree."""
        return Expression if self.tree is None else parse_expression, (self.text,)

    @property
    def key(self) -> object:
        """The same for two spellings of one expression."""
        return self.text if self.tree is None else tuple(map(_signature, ast.walk(self.tree)))

    def part(self, node: ast.expr) -> "Expression":
        """Return the expression that a node of the tree stands for."""
        return parse_expression(self.text[node.col_offset : node.end_col_offset])

    def on_column(self, name: str) -> "Expression":
        """Return the expression with a column in the place of each `.`."""
        text = self.text
        for token in reversed(tokenize(text)):
            if (token.kind, token.text) == ("name", "."):
                text = text[: token.start] + spelling(name) + text[token.end :]
        return parse_expression(text)

    def names(self) -> list[str]:
        """Return the names that stand as values, in order."""
        if self.tree is None:
            return [self.text]
        names = []
        pending = [self.tree]
        while pending:
            if isinstance(node := pending.pop(), ast.Name):
                names.append(node.id)
            pending += reversed(operands(node))
        return list(dict.fromkeys(names))

    def functions(self) -> list[str]:
        nodes = ast.walk(self.tree) if self.tree else ()
        return [called(node) for node in nodes if isinstance(node, ast.Call)]


def called(node: ast.AST | None) -> str:
    """Return the name of the function that a node calls, or "" if it is no call."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def operands(node: ast.expr) -> list[ast.expr]:
    """Return what an operator or a function is applied to, from left to right."""
    if isinstance(node, ast.Call):
        return [*node.args, *(keyword.value for keyword in node.keywords)]
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _signature(node: ast.AST) -> tuple[object, ...]:
    if isinstance(node, ast.Constant):
        return (isinstance(node.value, bool), node.value)
    if isinstance(node, ast.Call):
        return (len(node.args), len(node.keywords), ast.Call)
    return (type(node), getattr(node, "id", None) or getattr(node, "arg", None))


def too_deep() -> FormulaError:
    return FormulaError(
        f"The formula is nested too deeply: the limit is about {sys.getrecursionlimit() // 4} "
        "levels. Leave out needless brackets, or compute that part as a column of the data."
    )


def parse_tokens(tokens: list[Token]) -> ast.expr:
    """Return the syntax tree, with R's precedence, or raise `SyntaxError`."""
    parser = _Parser(tokens)
    try:
        tree = parser.expression()
    except RecursionError:
        raise too_deep() from None
    parser.expect("")
    return tree


def parse_expression(text: str) -> Expression:
    """Parse R's or Python's spelling."""
    text = text.strip()
    try:
        tree = parse_tokens(tokenize(text))
    except SyntaxError:
        raise FormulaError(
            f"{text!r} cannot be read. It may hold column names, numbers, strings, arithmetic, "
            "comparisons (write a < x < b as a < x & x < b) and function calls. Put odd column "
            "names in backticks."
        ) from None
    return Expression(tree.id) if isinstance(tree, ast.Name) else Expression(text, tree)


class _Parser:
    """Precedence climbing. The tree borrows Python's node classes, and is never compiled."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = [Token("sign", "", 0, 0)] * 2 + tokens[::-1]
        self.end = 0

    def take(self) -> Token:
        self.end = self.tokens[-1].end
        return self.tokens.pop()

    def placed(self, node: ast.expr, start: int) -> ast.expr:
        """Note where a node's text lies."""
        node.col_offset, node.end_col_offset = start, self.end
        return node

    def sign(self, ahead: int = 0) -> str | None:
        token = self.tokens[-1 - ahead]
        is_word = token.kind == "name" and token.text in ("and", "or")
        return token.text if token.kind == "sign" or is_word else None

    def expect(self, sign: str) -> None:
        if self.sign() != sign:
            raise SyntaxError
        self.take()

    def expression(self, loosest: int = 0) -> ast.expr:
        start = self.tokens[-1].start
        left = self.placed(self.operand(), start)
        compared = False
        while (sign := self.sign()) in _INFIX and _INFIX[sign][0] >= loosest:
            level, kind = _INFIX[self.take().text]
            right = self.expression(level + (kind is not ast.Pow))
            operator = kind()
            if isinstance(operator, ast.cmpop):
                if compared and kind is not ast.In:
                    raise SyntaxError
                left = ast.Compare(left, [operator], [right])
                compared = kind is not ast.In
            elif isinstance(operator, ast.boolop):
                left = ast.BoolOp(operator, [left, right])
            elif isinstance(operator, ast.operator):
                left = ast.BinOp(left, operator, right)
            else:
                left = ast.Call(ast.Name("seq"), [left, right], [])
            self.placed(left, start)
        return left

    def operand(self) -> ast.expr:
        kind, text, _, _ = self.take()
        if kind == "number":
            digits = text.rstrip("L")
            is_whole = digits.isdigit() and float(digits) < 2**63
            return ast.Constant(int(digits.lstrip("0") or 0) if is_whole else float(digits))
        if kind == "string":
            return ast.Constant(text[1:-1])
        if kind == "name" and text in _LITERALS:
            return ast.Constant(_LITERALS[text])
        if kind != "sign":
            if self.sign() != "(":
                return ast.Name(text)
            self.expect("(")
            return self.call(text.split("::")[-1], ")")
        if text in _PREFIX:
            return ast.UnaryOp(_PREFIX[text][1](), self.expression(_PREFIX[text][0]))
        if text == "[":
            return self.call("c", "]")
        if text not in ("(", "{"):
            raise SyntaxError
        inner = self.expression()
        self.expect(")" if text == "(" else "}")
        return inner

    def call(self, name: str, closer: str) -> ast.Call:
        node = ast.Call(ast.Name(name), [], [])
        while self.sign() != closer:
            if self.sign(1) == "=":
                keyword = self.take().text
                _ = self.take()
                node.keywords.append(ast.keyword(keyword, self.expression()))
            else:
                node.args.append(self.expression())
            if self.sign() != closer:
                self.expect(",")
        self.expect(closer)
        return node
