"""Choosing how the data's samples are paired with those of the responses.

The likeliest of all the ways is taken. If another pairs them differently, a warning names both.
"""

from typing import NamedTuple

import numpy as np

from ..._common import ArgumentError, DataError, Diagnostic, listing, suggest
from ..table.table import Table
from .match import Match, most_alike
from .ways import Tables, all_ways


class Pairing(NamedTuple):
    """The match that is used, the responses' `columns` that hold names, and any `doubt`."""

    match: Match
    columns: tuple[str, ...] = ()
    doubt: Diagnostic | None = None


def check_sample(sample: object, table: Table) -> None:
    if sample is not None and not (isinstance(sample, str) and sample in table):
        advice = suggest(sample, table.names) or f" Choose from {listing(table.names, 12)}."
        raise ArgumentError(f"sample={sample!r} is not a column of the data.{advice}")


def pair_array(shape: tuple[int, ...], n_samples: int, sample: str | None) -> Pairing:
    """Pair the samples with the rows of an array, or else with its columns."""
    if sample is not None:
        raise _no_names(sample)
    if n_samples not in shape:
        raise _other_size(shape, n_samples)
    return Pairing(Match.by_position(n_samples, is_across=shape[0] != n_samples))


def pair(tables: Tables) -> Pairing:
    ways = all_ways(tables)
    if not ways:
        raise _no_match(tables)
    best = ways[0]
    usable = rivals = ways
    if best.own.are_words:  # they do not match by chance, so no number may contradict them
        usable = [way for way in ways if not way.differs_from(best)]
        rivals = [way for way in ways if way.own.are_words or way in usable]
    chosen = next((way for way in usable if way.is_complete), None)
    if chosen is None:
        raise best.failure()
    rival = next((way for way in rivals if way.differs_from(chosen)), None)
    doubt = _contradiction(chosen, tables) if rival is None else _ambiguity(chosen, rival, tables)
    return Pairing(chosen, _columns_of_names(chosen, ways, tables), doubt)


def _columns_of_names(chosen: Match, ways: list[Match], tables: Tables) -> tuple[str, ...]:
    """Return the columns that are no responses. Two responses that the data has too may tell the
    samples apart, so several columns are names only if the formula reads one."""
    columns: list[str] = []
    for way in ways:
        own = way.offered.columns
        if way.is_across == chosen.is_across and (len(own) < 2 or own[0] in tables.read):
            columns += own
    return tuple(columns)


def _ambiguity(chosen: Match, rival: Match, tables: Tables) -> Diagnostic:
    cause = (
        f"The samples can be paired in two ways that disagree: {chosen}, which was used, or "
        f"{rival}."
    )
    columns = [way.own.columns[0] for way in (chosen, rival) if len(way.own.columns) == 1]
    if chosen.is_across != rival.is_across:
        remedy = "Give the responses names that no sample has, such as gene1."
    elif not columns or chosen.own.columns == rival.own.columns:
        remedy = (
            "Put the samples' names in a column with the same heading in both tables, and name it "
            "in sample=."
        )
    else:
        remedy = f"Name the data's column of sample names, as in sample={columns[0]!r}."
        if tables.offered[0].are_default and not tables.named[:-1] and not chosen.is_across:
            remedy += " If the rows are in the data's order, give the responses those names too."
    return Diagnostic("ambiguous_samples", cause, remedy, tuple(columns))


def _contradiction(chosen: Match, tables: Tables) -> Diagnostic | None:
    """Without names, a column that both tables have can still show that their orders differ."""
    if chosen.is_across or not (chosen.is_by_position or chosen.own.may_be_row_numbers):
        return None
    for own, offered in tables.shared:
        if n_apart := np.sum(own.texts != offered.texts[chosen.places]):
            return Diagnostic(
                "ambiguous_samples",
                f"The samples were paired {chosen}, but {own}, which both tables have, then "
                f"differs in {n_apart:,} rows.",
                "Put the samples' names in a column of both tables, and name it in sample=.",
                own.columns,
            )
    return None


def _no_match(tables: Tables) -> DataError:
    """Show the names that look most alike. Without any, the tables differ in size."""
    n_samples, frame = len(tables.data), tables.frame
    own = [names for names in tables.own if not names.number_the_rows]
    offered = tables.named
    if len(frame) == n_samples:  # then the headings are likely to be the responses' own
        offered = [names for names in offered if not names.are_headings]
    if offered and (own or len(frame) == n_samples or offered[-1].are_headings):
        match = most_alike(own or tables.own, offered)
        if match.own.are_words or match.share_found or not tables.offered[0].are_default:
            return match.failure()
        if tables.sample is not None or n_samples == frame.shape[1]:
            return match.failure()
    return _no_names(tables.sample) if tables.sample else _other_size(frame.shape, n_samples)


def _no_names(sample: str) -> DataError:
    return DataError(
        f"The responses have no sample names to match with sample={sample!r}. Give them those "
        "names, as their row names or in a column."
    )


def _other_size(shape: tuple[int, ...], n_samples: int) -> DataError:
    return DataError(
        f"The data has {n_samples:,} rows, but the responses have {shape[0]:,} rows and "
        f"{shape[1]:,} columns, with no names that match the data's. Give both tables the same "
        "samples in the same order, or give the samples the same names in both."
    )
