"""The statistical figures in the manual.

    python benchmarks/accuracy.py [SECTION ...] [--share 0.1] [--cache FOLDER]

Each figure is a mean over data sets, with its Monte Carlo error. No seed used here was used to
choose a default. With a cache, a run that was stopped goes on where it was.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import automatic
import beyond_independence as beyond
import dropout
import few_clusters
import fixed_models
import gaps
import interactions
import numpy as np
import pandas as pd
import real_columns
import screening
from designs import HARD, MODERATE, NULL, design, real_studies, weakened, whole_terms
from joblib import Memory, Parallel, delayed
from scoring import Rows, covered, fit, score, tally

import pqlwcr
from pqlwcr.simulate import example

FIRST_SEED = 400_000


def all_rows(designs, seed) -> Rows:
    """The weighted method beside the weighted lasso and the paper's method, and `infer`."""
    rows = {}
    for name, make in designs.items():
        case = make(seed)
        result, beta = fit(case, method="weighted"), case.beta
        lasso = fit(case, method="weighted", criterion="cv", penalty="lasso")
        inference, notes = result.infer(progress=False), " ".join(result.summary().notes)
        inside, found = covered(inference.conf_int(), beta), inference.discoveries()
        rows[f"{name}: fdr"] = score(result, case) | {
            "warned: few": "are few" in notes,
            "warned: small": "Many small" in notes,
        }
        rows[f"{name}: lasso"] = score(lasso, case)
        rows[f"{name}: infer"] = tally(found, beta.index[beta != 0]) | {
            "covers true": inside[beta != 0].mean(),
            "covers null": inside[beta == 0].mean(),
            "covers picked": inside[found].mean(),
            "widened": covered(inference.conf_int(fdr=0.1), beta).mean(),
        }
        if designs is not HARD:
            paper = fit(case)
            rows[f"{name}: paper"] = score(paper, case) | {
                "covers picked": covered(paper.refit().conf_int(), beta).mean(),
                "infer covers those": inside.reindex(paper.selected).mean(),
            }
    return rows


def moderate(seed) -> Rows:
    return all_rows(MODERATE, seed)


def null(seed) -> Rows:
    """With no true term, the false discovery rate is the share of data sets with any."""
    return all_rows(NULL, seed)


def hard(seed) -> Rows:
    return all_rows(HARD, seed)


def by_sets(case, result) -> Rows:
    """A set is false if it holds no true column."""
    true, sets = (
        case.beta.index[case.beta != 0],
        result.alternatives().groupby("term")["alternative"],
    )
    false = sum(not members.isin(true).any() for _, members in sets)
    inference = result.infer(progress=False)
    inside = covered(inference.conf_int(), case.beta)
    return {
        "columns": tally(result.selected, true),
        "sets": {
            "true": sum(any(name in {*members} for _, members in sets) for name in true),
            "fdr": false / max(sets.ngroups, 1),
            "median size": sets.size().median(),
        },
        "infer": tally(inference.discoveries(), true)
        | {
            "covers true": inside[case.beta != 0].mean(),
            "covers null": inside[case.beta == 0].mean(),
        }
        | {"no result": inference.pvalues.isna().mean()},
    }


def markers(seed) -> Rows:
    case = real_columns.markers(seed)
    return by_sets(case, fit(case, method="weighted"))


def planted(seed) -> Rows:
    cases = {name: real_columns.planted(name, seed) for name in real_columns.STUDIES}
    cases["300 markers, binary"] = real_columns.markers(seed, "binomial", 300)
    return {
        f"{name}: {part}": row
        for name, case in cases.items()
        for part, row in by_sets(case, fit(case, method="weighted")).items()
    }


def fails(run, data, columns, options):
    """Whether a forced column is lost, or the fit is refused for another cause than separation."""
    try:
        return run(data, unpenalized=columns, **options).selected != columns
    except pqlwcr.DataError as error:
        return "separat" not in str(error)


