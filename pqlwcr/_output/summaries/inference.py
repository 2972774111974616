"""What the summary of `infer` says. It is the table to publish."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..._common import Bools, Diagnostic, Ints, listing
from ..._common.language import either
from ..._estimation import Comparison
from ..._estimation.diagnostics.errors import influence
from ..._estimation.models.separation import baseline_name
from ..._estimation.testing.findings import FAILURES, Verdict
from ..._estimation.testing.influence import in_words
from ..._selection import Inferred
from ..._selection.candidates import FAMILIES
from ..._selection.strata import is_held_by_strata
from ..._selection.weighted.steps import USUAL_FDR
from ..tables.coefficients import inference_by_column
from ..tables.lines import Line, beside, has_levels, lines
from .cells import BASELINE, count, p_value, wald_cells
from .comparisons import of_within
from .facts import model_facts, of_filling
from .layout import MAX_ROWS, Summary

_MOST_FINDINGS = 150
_MOST_NAMED = 6
_BY_SETS = "Report such columns as a set, from alternatives(), or keep one of them in the formula"
_HELD_BY_STRATA = (
    "is constant within each stratum, so the strata allow for it already, and it has no hazard "
    "ratio. The other results hold",
    "To estimate it, leave strata() out of the formula",
)
_VERDICTS = {
    Verdict.COLLINEAR: (
        "is collinear with other columns, so its effect cannot be told from theirs",
        _BY_SETS,
    ),
    Verdict.NEAR_COPY: (
        "differs from those columns in too few clusters to be told apart",
        _BY_SETS,
    ),
    Verdict.FEW_CLUSTERS: (
        "rests on too few clusters for an error to be estimated",
        "Merge rare levels, or correct or transform extreme values, also in the weights and the "
        "offset",
    ),
    Verdict.ROUNDING: (
        "has only rounding error left to explain, as where other columns fit the response "
        "exactly, within the clusters or between them",
        "Check whether the response was computed from them",
    ),
} | {own: (f"{kind.cause}, so it has no estimate", kind.remedy) for kind, own in FAILURES.items()}
"""For each verdict, its cause and its remedy."""


def describe_inference(
    record: Inferred,
    within: Comparison | None,
    diagnostics: list[Diagnostic],
    ratio: str | None = None,
) -> Summary:
    candidates = record.candidates
    tested = record.tested
    noun = record.candidates.noun
    found = record.qvalues <= USUAL_FDR
    facts = model_facts(record.selection) | {
        "Given": f"{count(len(record.base), noun)} selected by score tests, and each one's own "
        "predictors",
        "Discoveries": _discoveries(record, found),
    }
    if record.rule.description:
        facts["Variance"] = record.rule.description
    blocks = list(_blocks(record, found | record.selected))
    rows = [line for block in blocks for line in block]

    def of_tested(texts: Iterable[str]) -> list[str]:
        return beside(rows, dict(zip(tested.tolist(), texts, strict=True)))

    numbers = inference_by_column(record).reindex([line.column for line in rows])
    cells = wald_cells(numbers, ratio).set_axis(pd.Index([r.label for r in rows], name="term"))
    cells.loc[[line.is_baseline for line in rows], ratio or "estimate"] = BASELINE
    whole = of_tested(map(p_value, record.pvalues))  # a level has only its column's test
    cells["p"] = [term or column for term, column in zip(whole, cells["p"], strict=True)]
    cells["q"] = of_tested(map(p_value, record.qvalues))
    if len({*record.families}) > 1:
        cells["family"] = of_tested(np.take(FAMILIES, record.families))
    cells["discovery"] = beside(rows, dict.fromkeys(tested[found], "yes"))
    forced = dict.fromkeys(tested[candidates.free[tested]], "forced")
    cells["selected"] = beside(rows, dict.fromkeys(tested[record.selected], "yes") | forced)
    if candidates.select == "terms":
        cells.insert(0, "columns", of_tested(map(str, candidates.ranks[tested])))

    # Whole blocks show, and among them every finding.
    findings = np.flatnonzero((cells["discovery"] == "yes") | (cells["selected"] != ""))
    least = max(MAX_ROWS, 1 + findings[:_MOST_FINDINGS].max(initial=0))
    ends = np.cumsum([len(block) for block in blocks])
    n_shown = int(ends[ends >= least].min(initial=len(rows)))
    shown = [line.candidate for line in rows[:n_shown] if line.candidate is not None]
    notes = [*_which_to_report(record, found), *_notes(record, np.searchsorted(tested, shown))]
    notes += of_within(within)
    return Summary(
        "Inference by double selection", facts, cells, [*map(str, diagnostics), *notes], n_shown
    )


def _discoveries(record: Inferred, found: Bools) -> str:
    rate = f"at a false discovery rate of {USUAL_FDR:g}"
    families = np.unique(record.families)
    if len(families) == 1:
        return f"{found.sum():,} of {count(record.n_results, record.candidates.noun)}, {rate}"
    nouns = ("main effect", "interaction", f"unpenalized {record.candidates.noun}")
    counts = (
        f"{found[record.families == own].sum():,} of {count(record.family_size(own), nouns[own])}"
        for own in families
    )
    return f"{', '.join(counts)}, {rate} in each family"


def _blocks(record: Inferred, leads: Bools) -> Iterator[list[Line]]:
    """Yield the lines of each term: the findings first, and then by p-value.

    The columns of a factor stay together, also where each has its own test.
    """
    candidates = record.candidates
    spec = record.candidates.source.spec
    order = record.tested[record.ranking[np.argsort(~leads[record.ranking], kind="stable")]]
    if candidates.select == "terms":
        yield from (list(lines(candidates, one)) for one in order[:, None])
        return
    factors = {c: term for term in spec.terms if has_levels(spec, term) for c in term.columns}
    blocks: dict[object, list[int]] = {}
    for column in order.tolist():
        blocks.setdefault(factors.get(column, column), []).append(column)
    for columns in blocks.values():
        baseline = columns[0] in factors and baseline_name(spec, factors[columns[0]])
        yield [*([Line(baseline)] if baseline else []), *lines(candidates, np.sort(columns))]


def _which_to_report(record: Inferred, found: Bools) -> Iterator[str]:
    candidates = record.candidates
    tested = record.tested
    only = {
        "Selected only": tested[record.selected & ~candidates.free[tested] & ~found],
        "Discovered only": tested[found & ~record.selected],
    }
    if lists := [f"{k}: {listing(candidates.named(own))}." for k, own in only.items() if len(own)]:
        yield (
            "Report the discoveries, and highly correlated ones by their sets. The selection "
            "seeks one small "
            f"model, while each test here also allows for similar {candidates.select}. "
            + " ".join(lists)
        )


def _notes(record: Inferred, shown: Ints) -> Iterator[str]:
    yield (
        "Each confidence interval holds for a column named in advance. Those picked for their "
        "small p-values "
        f"are too far from 0 on average: {either('conf_int', 'confint')}(fdr={USUAL_FDR:g}) widens "
        "their intervals."
    )
    if any(np.isfinite(test.ee) for result in record.results for test in result.score_tests):
        yield (
            "Where Wald's test can fail, a second test must agree, so p may be larger and the "
            "interval wider than the standard error suggests. An interval may even have no end."
        )
    if record.candidates.has_parts:
        yield "A main effect is an average over the other variables of its interactions."
    if unformed := record.n_unformed:
        yield (
            f"The {count(unformed, 'weakest pair')} of the scan have no row. The q-values allow "
            "for them."
        )
    if record.has_few_clusters:
        yield (
            "The clusters, or those with the rarer outcome, are few for so many columns. True "
            "effects will be missed."
        )
    if len(cut := record.tested[[0 < len(r.covariance) < len(r.slopes) for r in record.results]]):
        yield (
            f"The test of {listing(record.candidates.named(cut))} leaves out what rests on one or "
            "two clusters, such as a rare level or the end of a spline."
        )
    if wide := [p for p in shown if len(record.rivals[p]) and not record.results[p].verdict]:
        yield (
            f"Little can be said of {_with_rivals(record, wide)}: other columns explain over nine "
            f"tenths of {'each' if len(wide) > 1 else 'it'}, which widens the interval. {_BY_SETS}."
        )
    yield from map(str, missing_results(record))
    yield from of_filling(record.candidates.source)


def missing_results(record: Inferred) -> Iterator[Diagnostic]:
    order = np.argsort(~record.selected, kind="stable").tolist()
    results = record.results
    for verdict, reason in _VERDICTS.items():
        places = [place for place in order if results[place].verdict == verdict]
        alone = [place for place in places if not len(record.rivals[place])]
        if verdict == Verdict.COLLINEAR and alone:
            places = [place for place in places if len(record.rivals[place])]
            yield from _nothing_left(record, alone)
        if places:
            yield _no_result(record, places, verdict.name.lower(), *reason)
    if influenced := [
        place for place in order if results[place].influential and not results[place].verdict
    ]:
        names = record.candidates.named(record.tested[influenced])
        yield influence(names, [row for place in influenced for row in results[place].influential])


def _nothing_left(record: Inferred, places: list[int]) -> Iterator[Diagnostic]:
    """Say why nothing is left of these candidates, though no other term explains them."""
    held = [p for p in places if is_held_by_strata(record.candidates, record.tested[p])]
    if held:
        yield _no_result(record, held, "held_by_strata", *_HELD_BY_STRATA)
    if others := [place for place in places if place not in held]:
        where = (
            " among the rows that are at risk together" if record.selection.design.periods else ""
        )
        cause = (
            f"is constant{where}, but for rounding error or for what the other columns of its term "
            "hold"
        )
        remedy = "Leave it out of the formula, or merge levels"
        yield _no_result(record, others, "constant", cause, remedy)


def _no_result(
    record: Inferred, places: list[int], code: str, cause: str, remedy: str
) -> Diagnostic:
    subject = "each" if len(places) > 1 else "it"
    rows = [row for place in places for row in record.results[place].influential]
    where = f" A cluster dominates: see {in_words(rows)}." if rows else ""
    return Diagnostic(
        code,
        f"No result for {_with_rivals(record, places)}: {subject} {cause}.",
        f"{remedy}.{where}",
        tuple(record.candidates.named(record.tested[places])),
        tuple(sorted({row.position for row in rows})),
    )


def _with_rivals(record: Inferred, places: list[int]) -> str:
    def one(place: int) -> str:
        rivals = listing(record.candidates.named(record.rivals[place]))
        name = repr(record.candidates.names[record.tested[place]])
        return f"{name} (given {rivals})" if rivals else name

    more = f" and {len(places) - _MOST_NAMED:,} more" if len(places) > _MOST_NAMED else ""
    return ", ".join(map(one, places[:_MOST_NAMED])) + more
