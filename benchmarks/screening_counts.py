"""The figures on sequencing counts and proportions in docs/screen.md.

    python benchmarks/screening_counts.py [SECTION ...]

The tables are real. People are drawn into two arms at random, and the counts of one arm are thinned
binomially. The files are read from the folder that PQLWCR_DATA names (docs/datasets.md).
"""

import re
from functools import cache

import numpy as np
import pandas as pd
from real_columns import read
from screening_runs import main, pvalues_of, rates

from pqlwcr._input.responses.counts import advice_for_proportions

TABLES = ("MARS", "Romero")


@cache
def real(name, least_prevalence=0.1):
    """Return each sample's person, and the counts of the taxa in over some share of the samples."""
    if name == "MARS":
        counts = read("MARS_genera.counts.tsv").set_index("Sample")
        people = read("MARS_metadata.tsv").set_index("Sample").loc[counts.index, "Subject"]
    else:
        counts = read("Romero.RData", "Romero$OTU")
        people = read("Romero.RData", "Romero$SampleData")["Subect_ID"]
    counts = counts.to_numpy(int)
    return pd.factorize(people)[0], counts[:, (counts > 0).mean(axis=0) > least_prevalence]


def in_arms(ids, counts, random, depth=1.0, share=0.0, bloom=False):
    """In arm 1 a sample keeps the part `depth` of its reads, and a `share` of taxa fall tenfold.

    In a `bloom` the most abundant taxon rises tenfold, so the others lose reads.
    """
    people = random.permutation(ids.max() + 1)
    arm = np.isin(ids, people[::2])
    width = counts.shape[1]
    is_changed = random.permutation(width) < round(share * width)
    thinned = counts.copy()
    chances = depth * np.where(is_changed, 0.1, 1)
    if bloom:
        is_changed = np.arange(width) == counts.sum(axis=0).argmax()
        chances = np.where(is_changed, 1, 0.1)
    thinned[arm] = random.binomial(thinned[arm], chances)
    samples = pd.DataFrame({"id": ids, "arm": 1 * arm, "reads": thinned.sum(axis=1)})
    has_reads = thinned.any(axis=1)
    return samples[has_reads], thinned[has_reads], is_changed


DEPTH = {"a third of the reads": {"depth": 1 / 3}}
FALL = {"15% fall": {"share": 0.15}}
BLOOM = {"bloom": {"bloom": True}}


def _compared(seed, tables, changes, ways):
    rows = {}
    for name, table in tables.items():
        for change, how in changes.items():
            random = np.random.default_rng(seed)
            samples, counts, is_changed = in_arms(*table, random, **how)
            for way, (formula, made) in ways.items():
                pvalues = pvalues_of(f"{formula} | id", samples, made(counts), "arm")
                rows[f"{name}, {change}, {way}"] = rates(pvalues, is_changed)
    return rows


LOGCOUNTS = {"logcounts": ("logcounts(.) ~ arm", np.asarray)}
CLR = {"clr": ("clr(.) ~ arm", np.asarray)}


def counts(seed):
    changes = DEPTH | FALL | {"30% fall": {"share": 0.3}} | BLOOM
    return _compared(seed, {name: real(name) for name in TABLES}, changes, LOGCOUNTS | CLR)


def depth(seed):
    return _compared(seed, {name: real(name) for name in TABLES}, DEPTH, LOGCOUNTS)


def unfiltered(seed):
    return _compared(seed, {name: real(name, 0) for name in TABLES}, DEPTH | FALL, LOGCOUNTS)


def zeros(seed):
    """clr(.) on MARS's commoner genera, by the share of zeros in the whole table."""
    tables = [real("MARS", least) for least in (0.9, 0.83, 0.7, 0.4)]
    named = {f"{np.mean(table[1] == 0):.1%} zeros": table for table in tables}
    return _compared(seed, named, DEPTH, CLR)


