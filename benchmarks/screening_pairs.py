"""The figures on pairs and other small designs in docs/screen.md, beside limma's.

    python benchmarks/screening_pairs.py [SECTION ...]

limma has a fixed effect for each pair. It takes counts with TMM and voom, and other values with
``trend = TRUE``. The files are read from the folder that PQLWCR_DATA names (docs/datasets.md).
"""

import subprocess
import tempfile
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from real_columns import read
from screening_counts import real
from screening_runs import discovered, main, pvalues_of, rates

GENES = 2000


class Study(NamedTuple):
    samples: pd.DataFrame  # id, arm and any others
    values: np.ndarray
    is_changed: np.ndarray
    are_counts: bool = True
    terms: str = "arm"

    def by_screen(self):
        left = "logcounts(.)" if self.are_counts else "."
        return pvalues_of(f"{left} ~ {self.terms} | id", self.samples, self.values, "arm")


def by_limma(studies):
    with tempfile.TemporaryDirectory() as name:
        files = [Path(name) / str(number) for number in range(len(studies))]
        for file, study in zip(files, studies, strict=True):
            pairs = "" if study.samples["id"].is_unique else "factor(id) + "
            samples = study.samples.assign(limma=f"~ {pairs}{study.terms}")
            samples.assign(counts=int(study.are_counts)).to_csv(file.with_suffix(".samples"))
            np.asarray(study.values, float).tofile(file.with_suffix(".values"))
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), name], check=True)
        return [np.fromfile(file.with_suffix(".pvalues")) for file in files]


def compared(studies):
    """A study with changes gives power and the false discovery rate, and one without the nulls."""
    rows = {}
    for (name, study), limma in zip(studies, by_limma([s for _, s in studies]), strict=True):
        for way, pvalues in (("screen", study.by_screen()), ("limma", limma)):
            rows.setdefault(f"{name}, {way}", {}).update(rates(pvalues, study.is_changed))
    return rows


