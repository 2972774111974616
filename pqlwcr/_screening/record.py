"""What a screen fits, and what it found."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from .._common import ArgumentError, Diagnostic, Floats, Ints, listing
from .._estimation import Wald
from .._estimation.models.records import INTERCEPT
from .._estimation.variances import tails
from .._estimation.variances.moderated import Prior
from .._input import Covariates, Responses, Spec
from .._input.design.rows import MIN_CLUSTERS
from .._model import Family


class Note(IntEnum):
    """Why a response has no result, or only a p-value."""

    NONE = 0
    CONSTANT = 1
    RARE = 2
    MISSING = 3
    DIVERGES = 4
    UNTESTABLE = 5  # this and the later ones hold for one term alone
    INFINITE = 6
    ALIASED = 7

    @property
    def text(self) -> str:
        return _TEXTS[self]


_TEXTS = {
    Note.NONE: "",
    Note.CONSTANT: "constant",
    Note.RARE: f"too rare: it varies in under {MIN_CLUSTERS} clusters",
    Note.MISSING: f"too many missing values: it is observed in under {MIN_CLUSTERS} clusters",
    Note.DIVERGES: "does not converge, as when a group has only zeros",
    Note.UNTESTABLE: "too few clusters, or too little variation, for this term",
    Note.INFINITE: "infinite, as when a group has only zeros: the p-value is the score test's",
    Note.ALIASED: "its missing values leave this term without an estimate",
}


class Test(NamedTuple):
    """A term or one of its columns. `columns` are places among the spec's, and a test of the
    intercept or of a contrast has none."""

    name: str
    columns: tuple[int, ...] = ()

    @classmethod
    def all_of(cls, spec: Spec) -> list["Test"]:
        """Each column, and before them their term if it has several. Without any, the intercept."""
        tests = []
        for term in spec.terms:
            if len(term.columns) > 1:
                tests.append(cls(term.name, tuple(term.columns)))
            tests += [cls(spec.columns[column], (column,)) for column in term.columns]
        return tests or [cls(INTERCEPT)]


class Plan(NamedTuple):
    """What is done with every response.

    Attributes
    ----------
    x : ndarray
        Any intercept, and the standardized columns.
    to_data_scale : ndarray
        It takes their coefficients to those of the formula's columns.
    tested : list of ndarray
        For each test, the matrix L of the hypothesis Lβ = 0, with orthonormal rows.
    offset : ndarray
        The formula's, and the linear predictor of the `origin`.
    origin : ndarray
        The coefficients from which β is measured, as log ratios are from their medians.
    follows : ndarray or None
        For relative abundances, the share of a common change that each response follows.
    """

    design: Covariates
    x: Floats
    to_data_scale: Floats
    tested: list[Floats]
    family: Family
    is_exchangeable: bool
    offset: Floats
    origin: Floats
    follows: Floats | None = None

    @property
    def names(self) -> list[str]:
        """Those of the coefficients."""
        spec = self.design.spec
        return [INTERCEPT] * spec.intercept + list(spec.columns)

    @property
    def constant(self) -> Floats | None:
        """The coefficients that give every row 1, if there are such."""
        coefficients = np.linalg.lstsq(self.x, np.ones(len(self.x)))[0]
        return coefficients if np.allclose(self.x @ coefficients, 1, atol=1e-8) else None

    def measured_from(self, coefficients: Floats) -> "Plan":
        offset = self.offset + self.x @ coefficients
        return self._replace(offset=offset, origin=self.origin + coefficients)

    def selecting(self, test: Test) -> Floats:
        """Return the L that picks a test's coefficients."""
        places = np.array(test.columns) + self.design.spec.intercept if test.columns else [0]
        return np.eye(self.x.shape[1])[places]

    def holds_means(self, test: Test) -> bool:
        """Whether its coefficients are the means of groups, as in a formula without intercept."""
        if self.design.spec.intercept or (constant := self.constant) is None:
            return False
        return bool(abs(self.selecting(test) @ constant).max() > 1e-6)

    def differences(self, test: Test) -> Floats:
        """Return the L of a whole term, which for means tests that they are equal."""
        picked = self.selecting(test)
        constant = self.constant
        if constant is None or len(picked) == 1 or not self.holds_means(test):
            return picked
        return null_space((picked @ constant)[None]).T @ picked


@dataclass(frozen=True, eq=False)
class Findings:
    """One test of all the responses. A whole term has NaN for its estimates.

    The variances were moderated toward mixed models' under the `prior`, and then toward the `trend`
    of all responses. Either may have no degrees of freedom.
    """

    test: Test
    wald: Wald
    pvalues: Floats
    notes: Ints
    prior: Prior
    trend: Prior

    @cached_property
    def qvalues(self) -> Floats:
        return tails.q_values(self.pvalues)

    def rescaled(self, factor: float) -> "Findings":
        """Return them for the column in other units."""
        wald = self.wald._replace(
            estimates=factor * self.wald.estimates, errors=factor * self.wald.errors
        )
        return replace(self, wald=wald)

    def discovered(self, fdr: float) -> Ints:
        """Return the places of the discoveries, the smallest p-value first."""
        places = np.flatnonzero(self.qvalues <= fdr)
        return places[np.argsort(self.pvalues[places], kind="stable")]


@dataclass(frozen=True, eq=False, kw_only=True)
class Screened:
    """`coefficients` has a row for each response, on the data's scale and with any intercept.

    `correlations` holds each response's working correlation, and is None under independence.
    `n_incomplete` counts the fitted responses that lack some rows.
    """

    plan: Plan
    responses: Responses
    notes: Ints
    coefficients: Floats
    correlations: Floats | None
    n_incomplete: int
    findings: list[Findings]
    diagnostics: list[Diagnostic]
    n_jobs: int

    @property
    def design(self) -> Covariates:
        return self.plan.design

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
