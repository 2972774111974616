"""What the summary of a screen says."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._common import listing
from ..._common.language import either
from ..._input.responses.counts import LogCounts
from ..._screening import Findings, Screened
from ..._screening.record import Note
from ..tables.screen import short_name
from .cells import count
from .facts import design_facts
from .layout import Summary

_LONGEST_NAME = 30


def describe_screen(record: Screened, fdr: float) -> Summary:
    family = record.responses.family
    facts = design_facts(record.design, f"{family.name}, {family.link.name} link")
    facts["Responses"] = _responses(record)
    if matched := record.responses.matrix.matched:
        facts["Samples"] = f"paired {matched}"
    if record.correlations is not None:
        facts["Correlation"] = f"exchangeable, median {np.nanmedian(record.correlations):.1f}"
    rows = {findings.test.name: _row(record, findings, fdr) for findings in record.findings}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("term")
    title = f"Screen of {count(len(record.responses), 'response')}"
    return Summary(title, facts, table, list(_notes(record, fdr)))


def _responses(record: Screened) -> str:
    parts = [f"{np.sum(record.notes == Note.NONE):,} fitted"]
    for note in map(Note, np.unique(record.notes[record.notes != Note.NONE])):
        parts.append(f"{np.sum(record.notes == note):,} × {note.text}")
    return "; ".join(parts)


def _row(record: Screened, findings: Findings, fdr: float) -> dict[str, str]:
    found = findings.discovered(fdr)
    estimates = findings.wald.estimates[found]
    is_single = len(findings.test.columns) == 1
    is_tested = ~np.isnan(findings.pvalues)
    first = short_name(record.responses.matrix.names[found[0]]) if len(found) else ""
    df = findings.wald.df[~np.isnan(findings.wald.df)]
    return {
        "tested": f"{is_tested.sum():,}",
        "df": f"{np.median(df):.0f}" if len(df) else "",
        "found": f"{len(found):,}",
        "up": f"{np.sum(estimates > 0):,}" if is_single else "",
        "down": f"{np.sum(estimates < 0):,}" if is_single else "",
        "strongest": first if len(first) <= _LONGEST_NAME else first[: _LONGEST_NAME - 1] + "…",
    }


def _notes(record: Screened, fdr: float) -> Iterator[str]:
    if doubt := record.responses.matrix.doubt:
        yield str(doubt)
    yield from map(str, record.diagnostics)
    yield (
        f"Found at a false discovery rate of {fdr:g} over the responses, for each term. The "
        "standard errors are cluster-robust, and df is the median of their degrees of freedom."
    )
    if any(own.trend.df for own in record.findings):
        yield "With so few clusters, variances borrow from those of responses with similar means."
    if isinstance(record.responses.scaling, LogCounts):
        yield "Effects are on the log2 scale, and are measured from those of the typical feature."
    elif record.responses.is_relative:
        yield "Each effect is measured from the median effect of all responses."
    if means := [own.test for own in record.findings if record.plan.holds_means(own.test)]:
        yield (
            f"Without an intercept, the coefficients of {means[0].name!r} are means, and each is "
            "tested against 0. To compare two groups, use "
            f"{_contrast_call(means[-1].name, means[-2 % len(means)].name)}."
        )
    terms = record.design.spec.terms
    parts = [a.name for a in terms if any({*a.variables} < {*b.variables} for b in terms)]
    if parts:
        yield (
            f"A term that is part of an interaction ({listing(parts)}) is tested where the "
            "interaction's other variables are 0, or at their reference level."
        )
    if any((own.notes == Note.UNTESTABLE).any() for own in record.findings):
        yield "Some fitted responses have too few clusters, or too little variation, for a term."
    if any((own.notes == Note.INFINITE).any() for own in record.findings):
        yield "Some estimates are infinite, as when a group has only zeros. They have a score test."


def _contrast_call(first: str, second: str) -> str:
    text = f"`{first}` - `{second}`"
    return either(f"contrast({text!r})", f"contrast(found, {text!r})")
