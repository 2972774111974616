"""The tidy table of a screen."""

import re

import numpy as np
import pandas as pd

from ..._screening import Findings, Screened
from ..._screening.record import Note


def screen_table(record: Screened, findings: list[Findings], alpha: float) -> pd.DataFrame:
    return pd.concat([_of_test(record, own, alpha) for own in findings], ignore_index=True)


def _of_test(record: Screened, findings: Findings, alpha: float) -> pd.DataFrame:
    wald = findings.wald
    low, high = wald.limits(alpha)
    columns = {
        "response": record.responses.matrix.names.to_flat_index(),
        "term": findings.test.name,
        "estimate": wald.estimates,
        "std_error": wald.errors,
        "df": wald.df,
        "p_value": findings.pvalues,
        "q_value": findings.qvalues,
        "conf_low": low,
        "conf_high": high,
        "note": np.array([note.text for note in Note], object)[findings.notes],
    }
    return pd.DataFrame(columns)


def short_name(name: object) -> str:
    """Return a response's name where room is short: of a lineage, its last named rank."""
    ranks = re.findall(r"(?:^|[;|] ?)([a-z]__[^;|]+)", text := str(name))
    return ranks[-1] if len(ranks) > 1 else " ".join(text.split())