def counts(seed) -> Rows:
    """Real counts on permuted columns, so that nothing acts.

    For coverage, the offset takes off a known effect of the last column, which the fit must find.
    """
    rows = {}
    for make in (real_columns.taxa, real_columns.ticks, real_columns.seizures):
        data, columns = make(seed)
        formula, last = f"y ~ {' + '.join(columns)} + offset(known) | id", columns[-1]
        effect = 0.5 / data[last].astype(float).std()
        shifted = data.assign(known=data["known"] - effect * data[last])
        for family in ("poisson", "quasipoisson", "negative_binomial"):
            run = partial(pqlwcr.fit, formula, family=family, method="weighted", n_jobs=1)
            result = run(data)
            found = result.infer().discoveries()
            row = rows[f"{make.__name__}, {family}"] = {
                "selects": bool(result.selected),
                "discovers": bool(found),
                "either": bool(found or result.selected),
            }
            low, high = run(shifted).infer().conf_int().loc[last]
            if not np.isnan(low):
                row |= {"covers": low < effect < high, "unbounded": np.isinf(high - low)}
            if seed % 5 == 0:  # the other ways are slower
                ways = ({"criterion": "cv"}, {"method": "resampling", "n_resamples": 50})
                row["other ways fail"] = any(fails(run, data, columns, way) for way in ways)
            try:
                forced = run(data, unpenalized=columns)
            except pqlwcr.DataError as error:
                row |= {
                    "forced: separates": "separates" in str(error),
                    "forced: other error": "separates" not in str(error),
                }
                continue
            refit = forced.refit()
            rejects = refit.pvalues[last] < 0.05
            row |= {
                "forced: separates": 0,
                "forced: other error": 0,
                "lost": forced.selected != columns,
            }
            row |= {
                "refit rejects": rejects,
                "unwarned": rejects and "optimistic" not in str(refit),
            }
    return rows


def terms(seed) -> Rows:
    """Counts of terms, of which six are true. A term is found if any of its columns is."""
    formula, data, true = whole_terms([seed, 1])
    rows = {}
    for select in ("terms", "columns"):
        run = partial(pqlwcr.fit, formula, data, select=select, n_jobs=1, progress=False)
        result = run(method="weighted")
        rows[f"fdr, by {select}"] = tally(result.selected_terms, true)
        rows[f"paper, by {select}"] = tally(run(n_resamples=100).selected_terms, true)
        if select == "terms":
            rows["infer, by terms"] = tally(result.infer(progress=False).discoveries(), true)
    return rows


def real(seed) -> Rows:
    """The share of held-out deviance explained, and the noise columns in the fit to all rows."""
    ways = {
        "paper": {},
        "lasso": {"method": "weighted", "criterion": "cv", "penalty": "lasso"},
        "fdr": {"method": "weighted"},
    }
    rows = {}
    for name, *given in real_studies(seed):
        for way, options in ways.items():
            options = options | {"n_jobs": 1, "progress": False, "rng": seed}
            rows[f"{name}: {way}"] = {
                "explained": pqlwcr.cross_validate(*given, **options).explained,
                "noise": sum(
                    "noise" in column for column in pqlwcr.fit(*given, **options).selected
                ),
            }
    return rows


def inference(seed) -> Rows:
    """After selection at p = 50. A true term that was not selected counts as not covered."""
    rows = {}
    for number in (1, 2, 3, 4):
        case = example(number, rng=seed)
        result, true = fit(case), case.beta[case.beta != 0]
        rows[f"Example {number}"] = {"ics_test rejects": result.ics_test().pvalue < 0.05}
        for name, correction in (("covered", True), ("covered, uncorrected", False)):
            limits = result.refit(correction).conf_int().reindex(true.index)
            rows[f"Example {number}"][name] = true.between(
                limits["conf_low"], limits["conf_high"]
            ).mean()
    return rows


def rules(seed) -> Rows:
    rows = {}
    for share in (1, 0.25, 0.15, 0):
        result = fit(case := weakened(share, 500, seed))
        for rule in ("hard", "stable", "wald", "mean"):
            rows[f"slopes x {share}, {rule}"] = score(result.reaggregate(rule), case)
    return rows


def noise(seed) -> Rows:
    rows = {}
    for family, sizes in (("gaussian", (2, 2, 2, 4, 4, 15)), ("binomial", (4, 6, 10))):
        for p in (50, 500):
            case = design(family, [0], p, seed, sizes=sizes)
            rows[f"{family}, p = {p}"] = {"any selected": bool(fit(case).selected)}
    return rows


def overlap(seed) -> Rows:
    cases = {
        "half of size 1, gaussian": design(
            "gaussian", [0.6, -0.5, 0.4], 200, seed, sizes=(1, 1, 2, 4)
        ),
        "half of size 1, poisson": design(
            "poisson", [0.5, -0.4, 0.3], 200, seed, sizes=(1, 1, 2, 4)
        ),
        "cluster-level columns": design(
            "gaussian", [0.6, -0.5, 0.4], 200, seed, sizes=(4,), baseline=True
        ),
    }
    return {
        f"{name}, {criterion}": score(fit(case, criterion=criterion), case)
        for name, case in cases.items()
        for criterion in ("auto", "ebic" if "level" in name else "bic")
    }


