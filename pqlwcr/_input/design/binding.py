"""What a formula means on a table: its terms, and the columns that they read."""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from ..._common import one_of, warn
from ..._common.errors import ArgumentError, DataError, FormulaError
from ..._common.language import either
from ..._model import COX, Family, has_mean
from ..formula.calls.functions import CONSTANTS
from ..formula.expression import Expression, called, parse_expression, tokenize
from ..formula.limits import stated_width
from ..formula.parse import Formula, refuse_cluster_term
from ..formula.responses import response_parts
from ..formula.terms import Spread, Terms, expand_terms
from ..table.memory import check_size
from ..table.table import Table
from .columns.products import check_columns
from .imputation.stacks import BOOKKEEPING
from .weights import ESTIMANDS


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The arguments of `build_design`, checked against each other."""

    formula: Formula
    table: Table
    family: Family
    missing: str
    context: Mapping[str, Any]
    weights: str | None
    estimand: str
    time: str | None
    imputations: str | None
    defers_pairs: bool = False
    pairs: Collection[tuple[int, int]] = ()
    separated: Collection[str] = ()
    selects: bool = True  # a screen does not, and so takes no `missing` and no `.` for its terms

    def __post_init__(self) -> None:
        one_of("missing", self.missing, ("drop", "raise", "impute"))
        one_of("estimand", self.estimand, ESTIMANDS)
        if not len(self.table):
            raise DataError("The data has no rows. Check the file, or the filter that made it.")
        for argument in ("weights", "time", "imputations"):
            if (name := getattr(self, argument)) is not None:
                _require_column(self.table, argument, name)
        if self.imputes and self.imputations is not None:
            raise ArgumentError(
                "missing='impute' and imputations= are two ways to impute. Leave out missing=."
            )
        if self.estimand == "planned":
            self._check_plan()
        self._check_family()

    @property
    def imputes(self) -> bool:
        return self.missing == "impute"

    @cached_property
    def parts(self) -> dict[str, Expression]:
        """The columns of the response, by their roles."""
        return response_parts(self.formula.response)

    def calls(self, item: Expression, function: str) -> bool:
        """Whether a variable is a call of that function, and the caller has none of its name."""
        return called(item.tree) == function and function not in self.context

    def _check_plan(self) -> None:
        if not has_mean(self.family):
            remedy = "Give the response as numeric scores, with family='gaussian'"
            if self.family == COX:
                remedy = "Leave it out, and count those who leave as censored"
            raise ArgumentError(
                f"estimand='planned' is not offered for family={self.family.name!r}. {remedy}."
            )
        if len(levels := self.formula.levels) > 1:
            raise ArgumentError(
                "estimand='planned' takes one series of visits in each cluster, and so no nested "
                f"clusters. Average the rows of each {':'.join(levels[0])} at each time, and name "
                "that alone after '|'."
            )
        if self.time is None:
            raise ArgumentError(
                "estimand='planned' needs the column that says when each visit was. Give it, as in "
                "time='visit'."
            )

    def _check_family(self) -> None:
        name = self.formula.response.text
        if "stop" in self.parts and self.family != COX:
            raise FormulaError(
                f"The response {name} is a survival time, which family={self.family.name!r} "
                f"cannot fit. Use {either('pqlwcr.fit with ', '')}family='cox'."
            )
        if "stop" not in self.parts and self.family == COX:
            raise FormulaError(
                f"family='cox' needs a time and an event, not {name!r} alone. Write the response "
                "as Surv(time, event)."
            )
        if "start" in self.parts and self.estimand != "row":
            raise ArgumentError(
                f"In {name} a row is one period at risk, so weights of 1 / cluster size would "
                "depend on how the time was divided. Use estimand='row'."
            )
        if "successes" in self.parts and self.family.bounds != (0, 1):
            raise FormulaError(
                f"The response {name} holds successes and failures. Use family='binomial', or fit "
                "one column at a time."
            )


@dataclass(frozen=True, eq=False)
class Bound:
    """The terms on a table. `strata` holds one ``strata(a)`` for each factor that makes them.

    Of the terms' variables, the `plain` ones are numeric columns that can be read in blocks. All
    others are `computed`.
    """

    request: Request
    terms: Terms
    strata: list[Expression]

    @cached_property
    def computed(self) -> dict[int, Expression]:
        plain = self.request.table.plain
        return {n: v for n, v in self.terms.used.items() if v.tree or v.text not in plain}

    @cached_property
    def plain(self) -> list[str]:
        return [v.text for n, v in self.terms.used.items() if n not in self.computed]


def bind(request: Request) -> Bound:
    """Check the formula's names against the table, and expand its terms."""
    formula = request.formula
    table = request.table
    written = list(formula.variables.values())
    for item in written:
        _refuse_specials(request, item)
    for expression in (*request.parts.values(), *written, *map(Expression, formula.ids)):
        for name in expression.names():
            is_known = name in request.context or name in CONSTANTS
            if expression.tree is None or not (is_known or (name == "." and expression in written)):
                table.require(name)
    apart = [v for v in written if called(v.tree) == "offset" or request.calls(v, "strata")]
    reserved = {request.weights, *formula.ids}.union(
        *(v.names() for v in (formula.response, *apart))
    )
    if request.imputations is not None:
        reserved |= {request.imputations, *BOOKKEEPING}
    dot = [name for name in table.dot_names if name not in reserved]
    spread = _spread(request, dot)
    terms = expand_terms(
        formula, dot, spread, partial(check_size, len(table)), request.defers_pairs
    )
    terms = terms.listing(request.pairs).separating(request.separated)
    _refuse_response(request, terms)
    terms, strata = _without_strata(request, terms)
    is_level_alone = len(apart) == len(written) and (
        terms.intercept or not has_mean(request.family)
    )
    if not (terms.terms or is_level_alone):
        raise FormulaError(
            "The formula leaves no terms. Add covariates after '~', or write '~ 1' "
            "for a model without any."
        )
    if any(stated_width(item) > 1 for item in written):
        check_columns(terms.terms, list(map(stated_width, terms.variables)), len(table))
    return Bound(request, terms, strata)


