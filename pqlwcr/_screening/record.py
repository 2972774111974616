"""What a screen fits, and what it found."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._common import ArgumentError, Diagnostic, Floats, Ints, listing
from .._estimation import Wald
from .._estimation.variances import tails
from .._estimation.variances.moderated import Prior
from .._input import Covariates, Responses, Spec
from .._input.design.rows import MIN_CLUSTERS
from .._model import Family

_COLLINEAR = 1e-11


class Note(IntEnum):
    """Why a response has no result."""

    NONE = 0
    CONSTANT = 1
    RARE = 2
    GAPS = 3
    DIVERGES = 4
    UNTESTABLE = 5  # for one term alone

    @property
    def text(self) -> str:
        return _TEXTS[self]


_TEXTS = {
    Note.NONE: "",
    Note.CONSTANT: "constant",
    Note.RARE: f"too rare: it varies in under {MIN_CLUSTERS} clusters",
    Note.GAPS: "its gaps leave too few rows for the terms",
    Note.DIVERGES: "does not converge, as when a group has only zeros",
    Note.UNTESTABLE: "too few clusters, or too little variation, for this term",
}


class Test(NamedTuple):
    """A term or one of its columns. `columns` are places among the spec's."""

    name: str
    columns: tuple[int, ...]

    @classmethod
    def all_of(cls, spec: Spec) -> list["Test"]:
        """Each column, and before them their term if it has several."""
        tests = []
        for term in spec.terms:
            if len(term.columns) > 1:
                tests.append(cls(term.name, tuple(term.columns)))
            tests += [cls(spec.columns[column], (column,)) for column in term.columns]
        return tests


class Plan(NamedTuple):
    """What is done with every response. `x` holds any intercept and the standardized columns, and
    `tested` the places in it of each test's columns."""

    design: Covariates
    x: Floats
    tested: list[Ints]
    family: Family
    is_exchangeable: bool

    @property
    def is_estimable(self) -> bool:
        n_rows, k = self.x.shape
        return n_rows > k and np.linalg.eigvalsh(self.x.T @ self.x / n_rows)[0] > _COLLINEAR

    def subset(self, rows: Ints) -> "Plan":
        return self._replace(design=self.design.subset(rows), x=self.x[rows])


@dataclass(frozen=True, eq=False)
class Findings:
    """One test of all the responses. A whole term has NaN for its estimates.

    `median` is what the slopes were measured from, if they are those of log ratios.
    """

    test: Test
    wald: Wald
    pvalues: Floats
    prior: Prior
    median: float | None

    @cached_property
    def qvalues(self) -> Floats:
        return tails.q_values(self.pvalues)

    def rescaled(self, factor: float) -> "Findings":
        """Return them for the column in other units."""
        wald = self.wald._replace(
            estimates=factor * self.wald.estimates, errors=factor * self.wald.errors
        )
        return replace(self, wald=wald, median=self.median and factor * self.median)

    def discovered(self, fdr: float) -> Ints:
        """Return the places of the discoveries, the smallest p-value first."""
        places = np.flatnonzero(self.qvalues <= fdr)
        return places[np.argsort(self.pvalues[places], kind="stable")]


@dataclass(frozen=True, eq=False, kw_only=True)
class Screened:
    """`coefficients` has a row for each response, on the data's scale and with any intercept.

    `correlations` holds each response's working correlation, and is None under independence.
    """

    design: Covariates
    responses: Responses
    notes: Ints
    coefficients: Floats
    correlations: Floats | None
    findings: list[Findings]
    diagnostics: list[Diagnostic]

    def of(self, term: str) -> Findings:
        """Return the findings for a term or a column, however it is spelt."""
        columns = tuple(np.flatnonzero(self.design.spec.locate("term", [term])))
        for findings in self.findings:
            if findings.test.columns == columns:
                return findings
        names = [findings.test.name for findings in self.findings]
        raise ArgumentError(f"{term!r} is not tested. Choose from {listing(names, 12)}.")

    def of_column(self, column: int) -> Findings:
        return self.of(self.design.spec.columns[column])

    def notes_of(self, findings: Findings) -> Ints:
        lacks = np.isnan(findings.pvalues) & (self.notes == Note.NONE)
        return np.where(lacks, Note.UNTESTABLE, self.notes)
