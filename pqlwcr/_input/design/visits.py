"""The column ``time=``, which orders a cluster's rows."""

import re

import numpy as np
import pandas as pd

from ..._common import DataError, Floats, Ints, listing, warn
from ..._common.language import either
from ..cells.dates import in_days
from ..cells.text import DATE_LIKE, label
from ..table.values import Factor, as_array, take_rows
from .chronology import Chronology
from .columns.variables import combinations
from .covariates import Clock
from .rows import Sample
from .times import without_near_ties

_NUMBER = re.compile(r"(?:^-)?\d+(?:\.\d+)?")

_ON_TIME = 1 / 3
"""A column's earliest value marks the entry to the study if this share of the clusters has it."""


def read_times(sample: Sample) -> tuple[Floats | None, Clock]:
    """Return each row's time: a number, a date in days, or the place of a factor's level."""
    name = sample.request.time
    if name is None:
        return None, Clock()
    column, levels = _as_numbers(sample, name)
    times = without_near_ties(np.array(column[sample.rows]))
    if (absent := np.isnan(times)).any():
        raise DataError(
            f"The time {name!r} is missing in {absent.sum():,} of the rows used, such as "
            f"{sample.used.first(absent)}. Fill it in, or leave those rows out"
            + either(f" with data.dropna(subset={name!r}).", ".")
        )
    sample.used.check_finite(f"The time {name!r}", times)
    _refuse_ties(sample, name, times)
    return times, Clock(name, levels)


def _as_numbers(sample: Sample, name: str) -> tuple[Floats, tuple[str, ...]]:
    """Return the time of each row of the table, and the levels if it counts those."""
    table = sample.request.table
    column = table.column(name)
    if not isinstance(column, Factor):
        return column, ()
    if not column.ordered and (days := in_days(column.levels)) is not None:
        return _since_entry(sample, np.r_[days, np.nan][column.codes]), ()
    numbers = _numbers_in(column.present())
    if column.ordered or isinstance(table.series(name).dtype, pd.CategoricalDtype):
        if numbers and numbers != sorted(numbers) and not column.ordered:
            warn(
                "time_order",
                f"The times of {name!r} are taken in the order of its levels, "
                f"{listing(column.present())}.",
                "If that is not their order, put the levels right.",
                terms=[name],
            )
    elif numbers:  # such as "Week 4" and "Week 12"
        in_order = [level for _, level in sorted(zip(numbers, column.present(), strict=True))]
        column = column.recode(in_order, name)
    elif DATE_LIKE.fullmatch(first := column.present()[0]):
        raise DataError(
            f"The time {name!r} holds dates such as {first!r}, which cannot all be read with "
            "certainty. Spell them like 2024-12-31."
        )
    else:
        kinds = either(
            "dates from pandas.to_datetime, or pandas.Categorical(values, levels, ordered=True)",
            "dates, or a factor with its levels in order",
        )
        raise DataError(
            f"The time {name!r} holds text, such as {column.present()[0]!r}, which has no order. "
            f"Give numbers, {kinds}."
        )
    return np.where(column.codes < 0, np.nan, column.codes), column.levels


def _numbers_in(levels: list[str]) -> list[float] | None:
    """Return the number in each level, if the levels differ in nothing else."""
    found = [_NUMBER.findall(level) for level in levels]
    if any(len(own) != 1 for own in found) or len({_NUMBER.sub("#", one) for one in levels}) > 1:
        return None
    numbers = [float(own[0]) for own in found]
    return numbers if len(set(numbers)) == len(numbers) else None


def _since_entry(sample: Sample, days: Floats) -> Floats:
    """Count from each cluster's entry, unless the clusters share their calendar."""
    dated = np.flatnonzero(~np.isnan(days) & (sample.labels[0] >= 0))
    if not len(dated):
        return days
    chronology = Chronology(np.unique(sample.labels[0, dated], False, True)[1], days[dated])
    own = (chronology.elapsed + _delays(sample, dated, chronology)[chronology.clusters]).round(9)
    shared = (days[dated] - days[dated].min()).round(9)
    times = np.full(len(days), np.nan)
    times[dated] = shared if len(np.unique(shared)) <= len(np.unique(own)) else own
    return times


def _delays(sample: Sample, dated: Ints, chronology: Chronology) -> Floats:
    """Return the days from each cluster's entry to its first date.

    That is 0, unless a column of the formula, such as the visit's name, shows that the cluster
    lacks its first visits. Then it is the median number of days that others took to that visit.
    """
    table = sample.request.table
    names = (name for item in sample.request.formula.variables.values() for name in item.names())
    columns = (table.column(name) for name in dict.fromkeys(names) if name in table)
    values = (pd.Series(as_array(take_rows(column, dated))) for column in columns)
    visits = [ranks for ranks in map(chronology.ranks, values) if chronology.advances(ranks)]
    firsts = chronology.firsts
    ranks = max(visits, key=lambda own: np.mean(own[firsts] == 0), default=None)
    if ranks is None or np.mean(is_on_time := ranks[firsts] == 0) < _ON_TIME:
        return np.zeros(len(firsts))
    rows = is_on_time[chronology.clusters]
    usual = pd.Series(chronology.elapsed[rows]).groupby(ranks[rows]).quantile(0.5, "lower")
    return np.interp(ranks[firsts], usual.index, usual)


def _refuse_ties(sample: Sample, name: str, times: Floats) -> None:
    request = sample.request
    visits = combinations([sample.groups, pd.factorize(times)[0]])
    if len(tied := sample.rows[visits == visits[np.argmax(np.bincount(visits)[visits])]]) == 1:
        return
    remedy = "leave out time= and use corstr='exchangeable', which needs no order"
    if request.estimand == "planned":
        remedy = "put the mean of such rows in their place"
    raise DataError(
        f"Rows {tied[0] + 1} and {tied[1] + 1} belong to one cluster, and both have {name} = "
        f"{label(request.table.series(name).iloc[tied[0]])}. Give each row of a cluster its own "
        f"time, or {remedy}."
    )