def _spread(request: Request, dot: list[str]) -> Spread:
    """Write each call such as ``log1p(.)`` for every column of `.` that it does not name itself."""
    table = request.table
    spread = {}
    for stand_in, item in request.formula.variables.items():
        if "." not in (names := item.names()) or "." in table or "." in request.context:
            continue
        if called(item.tree) in ("offset", "strata"):
            raise FormulaError(f"{item.text} cannot hold '.'. Name its columns.")
        words = [token.text for token in tokenize(item.text)]
        if any(words[at - 2 : at] == [".", "-"] for at, word in enumerate(words) if word in table):
            warn(
                "dot_arithmetic",
                f"In {item.text}, '-' is arithmetic on each column.",
                "To leave a column out, write "
                "that after the call, as in log1p(.) - x. If arithmetic is meant, write '. + -x'.",
                terms=[item.text],
            )
        spread[stand_in] = {name: item.on_column(name) for name in dot if name not in names}
    return spread


def _require_column(table: Table, argument: str, name: object) -> None:
    if not isinstance(name, str):
        raise ArgumentError(
            f"{argument} must be the name of a column, not a {type(name).__name__}. Add that to "
            f"the data, as in fit(formula, data.assign({argument[0]}={argument}), "
            f"{argument}={argument[0]!r})."
        )
    try:
        table.require(name)
    except FormulaError as error:
        raise ArgumentError(f"{argument}={name!r}: {error}") from None


def _refuse_specials(request: Request, item: Expression) -> None:
    """Refuse the terms of R's coxph that mean nothing here."""
    if request.calls(item, "cluster"):
        refuse_cluster_term(item)
    if request.calls(item, "tt"):
        raise FormulaError(
            f"{item.text} is not supported. For an effect that changes with time, divide each row "
            "into periods, and fit Surv(start, stop, event) with an interaction such as x:period "
            "and "
            "estimand='row'."
        )
    if "strata" in item.functions()[1:] and "strata" not in request.context:
        raise FormulaError(f"strata() cannot be part of {item.text}. Add it as '+ strata(a)'.")


def _refuse_response(request: Request, terms: Terms) -> None:
    """In I(y - base), cbind(s, n - s) and Surv(start, stop, e), base, n and start may be terms."""
    parts = dict(request.parts)
    start = parts.pop("start").names() if "start" in parts else []
    failures = [parts.pop("failures").text] if "failures" in parts else []
    read = [[n for n in p.names() if n in request.table and n not in start] for p in parts.values()]
    firsts = [names[0] for names in read if names]
    if firsts and firsts[0] in request.formula.ids:
        text = request.formula.response.text
        raise FormulaError(f"{text!r} is both response and cluster. Name another.")
    outcomes = {*firsts, *failures}
    for item in (*terms.used.values(), *terms.offsets):
        if outcomes.intersection(item.names()):
            raise FormulaError(f"The term {item.text!r} holds the response. Leave it out.")


def _without_strata(request: Request, terms: Terms) -> tuple[Terms, list[Expression]]:
    calls = {number: item for number, item in terms.used.items() if request.calls(item, "strata")}
    factors = {}
    for number, item in calls.items():
        assert isinstance(item.tree, ast.Call)
        if request.family != COX:
            raise FormulaError(
                f"{item.text} gives baseline hazards, which family={request.family.name!r} does "
                "not have. Write factor() in its place, and keep that term with unpenalized=."
            )
        if any(number in term for term in (*terms.terms, terms.crossed) if len(term) > 1):
            raise FormulaError(
                f"{item.text} cannot be part of an interaction. For effects that differ between "
                "the "
                "strata, write x + x:factor(a) + strata(a)."
            )
        if item.tree.keywords or not item.tree.args:
            raise FormulaError(f"{item.text} takes only columns, as in strata(site, sex).")
        for node in item.tree.args:
            factor = parse_expression(f"strata({item.text[node.col_offset : node.end_col_offset]})")
            factors[factor.key] = factor
    others = [term for term in terms.terms if term[0] not in calls]
    return replace(terms, terms=others), list(factors.values())
