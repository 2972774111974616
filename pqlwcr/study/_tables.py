"""The study's results as tables, beside the paper's."""

from typing import Any

import numpy as np
import pandas as pd

from ._replicates import CELL, METHODS

SCORES = {"tp": "TP", "fp": "FP", "covered": "CR", "mse": "MSE"}
_PAPER_DATA_SETS = 100


def summarize(results: pd.DataFrame) -> pd.DataFrame:
    """Return each score's mean and standard deviation, by cell and method.

    ``data_sets`` counts those with a fit, and ``failed`` those where PGEE diverged.
    """
    ordered = results.astype({"method": pd.CategoricalDtype(METHODS)})
    groups = ordered.groupby([*CELL, "method"], observed=True)
    scores = groups[list(SCORES)]
    table = scores.mean().join(scores.std().add_suffix("_sd"))
    fitted = groups["mse"].count()
    return table.assign(
        median_mse=groups["mse"].median(), data_sets=fitted, failed=groups.size() - fitted
    )


def beside_paper(results: pd.DataFrame, paper: pd.DataFrame, example: int) -> pd.DataFrame:
    """Return one of the paper's Tables 1 to 4 as text: ours, then the paper's, as mean (sd)."""
    ours = summarize(results).loc[example]
    theirs = paper.set_index([*CELL, "method"]).loc[example].reindex(ours.index)

    def cells(table: Any, score: str) -> list[str]:
        digits = 3 if score == "mse" else 2
        return [
            ""
            if np.isnan(mean)
            else f"{mean:.3g} ({sd:.3g})"
            if mean >= 100
            else f"{mean:.{digits}f} ({sd:.{digits}f})"
            for mean, sd in zip(table[score], table[f"{score}_sd"], strict=True)
        ]

    columns = {("", "data sets"): [str(count) for count in ours["data_sets"]]}
    for score, title in SCORES.items():
        columns |= {(title, "ours"): cells(ours, score), (title, "paper"): cells(theirs, score)}
    return pd.DataFrame(columns, ours.index)


def targets(results: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    """Hold PQL-WCR to the paper's figures, with one row for each cell and target.

    A target is met unless ours is worse by more than two Monte Carlo standard errors of the
    difference.
    """
    ours = summarize(results)
    theirs = paper[paper["method"] == "PQL-WCR"].set_index(CELL)
    checks = {
        "true positives": ("PQL-WCR", "tp", -1),
        "coverage rate": ("PQL-WCR", "covered", -1),
        "false positives": ("PQL-WCR", "fp", 1),
        "refitted MSE": ("PQL-WCR refit", "mse", 1),
        "aggregated MSE": ("PQL-WCR", "mse", 1),
    }
    parts = []
    for target, (method, score, worse) in checks.items():
        own = ours.xs(method, level="method")
        other = theirs.reindex(own.index)
        variance = (
            own[f"{score}_sd"] ** 2 / own["data_sets"]
            + other[f"{score}_sd"] ** 2 / _PAPER_DATA_SETS
        )
        part = pd.DataFrame(
            {"target": target, "ours": own[score], "paper": other[score], "se": variance**0.5}
        )
        parts.append(part.assign(met=worse * (part["ours"] - part["paper"]) <= 2 * part["se"]))
    return pd.concat(parts).reset_index()
