"""One table of how pqlwcr and R agree on the caller's data."""

import warnings
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import pandas as pd

import pqlwcr
from pqlwcr._common.arguments import one_of, whole_number
from pqlwcr._input import implied_family
from pqlwcr._input.table.table import Table, TableLike
from pqlwcr._solver.engines import check_progress, progress_bar

from ._calls import read_model
from ._checks import Check, Checks, Skipped
from ._session import (
    ALL_PACKAGES,
    PACKAGES,
    REFITTERS,
    RError,
    RUnavailable,
    RWarning,
    require,
    version_of,
)

_COLUMNS = ["package", "version", "ours", "r", "difference", "tolerance", "verdict"]
_COLUMNS += ["our_seconds", "r_seconds", "note"]


class Comparison(pd.DataFrame):
    """A data frame with one row for each check, which shows itself with its notes.

    ``ours`` and ``r`` are the two values where they lie furthest apart. ``difference`` is that
    distance, relative where R's value exceeds 1. ``verdict`` is "agrees", "differs as expected",
    "DIFFERS", "failed" or "skipped", and ``note`` says why.
    """

    def summary(self) -> pqlwcr.Summary:
        """Return the table that it shows of itself."""

        def show(column: str, form: str) -> pd.Series:
            return self[column].map(lambda value: "" if pd.isna(value) else format(value, form))

        table = pd.DataFrame(
            {
                "against": self["package"] + " " + self["version"],
                "ours": show("ours", ".7g"),
                "R": show("r", ".7g"),
                "difference": show("difference", ".1e"),
                "tolerance": show("tolerance", "g"),
                "verdict": self["verdict"],
                "ours, s": show("our_seconds", ".3f"),
                "R, s": show("r_seconds", ".3f"),
            }
        )
        noted = self[self["note"] != ""]
        notes = [
            f"{'; '.join(rows.index)}: {note}" for note, rows in noted.groupby("note", sort=False)
        ]
        return pqlwcr.Summary("pqlwcr beside R", self.attrs.get("facts", {}), table, notes)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def compare(
    formula: str,
    data: TableLike,
    family: str | None = None,
    *,
    packages: Iterable[str] = PACKAGES,
    lam: float | None = None,
    n_resamples: int = 100,
    rng: int = 0,
    progress: bool | str = "auto",
    **model: Any,
) -> Comparison:
    """Check pqlwcr against R's packages, on your own data.

    Parameters
    ----------
    formula, data, family
        As for `pqlwcr.fit`. So are ``link``, ``weights``, ``estimand``, ``corstr``, ``time``,
        ``unpenalized``, ``missing`` and ``context``. A check that does not apply to the model
        gives a row that says why.
    packages : sequence of str
        Which packages to check against. PGEE takes most of the time. One that is not installed
        gives a row that says how to get it. "geepack", "survival" and "ordinal" each ask for the
        check of the refit, which runs against the one of them that fits the model.
    lam : float, optional
        The λ for penalized GEE. By default it is chosen by cross-validation.
    n_resamples : int
        The resamples for the whole algorithm.
    rng : int
        The seed.

    Returns
    -------
    Comparison
    """
    names = [packages] if isinstance(packages, str) else packages
    wanted = [one_of("packages", name, ALL_PACKAGES) for name in names]
    frame = Table(data).frame
    seed = whole_number("rng", rng, least=0)
    family = cast(str, implied_family(formula, family))
    prepared = read_model(formula, frame, family, **model)
    if set(wanted) & set(REFITTERS):
        wanted.append(prepared.refitter)
    given = {"formula": formula, "data": frame, "family": family, **model}
    suite = Checks(prepared, given, lam, whole_number("n_resamples", n_resamples), seed)
    if prepared.corstr != "independence":
        _ = suite.result  # raises the error if the model can have no such correlation
    versions = f"pqlwcr {pqlwcr.__version__}, R {version_of('R')}"
    checks = [check for check in suite if check.package in wanted]
    rows = {}
    with progress_bar(check_progress(progress), len(checks), "check") as bar:
        for check in checks:
            head = {"package": check.package, "version": version_of(check.package)}
            rows[check.name] = head | {"tolerance": check.tolerance} | _judge(check)
            bar.update()
    table = Comparison(list(rows.values()), pd.Index(list(rows), name="check"), _COLUMNS)
    table.attrs["facts"] = {"Formula": formula, "Family": family, "Versions": versions}
    return table


def _judge(check: Check) -> dict[str, Any]:
    try:
        require(check.package)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            outcome = check.run()
    except (Skipped, RUnavailable, pqlwcr.ArgumentError) as reason:
        return {"verdict": "skipped", "note": str(reason).rstrip(".") + "."}
    except (RError, pqlwcr.PqlwcrError) as error:
        return {"verdict": "failed", "note": str(error)}
    ours = outcome.ours.ravel()
    theirs = outcome.theirs.ravel()
    gaps = np.nan_to_num(abs(ours - theirs) / np.maximum(1, abs(theirs)), nan=np.inf)
    worst = gaps.argmax() if gaps.any() else abs(theirs).argmax()
    agrees = gaps[worst] <= check.tolerance
    excuse = "" if agrees else outcome.expected
    from_r = dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, RWarning))
    return {
        "ours": ours[worst],
        "r": theirs[worst],
        "difference": gaps[worst],
        "verdict": "agrees" if agrees else "differs as expected" if outcome.expected else "DIFFERS",
        "our_seconds": outcome.our_seconds,
        "r_seconds": outcome.r_seconds,
        "note": " ".join([excuse, *list(from_r)[:2]]).strip(),
    }
