"""The paper's analysis of the yeast cell cycle, and one by stage of the cycle."""

from collections.abc import Iterable, Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from .. import Result, fit, naive_lasso, pgee
from .._results.model import FittedModel
from ._runner import CORRELATIONS

__all__ = [
    "CITED_INTERACTIONS",
    "PAIRWISE",
    "STAGES",
    "against_chance",
    "cited_interactions",
    "factors",
    "fit_competitors",
    "fit_stages",
    "most_chosen",
    "plot_stages",
    "table5",
]

PAIRWISE = "y ~ (. - time)^2 | gene"
"""The paper's model: 96 factors and all their products."""

STAGES = {
    "M/G1": (0, 7, 70),
    "G1": (14, 21, 77, 84),
    "S": (28, 35, 91, 98),
    "G2": (42, 49, 105, 112),
    "M": (56, 63, 119),
}
"""Five windows, in minutes, over the two cycles. They follow the clock from G1's known times, so
the other names are approximate."""

CITED_INTERACTIONS = (
    "HIR1:HIR2",
    "SWI4:SWI6",
    "FKH2:NDD1",
    "SWI5:SMP1",
    "MCM1:FKH2",
    "MBP1:SWI6",
    "FKH1:FKH2",
)
"""The pairs that the paper cites as known to act together."""

_N_FACTORS = 96
_TOTAL = "all factors"


def factors(columns: Iterable[str]) -> list[str]:
    """Return the factors in the given columns, alone or in a product, in order of appearance."""
    return list(dict.fromkeys(name for column in columns for name in column.split(":")))


def most_chosen(result: Result, count: int) -> list[str]:
    """Return the first `count` factors of the columns ranked by how often they were chosen."""
    ranked = result.frequency.sort_values(ascending=False, kind="stable")
    return factors(ranked.index[ranked > 0])[:count]


def fit_competitors(data: pd.DataFrame, formula: str = PAIRWISE) -> dict[str, FittedModel]:
    """Fit the three PGEEs, tuned by cross-validation, and the naive lasso, tuned by BIC."""
    lam = pgee(formula, data, progress=False).lam
    models: dict[str, FittedModel] = {
        name: pgee(formula, data, corstr=corstr, lam=lam) for name, corstr in CORRELATIONS.items()
    }
    return models | {"naive lasso": naive_lasso(formula, data)}


def fit_stages(
    data: pd.DataFrame, formula: str = "y ~ . - time | gene", n_resamples: int = 500
) -> dict[str, Result]:
    """Fit each of the `STAGES` by itself."""
    parts = {stage: data[data["time"].isin(minutes)] for stage, minutes in STAGES.items()}
    return {
        stage: fit(formula, part, n_resamples=n_resamples, progress=False)
        for stage, part in parts.items()
    }


def table5(found: Mapping[str, Iterable[str]], paper: pd.DataFrame) -> pd.DataFrame:
    """Lay out the paper's Table 5 beside ours.

    `found` maps each method to its factors, and `paper` is data/paper_yeast.csv, by factor.
    """
    known = paper.index.drop(_TOTAL)
    ours = pd.DataFrame(
        {method: [*known.isin(names := set(given)), len(names)] for method, given in found.items()},
        paper.index,
    )
    table = pd.concat({"paper": paper, "ours": ours.astype(int)}, axis=1)
    table.loc["known factors"] = table.loc[known].sum()
    return table.loc[[*known, "known factors", _TOTAL]]


def against_chance(table: pd.DataFrame) -> pd.DataFrame:
    """For each column of `table5`, return what as many factors picked at random would hold.

    ``p`` is the hypergeometric chance of at least as many known factors.
    """
    known = table.loc["known factors"]
    picked = table.loc[_TOTAL]
    n_known = len(table) - 2
    expected = picked * n_known / _N_FACTORS
    p = stats.hypergeom.sf(known - 1, _N_FACTORS, n_known, picked)
    return pd.DataFrame({"factors": picked, "known": known, "by chance": expected, "p": p})


def cited_interactions(results: Mapping[str, Result]) -> pd.DataFrame:
    """Return, for each fit of `PAIRWISE` and each cited pair, its frequency, rank and selection."""
    rows = {}
    for name, result in results.items():
        frequency = result.frequency
        ranks = frequency.rank(ascending=False, method="min").where(frequency > 0)
        for pair in CITED_INTERACTIONS:
            column = pair if pair in frequency else ":".join(reversed(pair.split(":")))
            rows[name, pair] = frequency[column], ranks[column], column in result.selected
    index = pd.MultiIndex.from_tuples(rows, names=["fit", "pair"])
    return pd.DataFrame(list(rows.values()), index, ["frequency", "rank", "selected"])


def plot_stages(
    results: Mapping[str, Result], known: Iterable[str] = (), ax: Axes | None = None
) -> Axes:
    """Draw the coefficient of each selected term in each stage. Known factors get a star."""
    table = pd.DataFrame({stage: model.params[model.selected] for stage, model in results.items()})
    peaks = table.fillna(0).abs().to_numpy().argmax(axis=1)
    table = table.iloc[np.lexsort((-table.abs().max(axis=1), peaks))]
    starred = set(known)
    ax = ax or plt.subplots(figsize=(6, 1.3 + 0.27 * len(table)), layout="constrained")[1]
    values = table.to_numpy(float)
    largest = np.nanmax(abs(values), initial=1e-9)
    image = ax.imshow(values, cmap="RdBu_r", vmin=-largest, vmax=largest, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        if not np.isnan(value):
            colour = "white" if abs(value) > 0.6 * largest else "black"
            ax.text(column, row, f"{value:+.3f}", ha="center", va="center", color=colour, size=9)
    ax.set_xticks(range(table.shape[1]), table.columns)
    labels = [f"{name} *" if name in starred else name for name in table.index]
    ax.set_yticks(range(len(table)), labels, parse_math=False)
    ax.set_title("Selected factors by stage (* known to act in the cycle)", loc="left")
    plt.colorbar(image, ax=ax, label="Aggregated coefficient", shrink=0.7)
    return ax
