"""Splitting ``response ~ terms | cluster``, with advice where it is written another way."""

import ast
from dataclasses import dataclass
from itertools import pairwise

from ..._common.errors import FormulaError
from ..table.diagnostics import quoted
from . import expression
from .calls.factors import FACTOR_CALLS
from .expression import Expression, Token, called, parse_expression
from .mixed_models import refuse_groupings

DOT = "dot"
_SHAPE = "Write it as 'y ~ x1 + x2 | cluster'."
_OPERATORS = ("+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")")
_WRAPPERS = (*FACTOR_CALLS, "C", "interaction")  # which a cluster may stand in
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Formula:
    """`tree` is the syntax tree of the terms, with stand-ins for `variables` and `.`.

    `levels` holds the columns that make each level of the clusters, the outermost first.
    """

    response: Expression
    tree: ast.expr
    variables: dict[str, Expression]
    levels: tuple[tuple[str, ...], ...]

    @property
    def ids(self) -> list[str]:
        """All the columns after the bar."""
        return [name for level in self.levels for name in level]


def parse_formula(text: object) -> Formula:
    if not isinstance(text, str):
        raise FormulaError(
            f"The formula must be text, not a {type(text).__name__}. It comes first: "
            "fit('y ~ . | cluster', data)."
        )
    tokens = expression.tokenize(text)
    partners, outer = _match_brackets(tokens)
    tildes, bars = ([i for i in outer if _is(tokens[i], sign)] for sign in "~|")
    if len(tildes) != 1 or tildes[0] == 0 or (bars and bars[0] < tildes[0]):
        raise FormulaError(f"The formula needs one response, then one '~'. {_SHAPE}")

    response = parse_expression(text[: tokens[tildes[0]].start])
    if isinstance(response.tree, ast.BinOp):
        raise FormulaError(
            f"The response {response.text!r} must be one column. Write arithmetic as I(a - b), and "
            "counts of successes and failures as cbind(s, f), with family='binomial'."
        )
    end = bars[0] if bars else len(tokens)
    refuse_groupings(text, tokens, partners, range(tildes[0] + 1, end))
    tree, variables = _parse_terms(text, tokens, partners, tildes[0] + 1, end)
    if not bars:
        for item in variables.values():
            refuse_cluster_term(item)
        raise FormulaError(
            f"The formula names no cluster. Add the column that identifies the clusters after a "
            f"bar: '{text.strip()} | id'."
        )
    if len(bars) > 1:
        raise FormulaError(
            "The formula has more than one '|'. Name the cluster once, as in 'y ~ x | id', or "
            "'y ~ x | site:id' for the combinations of two columns."
        )
    return Formula(response, tree, variables, _parse_levels(tokens[end + 1 :]))


def refuse_cluster_term(item: Expression) -> None:
    """Refuse ``cluster(id)`` and ``frailty(id)`` of coxph, and ``Error(id / visit)`` of aov."""
    if called(item.tree) in ("cluster", "frailty", "Error"):
        ids = ":".join(map(quoted, item.names()[: 1 if called(item.tree) == "Error" else None]))
        raise FormulaError(
            f"The cluster is not a term. Leave out {item.text}, and end the formula with '| {ids}'."
        )


def _is(token: Token, *signs: str) -> bool:
    return token.kind == "sign" and token.text in signs


def _match_brackets(tokens: list[Token]) -> tuple[dict[int, int], list[int]]:
    """Return each opening bracket's partner, and the tokens outside all brackets."""
    partners = {}
    outer = []
    opened = []
    for place, token in enumerate(tokens):
        if _is(token, "`", '"', "'"):  # one that is closed is part of a token
            opened.append(place)
            break
        if _is(token, *_CLOSERS):
            opened.append(place)
        elif _is(token, *_CLOSERS.values()):
            if not opened or _CLOSERS[tokens[opened[-1]].text] != token.text:
                raise FormulaError(
                    f"The {token.text!r} at character {token.end} closes nothing. Remove it."
                )
            partners[opened.pop()] = place
        elif not opened:
            outer.append(place)
    if opened:
        token = tokens[opened[-1]]
        raise FormulaError(f"The {token.text!r} at character {token.end} is not closed. Close it.")
    return partners, outer