def few_taxa(seed):
    """Log-normal taxa in 20 people with 3 samples each, of which none changes."""
    random = np.random.default_rng(seed)
    ids = np.arange(60) // 3
    samples = pd.DataFrame({"id": ids, "arm": ids % 2})
    rows = {}
    for width in (4, 10, 30):
        logs = random.normal(size=(20, width))[ids] + random.normal(size=(60, width))
        values = random.poisson(1000 * np.exp(logs / 2))
        for left in ("clr(.)", "logcounts(.)"):
            pvalues = pvalues_of(f"{left} ~ arm | id", samples, values, "arm")
            rows[f"{width} taxa, {left}"] = rates(pvalues, np.zeros(width, bool))
    return rows


def _proportions(counts):
    return counts / counts.sum(axis=1, keepdims=True)


def _as_advised(counts):
    """Return the proportions times the number that the warning of clr(.) names, rounded."""
    proportions = _proportions(counts)
    reads = re.search(r"\* ([\d.]+)", advice_for_proportions([proportions]))[1]
    return np.rint(proportions * float(reads))


FOR_PROPORTIONS = {
    "clr": ("clr(.) ~ arm", _proportions),
    "clr, adjusted for reads": ("clr(.) ~ arm + log(reads)", _proportions),
    "log with a constant": ("log(. + 0.001) ~ arm", _proportions),
    "logcounts, with reads": ("logcounts(round(. * reads)) ~ arm", _proportions),
    "logcounts, as advised": ("logcounts(.) ~ arm", _as_advised),
}


@cache
def hmp2():
    samples = read("HMP2_metadata.tsv")
    proportions = read("HMP2_taxonomy.tsv").loc[samples.index].to_numpy()
    is_used = (proportions.sum(axis=1) > 0) & (samples["reads"] > 0).to_numpy()
    samples = pd.DataFrame({"id": samples["participant_id"], "reads": samples["reads"]})
    return samples[is_used].reset_index(drop=True), proportions[is_used]


def proportions(seed):
    """MARS and Romero as proportions. HMP2 has no counts to thin, so there one arm keeps each
    person's deeper samples and the other the shallower; or some species change tenfold, and what
    falls below the sample's smallest proportion is lost."""
    changes = DEPTH | FALL | BLOOM
    rows = _compared(seed, {name: real(name) for name in TABLES}, changes, FOR_PROPORTIONS)
    random = np.random.default_rng(seed)
    samples, values = hmp2()
    people = random.permutation(samples["id"].unique())
    samples = samples.assign(arm=1 * samples["id"].isin(people[::2]))
    is_deep = samples["reads"] > samples.groupby("id")["reads"].transform("median")
    kept = (is_deep != samples["arm"]).to_numpy()
    width = values.shape[1]
    cases = {"depth": (samples[kept], values[kept], np.zeros(width, bool))}
    smallest = np.where(values > 0, values, np.inf).min(axis=1, keepdims=True)
    for change, is_changed, factor in (
        ("15% fall", random.permutation(width) < round(0.15 * width), 0.1),
        ("bloom", np.arange(width) == values.sum(axis=0).argmax(), 10),
    ):
        changed = _proportions(values * np.where(np.outer(samples["arm"], is_changed), factor, 1))
        cases[change] = samples, np.where(changed < smallest * (1 - 1e-9), 0, changed), is_changed
    for change, (own, table, truth) in cases.items():
        for way, (formula, made) in FOR_PROPORTIONS.items():
            pvalues = pvalues_of(f"{formula} | id", own, made(table), "arm")
            rows[f"HMP2, {change}, {way}"] = rates(pvalues, truth)
    return rows


SECTIONS = {
    "counts": (counts, 30),
    "depth": (depth, 150),
    "unfiltered": (unfiltered, 12),
    "zeros": (zeros, 30),
    "few_taxa": (few_taxa, 300),
    "proportions": (proportions, 30),
}

if __name__ == "__main__":
    main(SECTIONS, __doc__)