def layout(n, is_paired=True):
    rows = np.arange(2 * n)
    return pd.DataFrame({"id": rows // 2 if is_paired else rows, "arm": rows % 2})


def planted(random, width, share, size):
    """Return the log fold changes, with either sign."""
    is_changed = random.permutation(width) < share * width
    return is_changed * size * random.choice([-1, 1], width)


def thinned(counts, arm, changes, random):
    """A gene that rises is thinned in arm 0, and one that falls in arm 1."""
    effects = np.outer(arm, changes)
    return random.binomial(counts, np.exp(effects - effects.max(axis=0)))


def simulated_counts(random, samples, share, are_filtered=True):
    """Negative binomial counts. Their dispersions fall with the mean, and vary about that trend."""
    logs = random.standard_normal(GENES)
    means = np.exp(5 + 1.5 * logs) + 10 if are_filtered else np.exp(1.5 + 3 * logs)
    dispersions = np.minimum(0.02 + 1 / means, 1) * 10 / random.chisquare(10, GENES)
    changes = planted(random, GENES, share, np.log(2))
    people = 0.3 * random.standard_normal((len(samples), GENES))[samples["id"]]
    people *= not samples["id"].is_unique
    depths = random.lognormal(0, 0.3, (len(samples), 1))
    expected = depths * means * np.exp(people + np.outer(samples["arm"], changes))
    counts = random.poisson(random.gamma(1 / dispersions, expected * dispersions))
    return Study(samples, counts, changes != 0)


def simulated_logs(random, samples, share):
    """Log intensities with t errors on 5 degrees of freedom, and variances that differ widely."""
    means = random.normal(25, 2, GENES)
    spreads = 0.2 * np.exp((25 - means) / 8) * np.sqrt(4 / random.chisquare(4, GENES))
    changes = planted(random, GENES, share, 1.2)
    people = 0.5 * random.standard_normal((len(samples), GENES))[samples["id"]]
    errors = spreads * random.standard_t(5, people.shape)
    values = means + people + errors + np.outer(samples["arm"], changes)
    return Study(samples, values, changes != 0, are_counts=False)


def _simulated(seed, share):
    random = np.random.default_rng(seed)
    designs = {f"{n} pairs": layout(n) for n in (3, 5, 12)} | {"3 and 3": layout(3, False)}
    studies = []
    for name, samples in designs.items():
        studies.append((f"counts, {name}", simulated_counts(random, samples, share)))
        studies.append((f"logs, {name}", simulated_logs(random, samples, share)))
    return studies


def simulated(seed):
    return compared(_simulated(seed, 0.1))


def simulated_nulls(seed):
    return {name: rates(s.by_screen(), s.is_changed) for name, s in _simulated(seed, 0)}


def low_counts(seed):
    """Nothing changes, and the genes are not filtered: over half have under ten reads a sample."""
    random = np.random.default_rng(seed)
    studies = {f"{n} pairs": simulated_counts(random, layout(n), 0, False) for n in (3, 5)}
    return {name: rates(study.by_screen(), study.is_changed) for name, study in studies.items()}


def rare_level(seed):
    """The test of a whole factor, in 50 clusters of 3 rows. One of its 16 levels has 3 rows."""
    random = np.random.default_rng(seed)
    levels = random.permutation(np.r_[0, 0, 0, 1 + np.arange(147) % 15])
    samples = pd.DataFrame({"id": np.arange(150) // 3, "batch": levels})
    values = random.normal(size=(150, 500)) + random.normal(size=(50, 500))[samples["id"]]
    pvalues = pvalues_of(". ~ factor(batch) | id", samples, values, "factor(batch)")
    return {"null p-values": {"percent below 0.001": 100 * np.mean(pvalues < 0.001)}}


@cache
def airway():
    """Return the samples, and the genes that have 10 reads in at least four of them."""
    sheet = read("airway_metadata.csv")
    counts = read("airway_rawcounts.csv")[sheet["id"]].to_numpy().T
    samples = pd.DataFrame({"id": sheet["celltype"], "arm": 1 * (sheet["dex"] == "treated")})
    return samples, counts[:, (counts >= 10).sum(axis=0) >= 4]


def airway_discoveries(seed):
    """The real effect of dexamethasone, in all four cell lines and in each three."""
    samples, counts = airway()
    lines = samples["id"].unique()
    subsets = [samples["id"].isin(some) for some in (lines, *combinations(lines, 3))]
    studies = [Study(samples[rows], counts[rows], np.zeros(0)) for rows in subsets]
    rows = {}
    for study, limma in zip(studies, by_limma(studies), strict=True):
        own, theirs = discovered(study.by_screen()), discovered(limma)
        name = ", ".join(study.samples["id"].unique())
        rows[name] = {"screen": own.sum(), "limma": theirs.sum(), "both": np.sum(own & theirs)}
    return rows


def airway_planted(seed):
    """A false arm takes the treated samples of two cell lines and the controls of the other two.

    The model adjusts for the real treatment, which leaves 2 degrees of freedom, as 3 pairs have.
    There are only three such arms, so the runs differ mainly by their sample of genes.
    """
    random = np.random.default_rng(seed)
    samples, counts = airway()
    lines = samples["id"].unique()
    is_turned = samples["id"].isin([lines[0], lines[1 + seed % 3]])
    samples = samples.assign(dex=samples["arm"], arm=1 * (samples["arm"] != is_turned))
    counts = counts[:, random.permutation(counts.shape[1])[:GENES]]
    studies = []
    for share in (0, 0.1):
        changes = planted(random, GENES, share, np.log(2))
        values = thinned(counts, samples["arm"], changes, random)
        studies.append(("airway", Study(samples, values, changes != 0, terms="dex + arm")))
    return compared(studies)


def mars_planted(seed):
    """Two real samples of each person, in random order. A tenth of the common genera change."""
    random = np.random.default_rng(seed)
    ids, counts = real("MARS", 0.7)
    studies = []
    for n in (3, 5, 8):
        people = random.permutation(np.flatnonzero(np.bincount(ids) > 1))[:n]
        rows = np.ravel([random.permutation(np.flatnonzero(ids == own))[:2] for own in people])
        for share in (0, 0.1):
            changes = planted(random, counts.shape[1], share, np.log(10))
            values = thinned(counts[rows], layout(n)["arm"], changes, random)
            studies.append((f"MARS, {n} pairs", Study(layout(n), values, changes != 0)))
    return compared(studies)


SECTIONS = {
    "simulated": (simulated, 20),
    "simulated_nulls": (simulated_nulls, 300),
    "low_counts": (low_counts, 150),
    "rare_level": (rare_level, 10),
    "airway": (airway_discoveries, 1),
    "airway_planted": (airway_planted, 15),
    "mars_planted": (mars_planted, 50),
}

if __name__ == "__main__":
    main(SECTIONS, __doc__)
