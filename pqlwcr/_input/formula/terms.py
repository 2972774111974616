"""Expanding ``a * b``, ``(a + b)^2`` and the rest into terms.

formulaic's operators form the products. Around them stand R's rules for signs and the intercept,
and the checks of size. Sums are joined here, as formulaic takes quadratic time for a long one.
"""

import ast
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product
from math import comb, prod

from ..._common.errors import FormulaError
from .calls.clusterwise import CLUSTERWISE
from .expression import Expression, called, parse_expression, spelling, too_deep
from .limits import HIGHEST_DEGREE
from .parse import DOT, Formula
from .term_counts import count_subsets, exponent_of, steps_of

Term = tuple[int, ...]
"""The variables that a term multiplies, by their rising numbers."""

Spread = Mapping[str, Mapping[str, Expression]]
"""For each stand-in of a call such as ``log1p(.)``, what that is on each column."""

_TermSet = dict[Term, None]  # a set that keeps its order
_MOST_LISTED = 20
"""The pairs of so many variables are always listed."""

_FEW_PAIRS = 1_000
"""formulaic would take too long to cross more pairs of terms than this."""


@dataclass(frozen=True)
class Terms:
    """`variables` holds all that the formula mentions, also those that no term is left with.

    Every pair of the `crossed` variables is a term of the formula too, but is not listed. The
    `separated` main effects are listed as within(x) + between(x).
    """

    variables: list[Expression]
    terms: list[Term]
    offsets: list[Expression]
    intercept: bool
    crossed: tuple[int, ...] = ()
    separated: tuple[Term, ...] = ()

    @cached_property
    def used(self) -> dict[int, Expression]:
        """The variables that some term multiplies, by their numbers."""
        return {number: self.variables[number] for number in sorted(set().union(*self.terms))}

    def listing(self, pairs: Iterable[Term]) -> "Terms":
        """List some of the pairs of the `crossed` variables as well."""
        return replace(self, terms=[*dict.fromkeys([*self.terms, *sorted(pairs)])])

    def separating(self, texts: Collection[str]) -> "Terms":
        """Put within(x) + between(x) in the place of the main effect of each of those variables."""
        variables = list(self.variables)
        terms: list[Term] = []
        for term in self.terms:
            item = variables[term[0]]
            if len(term) > 1 or item.text not in texts:
                terms.append(term)
                continue
            terms += [(len(variables),), (len(variables) + 1,)]
            variables += within_and_between(item)
        separated = tuple(set(self.terms).difference(terms)) if texts else ()
        return replace(self, variables=variables, terms=terms, separated=separated)


def within_and_between(variable: Expression) -> list[Expression]:
    text = variable.text if variable.tree else spelling(variable.text)
    return [parse_expression(f"{name}({text})") for name in CLUSTERWISE]


def expand_terms(
    formula: Formula,
    dot: Sequence[str],
    spread: Spread,
    check_size: Callable[[int], None],
    may_defer: bool = False,
) -> Terms:
    """Expand the formula, where `.` stands for the columns `dot`.

    `check_size` is given the number of terms before they are formed. If it `may_defer`, the many
    pairs of one ``(...)^2`` are not listed, unless something is taken away from them.
    """
    leaves = {name: [item] for name, item in formula.variables.items()}
    leaves |= {name: list(made.values()) for name, made in spread.items()}
    expansion = _Expansion(
        leaves | {DOT: list(map(Expression, dot))}, spread, check_size, may_defer
    )
    try:
        terms = expansion.expand(formula.tree)
    except RecursionError:
        raise too_deep() from None
    crossed = set(expansion.crossed)
    is_whole = all((n,) in terms for n in crossed) and not any(
        map(crossed.issuperset, expansion.removed)
    )
    if crossed and not (is_whole and expansion.intercept):
        return expand_terms(formula, dot, spread, check_size)
    variables = expansion.variables
    offsets = {n for n, item in enumerate(variables) if item.tree and called(item.tree) == "offset"}
    if offsets and any(len(term) > 1 and offsets.intersection(term) for term in (*terms, crossed)):
        raise FormulaError("An offset cannot be part of an interaction. Add it as '+ offset(x)'.")
    if removed := [variables[number].text for number in offsets if (number,) not in terms]:
        raise FormulaError(
            f"{removed[0]} cannot be subtracted. Leave it out, or put the sign inside, as in "
            "'+ offset(-x)'."
        )
    return Terms(
        variables,
        sorted((term for term in terms if term[0] not in offsets), key=len),
        [variables[term[0]] for term in terms if term[0] in offsets],
        expansion.intercept,
        tuple(sorted(crossed)),
    )


