"""What the summary of `infer` says. It is the table to publish."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._common.errors import listing
from ..._common.types import Bools, Ints
from ..._estimation.models.newton import AtEdge, NoSolution, Separation
from ..._estimation.models.separation import baseline_name
from ..._estimation.testing.findings import Verdict
from ..._selection.inference.record import Inferred
from ..._selection.weighted.power import has_few_clusters
from ..._selection.weighted.steps import USUAL_FDR
from ..tables.coefficients import inference_by_column, inference_table
from ..tables.lines import Line, has_levels, lines
from .cells import BASELINE, count, p_value, wald_cells
from .correlation import of_correlation
from .facts import data_facts, of_filling
from .layout import MAX_ROWS, Summary

_MOST_FINDINGS, _MOST_NAMED = 150, 6
_BY_SETS = "Report such columns as a set, from alternatives(), or keep one of them in the formula"
_VERDICTS = {
    Verdict.COLLINEAR: (
        f"is constant, or collinear with other columns, so its effect cannot be told from theirs. "
        f"{_BY_SETS}"
    ),
    Verdict.NEAR_COPY: (
        f"differs from those columns in too few clusters to be told apart. {_BY_SETS}"
    ),
    Verdict.FEW_CLUSTERS: (
        "rests on too few clusters for an error to be estimated. Merge rare levels, or "
        "transform a column with extreme values"
    ),
    **{
        verdict: f"{kind.cause}, so it has no estimate. {kind.remedy}"
        for verdict, kind in zip(
            (Verdict.SEPARATES, Verdict.AT_EDGE, Verdict.NO_FIT),
            (Separation, AtEdge, NoSolution),
            strict=True,
        )
    },
}


def describe_inference(record: Inferred, ratio: str | None = None) -> Summary:
    candidates, selection, places = (
        record.candidates,
        record.selection,
        np.arange(len(record.tested)),
    )
    found, selected = np.isin(places, record.discoveries(USUAL_FDR)), record.selected
    facts = data_facts(candidates.source, selection.family, selection.estimates_theta) | {
        "Given": f"{count(len(record.base), candidates.noun)} selected by score tests, and each "
        "one's own predictors",
        "Discoveries": f"{found.sum():,} of {count(record.n_results, candidates.noun)}, at a false "
        f"discovery rate of {USUAL_FDR:g}",
    }
    blocks = list(_blocks(record, found | selected))
    rows = [line for block in blocks for line in block]
    place_of = dict(zip(record.tested.tolist(), places, strict=True))
    owners = [place_of.get(line.candidate) for line in rows]

    def each(values: list[str]) -> list[str]:
        return ["" if owner is None else values[owner] for owner in owners]

    numbers = inference_by_column(record).reindex([line.column for line in rows])
    cells = wald_cells(numbers, ratio).set_axis(pd.Index([r.label for r in rows], name="term"))
    cells.loc[[line.is_baseline for line in rows], ratio or "estimate"] = BASELINE
    tests = inference_table(record)
    cells["p"] = [
        own or p for own, p in zip(each([*map(p_value, tests["p_value"])]), cells["p"], strict=True)
    ]
    cells["q"] = each([*map(p_value, tests["q_value"])])
    cells["discovery"] = each(["yes" * bool(mark) for mark in found])
    cells["selected"] = each(["yes" * bool(mark) for mark in selected])
    if candidates.select == "terms":
        cells.insert(0, "columns", each([*map(str, candidates.ranks[record.tested])]))

    # Whole blocks show, and among them every finding.
    findings = [n for n, own in enumerate(owners) if own is not None and (found | selected)[own]]
    least = max(MAX_ROWS, 1 + max(findings[:_MOST_FINDINGS], default=0))
    ends = np.cumsum([len(block) for block in blocks])
    n_shown = int(ends[ends >= least].min(initial=len(rows)))
    shown = np.array([own for own in owners[:n_shown] if own is not None])
    notes = [*_which_to_report(record, found), *_notes(record, shown)]
    return Summary("Inference by double selection", facts, cells, notes, n_shown)


def _blocks(record: Inferred, leads: Bools) -> Iterator[list[Line]]:
    """Yield the lines of each term: the findings first, and then by p-value.

    The columns of a factor stay together, also where each has its own test.
    """
    candidates, spec = record.candidates, record.candidates.source.spec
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
    def named(places: Bools) -> str:
        return listing(record.candidates.named(record.tested[places]))

    picked = record.selected & ~record.candidates.free[record.tested]
    only_selected, only_found = picked & ~found, found & ~record.selected
    if only_selected.any() or only_found.any():
        differences = [
            f"{label}: {named(places)}."
            for label, places in (("Selected only", only_selected), ("Discovered only", only_found))
            if places.any()
        ]
        yield (
            "Report the discoveries. The selection differs because it seeks one small model, while "
            f"each test here also allows for the {record.candidates.select} that resemble its own. "
            + " ".join(differences)
        )


def _notes(record: Inferred, shown: Ints) -> Iterator[str]:
    yield (
        "Each interval holds for a column named in advance. Those picked for their small p-values "
        f"are too far from 0 on average: conf_int(fdr={USUAL_FDR:g}) widens their intervals."
    )
    if np.isfinite(record.score_tests.ee).any():
        yield (
            "Each p-value is the larger of Wald's and the score test's, and each interval holds "
            "what either accepts. One without an end means that a few clusters decide the matter."
        )
    if record.candidates.has_parts:
        yield "The effect of a product's part is its average over that product's other variables."
    if has_few_clusters(record.candidates, record.selection.family, USUAL_FDR):
        yield (
            "The clusters, or those with the rarer outcome, are few for so many columns. True "
            "effects will be missed."
        )
    ranks = record.candidates.ranks[record.tested]
    if len(cut := record.tested[(record.n_directions > 0) & (record.n_directions < ranks)]):
        yield (
            f"The test of {listing(record.candidates.named(cut))} leaves out what rests on one or "
            "two clusters, such as a rare level or the end of a spline."
        )
    if wide := [p for p in shown if len(record.rivals[p]) and not record.verdicts[p]]:
        yield (
            f"Little can be said of {_with_rivals(record, wide)}: other columns explain over nine "
            f"tenths of {'each' if len(wide) > 1 else 'it'}, which widens the interval. {_BY_SETS}."
        )
    yield from missing_results(record)
    yield from of_filling(record.candidates.source)
    if record.candidates.source.correlation.structure != "independence":
        yield from of_correlation(record.selection)


def missing_results(record: Inferred) -> Iterator[str]:
    order = np.argsort(~record.selected, kind="stable").tolist()
    for verdict, reason in _VERDICTS.items():
        if places := [place for place in order if record.verdicts[place] == verdict]:
            subject = "each" if len(places) > 1 else "it"
            yield f"No result for {_with_rivals(record, places)}: {subject} {reason}."


def _with_rivals(record: Inferred, places: list[int]) -> str:
    def one(place: int) -> str:
        rivals = listing(record.candidates.named(record.rivals[place]))
        name = repr(record.candidates.names[record.tested[place]])
        return f"{name} (given {rivals})" if rivals else name

    more = f" and {len(places) - _MOST_NAMED:,} more" * (len(places) > _MOST_NAMED)
    return ", ".join(map(one, places[:_MOST_NAMED])) + more
