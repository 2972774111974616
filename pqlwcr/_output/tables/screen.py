"""The tidy table of a screen."""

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
        "note": np.array([note.text for note in Note], object)[record.notes_of(findings)],
    }
    return pd.DataFrame(columns)
