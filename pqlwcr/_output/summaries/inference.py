"""What the summary of `infer` says."""

from collections.abc import Iterator

import pandas as pd

from ..._common.errors import listing
from ..._estimation.testing.partial import Verdict
from ..._selection.inference.algorithm import Inferred
from ..._selection.weighted.power import has_few_clusters
from ..._selection.weighted.steps import USUAL_FDR
from ..tables.coefficients import inference_table
from .cells import count, p_value, wald_cells
from .facts import data_facts
from .layout import Summary

_VERDICTS = {
    Verdict.COLLINEAR: (
        "is constant, or collinear with other columns, so its effect cannot be told from "
        "theirs. Leave one of each such set out of the formula"
    ),
    Verdict.SEPARATES: (
        "separates the outcomes, or takes a mean to the edge of its range, so it has no "
        "estimate. Merge rare levels, or use the family's usual link"
    ),
    Verdict.FEW_CLUSTERS: (
        "rests on too few clusters for an error to be estimated. Merge rare levels, or "
        "transform a column with extreme values"
    ),
}


def describe_inference(record: Inferred, ratio: str | None = None) -> Summary:
    candidates, tidy = record.candidates, inference_table(record)
    tested, found = record.n_results, record.discoveries(USUAL_FDR)
    facts = data_facts(candidates.source, record.family, record.estimates_theta) | {
        "Given": f"{count(len(record.base), candidates.noun)} selected by score tests, and each "
        "one's own predictors",
        "Discoveries": f"{len(found):,} of {count(tested, candidates.noun)}, at a false "
        f"discovery rate of {USUAL_FDR:g}",
    }
    tidy = tidy.set_axis(pd.Index(candidates.labels(record.tested), name="term")).iloc[
        record.ranking
    ]
    cells = wald_cells(tidy, ratio).assign(q=list(map(p_value, tidy["q_value"])))
    if "df" in tidy:
        cells.insert(0, "columns", candidates.ranks[record.tested][record.ranking].astype(str))
    return Summary("Inference by double selection", facts, cells, list(_notes(record)))


def _notes(record: Inferred) -> Iterator[str]:
    yield (
        "Each interval holds for a column named in advance. Those picked for their small p-values "
        f"are too far from 0 on average: conf_int(fdr={USUAL_FDR:g}) widens their intervals."
    )
    if record.candidates.has_parts:
        yield "The effect of a product's part is its average over that product's other variables."
    if has_few_clusters(record.candidates, record.family, USUAL_FDR):
        yield (
            "The clusters, or those with the rarer outcome, are few for so many columns. True "
            "effects will be missed, and with a rare outcome more discoveries are false."
        )
    ranks = record.candidates.ranks[record.tested]
    if len(cut := record.tested[(record.n_directions > 0) & (record.n_directions < ranks)]):
        yield (
            f"The test of {listing(record.candidates.named(cut))} leaves out what rests on one or "
            "two clusters, such as a rare level or the end of a spline."
        )
    yield from missing_results(record)


def missing_results(record: Inferred) -> Iterator[str]:
    for verdict, reason in _VERDICTS.items():
        if len(terms := record.tested[[own == verdict for own in record.verdicts]]):
            names, subject = (
                listing(record.candidates.named(terms)),
                "each" if len(terms) > 1 else "it",
            )
            yield f"No result for {names}: {subject} {reason}."
