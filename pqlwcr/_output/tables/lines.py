"""The lines that a summary or a plot gives to some candidates, with every level of a factor."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..._common import Ints
from ..._estimation.models.separation import baseline_name
from ..._input import Spec, Term
from ..._selection import Candidates

INDENT = "  "


class Line(NamedTuple):
    """A line is a `candidate`'s own, or that of one `column`, or both. A factor's baseline is
    neither."""

    label: str
    candidate: int | None = None
    column: str | None = None

    @property
    def is_baseline(self) -> bool:
        return self.candidate is None and self.column is None


def lines(candidates: Candidates, shown: Ints) -> Iterator[Line]:
    """A term of several columns has a line for its test, and under that one for each level."""
    spec = candidates.source.spec
    for one, label in zip(shown.tolist(), candidates.labels(shown), strict=True):
        columns = spec.names(candidates.columns([one]))
        if len(columns) == 1:
            yield Line(label, one, columns[0])
            continue
        yield Line(label, one)
        if candidates.select == "terms" and has_levels(spec, spec.terms[one]):
            if (baseline := baseline_name(spec, spec.terms[one])) is not None:
                yield Line(INDENT + baseline)
            yield from (Line(INDENT + column, column=column) for column in columns)


def beside(rows: Sequence[Line], texts: Mapping[Any, str]) -> list[str]:
    """Return a table's column, with each candidate's text on its own line."""
    return [texts.get(row.candidate, "") for row in rows]


def has_levels(spec: Spec, term: Term) -> bool:
    """Whether a term holds a factor, and no basis, whose columns would mean nothing singly."""
    variables = [spec.variables[number] for number in term.variables]
    has_basis = any(variable.labels and not variable.levels for variable in variables)
    return any(variable.levels for variable in variables) and not has_basis