@dataclass
class _Expansion:
    """`leaves` holds the variables that each name in the formula's tree stands for."""

    leaves: Mapping[str, Sequence[Expression]]
    spread: Spread
    check_size: Callable[[int], None]
    may_defer: bool
    crossed: list[int] = field(default_factory=list)
    removed: list[Term] = field(default_factory=list)  # after those were crossed
    variables: list[Expression] = field(default_factory=list)
    numbers: dict[object, int] = field(default_factory=dict)
    intercept: bool = True

    def expand(self, node: ast.expr, keep: bool = True, in_product: bool = False) -> _TermSet:
        """Return a node's terms. `keep` is False on the right of a minus."""
        first, steps = steps_of(node)
        self._check_crossing([operand for sign, operand in steps if sign == "*"])
        products = [place for place, (sign, _) in enumerate(steps) if sign not in "+-"]
        last_product = len(steps) if in_product else max(products, default=-1)
        terms = {} if first is None else self._leaf(first, keep, last_product >= 0)
        for place, (sign, operand) in enumerate(steps):
            if sign == "^":
                exponent = exponent_of(operand)
                is_last = place == last_product
                if is_last and keep and exponent == 2 and self._can_defer(terms):
                    self.crossed = [number for (number,) in terms]
                else:
                    terms = self._power(terms, exponent, is_last)
                continue
            inside = place <= last_product
            if isinstance(operand, ast.UnaryOp) and isinstance(operand.op, ast.USub):
                self._check_signs(terms, sign, self.expand(operand.operand, keep, inside))
            others = self.expand(operand, keep != (sign == "-"), inside)
            if sign == "+":
                terms.update(others)
            elif sign == "-":
                for term in self._with_functions(others) if self.spread else others:
                    terms.pop(term, None)
                    self.removed += [term] if self.crossed and len(term) <= 2 else []
            else:
                terms = self._product(terms, sign, others)
        return terms

    def _can_defer(self, base: _TermSet) -> bool:
        is_many = len(base) > _MOST_LISTED and all(len(term) == 1 for term in base)
        return self.may_defer and not self.crossed and is_many

    def _check_crossing(self, operands: list[ast.expr]) -> None:
        """Refuse a long ``a * (b + c) * ...`` before any of its terms is formed.

        Crossing with a sum of k new variables makes k + 1 times as many terms, or more.
        """
        count = 1
        seen = set[object]()
        for first, steps in map(steps_of, operands):
            if all(sign == "+" for sign, _ in steps):
                names = [n.id for n in (first, *(n for _, n in steps)) if isinstance(n, ast.Name)]
                new = {item.key for name in names for item in self.leaves[name]} - seen
                count *= len(new) + 1
                seen |= new
                self.check_size(count - 1)

    def _with_functions(self, removed: Iterable[Term]) -> Iterator[Term]:
        """``- x`` takes x out of ``log1p(.)``, as it does out of ``.``."""
        for term in removed:
            forms = []
            for number in term:
                name = self.variables[number].text
                made = (own[name].key for own in self.spread.values() if name in own)
                forms.append([number, *(self.numbers[key] for key in made if key in self.numbers)])
            self.check_size(prod(map(len, forms)))
            yield from (tuple(sorted(numbers)) for numbers in product(*forms))

    def _check_signs(self, left: _TermSet, sign: str, negated: _TermSet) -> None:
        """R ignores the b of ``a + -b``. Refuse that wherever it can be meant otherwise."""
        if any(sign != "+" or term in left for term in negated):
            raise FormulaError(
                f"A '-' cannot follow {sign!r}. To remove a term write 'a - b', and for a column's "
                "negative write I(-b)."
            )

    def _leaf(self, node: ast.expr, keep: bool, in_product: bool) -> _TermSet:
        if isinstance(node, ast.Name):
            return {(self._number(item),): None for item in self.leaves[node.id]}
        if in_product or not isinstance(node, ast.Constant) or node.value not in (0, 1):
            raise FormulaError(
                "A number cannot be a term or part of one, apart from '+ 1', '- 1' and '+ 0' for "
                "the intercept, outside any product. Write arithmetic inside I(), as in I(2 * x), "
                "and put a column whose name is a number in backticks."
            )
        self.intercept = keep == bool(node.value)
        return {}

    def _number(self, variable: Expression) -> int:
        number = self.numbers.setdefault(variable.key, len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number

    def _product(self, left: _TermSet, sign: str, right: _TermSet) -> _TermSet:
        if not left and sign in "*/":
            raise FormulaError(
                f"No term is left before {sign!r}. Put terms there, and what you remove at the "
                "end, as in 'a * b - a'."
            )
        if sign == "%in%":  # formulaic's own "in" would keep the right side as terms
            return self._product(left, ":", {tuple(sorted(set().union(*right))): None})
        if sign != "/":
            shared = len(left.keys() & right.keys())
            self.check_size(len(left) * len(right) - comb(shared, 2))
        if sign == "/" or len(left) * len(right) <= _FEW_PAIRS:
            terms = _by_formulaic(left, sign, right)
        else:
            terms = left | right if sign == "*" else {}
            terms |= dict.fromkeys(tuple(sorted({*a, *b})) for a, b in product(left, right))
        if max(map(len, terms), default=0) > HIGHEST_DEGREE:
            raise FormulaError(
                f"A term multiplies more than {HIGHEST_DEGREE} variables, which is the limit. "
                "Join terms with '+', or write the product as I(a * b)."
            )
        return terms

    def _power(self, base: _TermSet, exponent: int, is_last: bool) -> _TermSet:
        if len(base) == 1 and exponent > 1 and len(self.leaves[DOT]) != 1:
            parts = [self.variables[number] for number in next(iter(base))]
            name = " * ".join(part.text if part.tree else spelling(part.text) for part in parts)
            name = name if len(parts) == 1 else f"({name})"
            raise FormulaError(
                f"Outside I(), '^' crosses {name} with itself, which is just {name}. For the power "
                f"write I({name}^{exponent})."
            )
        is_large = exponent > 2 or len(base) ** 2 > _FEW_PAIRS
        if is_large and is_last and all(len(term) == 1 for term in base):  # as below, but quicker
            self.check_size(count_subsets(len(base), exponent))
            numbers = [n for (n,) in base]
            orders = range(1, min(exponent, len(base)) + 1)
            return {tuple(sorted(term)): None for k in orders for term in combinations(numbers, k)}
        terms = base
        for _ in range(min(exponent, HIGHEST_DEGREE) - 1):
            earlier, terms = terms, self._product(base, ":", terms)
            if list(terms) == list(earlier):
                break
        return terms


def _by_formulaic(left: _TermSet, sign: str, right: _TermSet) -> _TermSet:
    """Apply formulaic's operator ``:``, ``*`` or ``/``. It knows a variable by its number."""
    from formulaic.parser import DefaultOperatorResolver, types

    factors = {number: types.Factor(str(number)) for number in set().union(*left, *right)}
    sides = (
        types.OrderedSet(types.Term(map(factors.__getitem__, term)) for term in side)
        for side in (left, right)
    )
    terms = DefaultOperatorResolver().operator_table[sign][0].to_terms(*sides)
    return {tuple(sorted(int(factor.expr) for factor in term.factors)): None for term in terms}
