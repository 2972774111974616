"""Data for `screen`: simulated drifting series, and real ones with planted effects.

Time runs from -1 to 1 in each person, and half of the people are drawn into each arm, at ±½.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import real_columns
from scipy import special

SOURCES = ("drifting", "HMP2", "Romero")


class Study(NamedTuple):
    samples: pd.DataFrame  # id, time, arm and depth
    values: np.ndarray
    slopes: np.ndarray


@cache
def real(source):
    """Return the samples in the order of time, and counts of the taxa in over a tenth of them.

    HMP2 gives shares, which become counts of 100,000 reads.
    """
    if source == "HMP2":
        table = real_columns.read("HMP2_metadata.tsv")
        shares = real_columns.read("HMP2_taxonomy.tsv").loc[table.index].to_numpy()
        samples = pd.DataFrame({"id": table["participant_id"], "time": table["week_num"]})
        samples["depth"] = 100_000
        counts = shares * 100_000
    else:
        table = real_columns.read("Romero.RData", "Romero$SampleData")
        counts = real_columns.read("Romero.RData", "Romero$OTU").to_numpy(float)
        samples = pd.DataFrame({"id": table["Subect_ID"], "time": table["GA_Days"]})
        samples["depth"] = table["Total.Read.Counts"]
    samples = samples.reset_index(drop=True).dropna().sort_values(["id", "time"])
    samples = samples[samples.groupby("id")["time"].transform("nunique") >= 8]
    return samples, counts[:, (counts > 0).mean(axis=0) > 0.1]


def _with_arms(samples, random):
    ids = pd.factorize(samples["id"])[0]
    times = samples["time"].astype(float).groupby(ids)
    first, last = times.transform("min"), times.transform("max")
    arms = random.permutation(np.arange(ids.max() + 1) % 2) - 0.5
    scaled = 2 * (samples["time"] - first) / (last - first) - 1
    return samples.assign(id=ids, time=scaled, arm=arms[ids]).reset_index(drop=True)


def people(source, n, random):
    """Return n people's samples, and their counts."""
    samples, counts = real(source)
    samples = samples[samples["id"].isin(random.choice(samples["id"].unique(), n, replace=False))]
    return _with_arms(samples, random), counts[samples.index]


def drifting(n, random, n_responses=100, visits=None, walk=0.4):
    """Each series has the variance 1: a person's level 0.4, a random walk, and noise."""
    sizes = random.integers(8, 17, n) if visits is None else np.full(n, visits)
    ids = np.repeat(np.arange(n), sizes)
    samples = pd.DataFrame({"id": ids, "time": np.arange(len(ids))})
    samples["depth"] = random.integers(5_000, 20_000, len(ids))
    walks = [random.standard_normal((m, n_responses)).cumsum(0) / np.sqrt(m / 2) for m in sizes]
    series = np.sqrt(0.4) * random.standard_normal((n, n_responses))[ids]
    series += np.sqrt(walk) * np.vstack(walks)
    series += np.sqrt(0.6 - walk) * random.standard_normal(series.shape)
    return _with_arms(samples, random), series


def study(seed, source, n, family="gaussian", term="time:arm", slope=0.0, **sizes) -> Study:
    """A tenth of the responses get the slope, with either sign.

    It is in standard deviations for Gaussian responses, and otherwise on the link's scale.
    """
    random = np.random.default_rng(seed)
    if source == "drifting":
        samples, series = drifting(n, random, **sizes)
    else:
        samples, counts = people(source, n, random)
    width = (series if source == "drifting" else counts).shape[1]
    slopes = np.where(random.permutation(width) < round(width / 10), slope, 0.0)
    slopes *= random.choice([-1, 1], width)
    if source != "drifting" and family == "gaussian":
        slopes *= _log_ratios(counts).std(axis=0)
    column = samples["arm"] * samples["time"] if term == "time:arm" else samples["arm"]
    effect = np.outer(column, slopes)
    if source == "drifting":
        values = _simulated(series, effect, samples["depth"].to_numpy(), family, random)
    else:
        values = _planted(counts, effect, family, random)
    return Study(samples, values, slopes)


def _simulated(series, effect, depth, family, random):
    if family == "gaussian":
        return series + effect
    if family == "binomial":
        return 1.0 * (special.logit(special.ndtr(series)) + effect > 0)
    shares = random.lognormal(-7, 1, series.shape[1])
    return random.poisson(depth[:, None] * shares * np.exp(series + effect))


def _log_ratios(counts):
    logs = np.log(counts + counts[counts > 0].min() / 2)
    return logs - logs.mean(axis=1, keepdims=True)


def _planted(counts, effect, family, random):
    """Counts are thinned, and a taxon's presence is its log count passing a moving threshold."""
    logs = _log_ratios(counts)
    if family == "gaussian":
        return logs + effect
    if family == "binomial":
        is_moved = effect.any(axis=0)
        ranks = (logs.argsort(axis=0).argsort(axis=0) + 0.5) / len(logs)
        moved = special.logit(ranks) + special.logit((counts > 0).mean(axis=0)) + effect > 0
        return 1.0 * np.where(is_moved, moved, counts > 0)
    return random.binomial(counts.round().astype(int), np.exp(effect - effect.max(axis=0)))


def formula(family, left="."):
    offset = " + offset(log(depth))" if family in ("poisson", "negative_binomial") else ""
    return f"{left} ~ time * arm{offset} | id"