def _parse_terms(
    text: str, tokens: list[Token], partners: dict[int, int], place: int, end: int
) -> tuple[ast.expr, dict[str, Expression]]:
    words: list[Token] = []
    variables: dict[str, Expression] = {}
    first = place
    while place < end:
        token = tokens[place]
        last = place
        if _is(token, "||"):
            raise FormulaError(f"The cluster follows a single bar, not '||'. {_SHAPE}")
        follows_term = bool(words) and not _is(words[-1], *_OPERATORS[:-1])
        if follows_term and not _is(token, *_OPERATORS[:-2], ")"):
            raise FormulaError(
                f"{token.text!r} at character {token.start + 1} cannot follow "
                f"{tokens[place - 1].text!r}. Join terms with '+', put arithmetic or a comparison "
                "inside I(), and put odd column names in backticks."
            )
        if _is(token, *_OPERATORS) or token.kind == "number":
            words.append(token)
        elif token.kind == "name" and token.text == ".":
            words.append(token._replace(text=DOT))
        else:
            if token.kind == "name" and place + 1 < end and _is(tokens[place + 1], "("):
                last = partners[place + 1]
            elif _is(token, "{"):
                last = partners[place]
            elif token.kind not in ("name", "quoted"):
                raise FormulaError(
                    f"{token.text} at character {token.start + 1} is not a term. Put an odd column "
                    "name in backticks, and arithmetic or a comparison inside I()."
                )
            words.append(token._replace(kind="name", text=f"v{len(variables)}"))
            variables[words[-1].text] = parse_expression(text[token.start : tokens[last].end])
        place = last + 1
    if not words:
        raise FormulaError(f"The formula has no terms after '~'. {_SHAPE} A '.' means all columns.")
    try:
        return expression.parse_tokens(words), variables
    except SyntaxError:
        terms = text[tokens[first].start : tokens[end - 1].end]
        raise FormulaError(f"In {terms!r} an operator lacks a term on one side. {_SHAPE}") from None


def split_product(text: str) -> list[Expression]:
    """Return the variables of a term such as ``x:I(k %in% 1:3)``."""
    tokens = expression.tokenize(text)
    colons = [tokens[place] for place in _match_brackets(tokens)[1] if _is(tokens[place], ":")]
    starts, ends = [0, *(c.end for c in colons)], [*(c.start for c in colons), len(text)]
    return [parse_expression(text[start:end]) for start, end in zip(starts, ends, strict=True)]


def _parse_levels(tokens: list[Token]) -> tuple[tuple[str, ...], ...]:
    tokens = _unbracketed(tokens)
    slashes = [place for place in _match_brackets(tokens)[1] if _is(tokens[place], "/")]
    edges = pairwise([-1, *slashes, len(tokens)])
    return tuple(_parse_cluster(tokens[start + 1 : end]) for start, end in edges)


def _unbracketed(tokens: list[Token]) -> list[Token]:
    return tokens[1:-1] if _match_brackets(tokens)[0].get(0) == len(tokens) - 1 else tokens


def _parse_cluster(tokens: list[Token]) -> tuple[str, ...]:
    is_call = len(tokens) > 1 and tokens[0].text in _WRAPPERS and _is(tokens[1], "(")
    tokens = _unbracketed(tokens[1:] if is_call else tokens)
    named = all(token.kind in ("name", "quoted") for token in tokens[::2])
    if len(tokens) % 2 == 0 or not named or not all(_is(sign, ":", ",") for sign in tokens[1::2]):
        raise FormulaError(
            "After '|' comes the cluster alone: one column, as in 'y ~ x | id'; the "
            "combinations of several, as in 'y ~ x | site:id'; or nested levels, as in "
            "'y ~ x | patient/tooth'. Terms, such as '- time', go before the bar."
        )
    return tuple(token.text for token in tokens[::2])
