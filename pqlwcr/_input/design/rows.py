"""Which rows a fit uses, and which cluster each belongs to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._common.errors import DataError, listing, warn
from ..._common.magnitudes import LARGEST, magnitudes
from ..._common.types import Bools, Ints
from ..table.doubts import quoted
from ..table.table import Table
from ..table.values import is_missing, take_rows
from .columns.checks import check_ids
from .columns.variables import check_finite

MIN_CLUSTERS = 3
_COSTLY = 0.1


def cluster_labels(table: Table, names: Sequence[str]) -> tuple[Ints, dict[str, Bools]]:
    """Number the combinations of the cluster's columns; also return where each is missing."""
    labels, gaps = np.zeros(len(table), np.int64), {}
    for name in names:
        codes, texts = table.labels(name)
        check_ids(name, table.series(name), codes, texts)
        gaps[name] = codes < 0
        labels = pd.factorize(labels * (codes.max() + 2) + codes + 1)[0]
    return np.where(np.any(list(gaps.values()), axis=0), -1, labels), gaps


def complete_rows(
    table: Table,
    plain: list[str],
    others: Sequence[str],
    gaps: dict[str, Bools],
    missing: str,
    wanted: Bools,
) -> Ints:
    """Return the `wanted` rows with a value in all the given columns, and none of the `gaps`."""
    gaps = gaps | {name: is_missing(table.column(name)) | gaps.get(name, False) for name in others}
    irregular = []
    for span, block in table.blocks(plain):
        fine = magnitudes(block) <= LARGEST
        for place in np.flatnonzero(~fine):
            irregular.append(plain[span][place])
            gaps[irregular[-1]] = np.isnan(block[:, place])
    counts = np.sum(list(gaps.values()), axis=0)
    rows = np.flatnonzero((counts == 0) & wanted)
    if len(rows) < wanted.sum():
        _report({name: gap[wanted] for name, gap in gaps.items()}, counts[wanted], missing, plain)
    for name in irregular:
        check_finite(repr(name), take_rows(table.numbers(name), rows), table.frame.index, rows)
    return rows


def number_clusters(labels: Ints, names: Sequence[str]) -> Ints:
    clusters = pd.factorize(labels)[0].astype(np.int64)
    if (found := clusters.max() + 1) < MIN_CLUSTERS:
        raise DataError(
            f"{':'.join(names)!r} gives only {found} cluster{'s' * int(found > 1)} with complete "
            f"rows, and the method needs at least {MIN_CLUSTERS}. After '|', name the column that "
            "identifies the independent units, such as the patient."
        )
    return clusters


def _report(gaps: dict[str, Bools], counts: Ints, missing: str, plain: list[str]) -> None:
    worst = sorted((name for name in gaps if gaps[name].any()), key=lambda name: -gaps[name].sum())
    tally = f"{gaps[worst[0]].sum():,} of {len(counts):,} rows in {worst[0]!r}"
    tally += f", and fewer in {listing(worst[1:])}" if worst[1:] else ""
    if missing == "raise":
        raise DataError(f"Values are missing: {tally}. Fill them in, or use missing='drop'.")
    if counts.all():
        # Any other column may be the response or the cluster, which cannot be taken from '.'.
        example = f", as in '. - {quoted(worst[0])}'" if worst[0] in plain else ""
        raise DataError(
            f"Every row has a missing value: {tally}. Fill them in, or write the formula without "
            f"such columns{example}."
        )
    alone = {name: int((gaps[name] & (counts == 1)).sum()) for name in worst}
    if costly := [name for name in worst if alone[name] > _COSTLY * len(counts)]:
        costs = " and ".join(f"{name!r} alone cost {alone[name]:,}" for name in costly)
        warn(
            f"Missing values in {costs} of the {len(counts):,} rows. To keep those rows, fill the "
            "values in or leave the column out of the formula."
        )
    elif np.count_nonzero(counts) > len(counts) / 2:
        warn(
            f"Missing values cost {np.count_nonzero(counts):,} rows, over half of the data: "
            f"{tally}. To keep those rows, fill the values in or leave such columns out of the "
            "formula."
        )