def cap(seed) -> Rows:
    cases = {
        "Example 2": example(2, 500, rng=seed),
        "two strong terms": design("binomial", [1.5, -1.5], 500, seed),
        "six terms": design("binomial", [1.2, -1, 1, -0.8, 0.8, 0.8], 500, seed),
    }
    rows = {
        f"{name}, cap {limit or 'chosen'}": score(fit(case, max_terms=limit), case)
        for name, case in cases.items()
        for limit in (None, 10)
    }
    for family, n in (("gaussian", 200), ("binomial", 600)):
        case = design(family, [1, -1] * 6, 200, seed, n=n)
        rows[f"a dozen terms, {family}, n = {n}"] = score(fit(case, n_resamples=100), case)
    return rows


def early(seed) -> Rows:
    """The share of resamples whose model changes when a path runs on to the cap."""
    cases = {f"Example 1, p = {p}": example(1, p, rng=seed) for p in (50, 500)}
    cases["twenty equal terms"] = design("gaussian", [0.5, -0.5] * 10, 200, seed)
    cases["weak terms"] = weakened(0.15, 500, seed)
    rows = {}
    for name, case in cases.items():
        ended = fit(case, n_resamples=100)
        whole = fit(case, n_resamples=100, max_terms=ended.max_terms)
        rows[name] = {"changed": (ended.resample_lam != whole.resample_lam).mean()}
    return rows


SECTIONS: dict[str, tuple[Callable[[int], Rows], int]] = {
    "moderate": (moderate, 200),
    "null": (null, 300),
    "hard": (hard, 200),
    "markers": (markers, 200),
    "planted": (planted, 200),
    "counts": (counts, 350),
    "follow_up": (beyond.follow_up, 200),
    "within": (beyond.within, 200),
    "pgee": (beyond.pgee, 200),
    "size": (beyond.size, 200),
    "visits": (beyond.visits, 200),
    "kinds": (beyond.kinds, 200),
    "gaps": (gaps.gaps, 200),
    "imputations": (gaps.imputations, 200),
    "dropout": (dropout.dropout, 400),
    "dropout_warning": (dropout.dropout_warning, 400),
    "dropout_selection": (dropout.dropout_selection, 200),
    "dropout_real": (dropout.dropout_real, 200),
    "few": (few_clusters.few, 200),
    "few_infer": (few_clusters.few_infer, 200),
    "few_broken": (few_clusters.few_broken, 200),
    "few_real": (few_clusters.few_real, 100),
    "cluster_trial": (few_clusters.cluster_trial, 1000),
    "by_hand": (automatic.by_hand, 20),
    "auto": (automatic.auto, 200),
    "auto_infer": (automatic.auto_infer, 200),
    "auto_null": (automatic.auto_null, 200),
    "auto_edges": (automatic.auto_edges, 100),
    "auto_estimand": (automatic.auto_estimand, 200),
    "auto_real": (automatic.auto_real, 100),
    "auto_counts": (automatic.auto_counts, 70),
    "interactions": (interactions.interactions, 200),
    "interaction_families": (interactions.interaction_families, 100),
    "yeast_pairs": (interactions.yeast_pairs, 50),
    "stand_ins": (interactions.stand_ins, 100),
    "effect_modifiers": (interactions.effect_modifiers, 200),
    "icc": (fixed_models.icc, 500),
    "marginal_ratios": (fixed_models.marginal_ratios, 500),
    "corrections": (fixed_models.corrections, 500),
    "terms": (terms, 200),
    "real": (real, 10),
    "inference": (inference, 1000),
    "rules": (rules, 100),
    "noise": (noise, 100),
    "overlap": (overlap, 100),
    "cap": (cap, 50),
    "early": (early, 30),
    "screen_gaussian": (screening.screen_gaussian, 200),
    "screen_families": (screening.screen_families, 20),
    "screen_peers": (screening.screen_peers, 5),
    "screen_dropout": (screening.screen_dropout, 100),
}


def quietly(name, seed):
    with warnings.catch_warnings(action="ignore", category=pqlwcr.PqlwcrWarning):
        return pd.DataFrame(SECTIONS[name][0](seed), dtype=float).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--share", type=float, default=1, help="run this share of the data sets")
    parser.add_argument("--jobs", type=int, default=-1, help="the number of processes")
    parser.add_argument("--cache", help="a folder for finished data sets; empty it after a change")
    arguments = parser.parse_args()
    run = Memory(arguments.cache, verbose=0).cache(quietly)
    for name in arguments.sections or SECTIONS:
        count = SECTIONS[name][1]
        seeds = range(FIRST_SEED, FIRST_SEED + max(1, round(count * arguments.share)))
        tables = Parallel(arguments.jobs)(delayed(run)(name, seed) for seed in seeds)
        by_row = pd.concat(tables).groupby(level=0, sort=False)
        cells = by_row.mean().map("{:.3f}".format) + by_row.sem().map(" ({:.3f})".format)
        print(f"\n{name}: means over {len(seeds)} data sets")
        print(cells.replace("nan (nan)", "").to_string(), flush=True)


if __name__ == "__main__":
    main()
