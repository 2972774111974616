"""Advice for the terms by which other packages name a cluster, such as ``us(week | id)``."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ..._common.errors import FormulaError
from .expression import Token, spelling

_UNSTRUCTURED = "estimand='planned' and corstr='unstructured'"
_COVARIANCES = {
    "us": _UNSTRUCTURED,
    "ar1": "estimand='planned' and corstr='ar1'",
    "cs": "estimand='planned' and corstr='exchangeable'",
}
"""The covariances of mmrm and glmmTMB that we have, with the arguments that ask for them."""

_NEAREST = {
    **dict.fromkeys(("ar1h", "csh", "toep", "toeph", "ad", "adh", "diag"), _UNSTRUCTURED),
    **dict.fromkeys(("sp_exp", "ou"), "estimand='planned' and corstr='growth'"),
}
"""Their other covariances, with one of ours of which each is a special case."""


class Grouping(NamedTuple):
    """A term from `start` to `end` in the formula. `function` is "" for lme4's brackets."""

    function: str
    effects: list[str]
    cluster: str
    start: int
    end: int


def refuse_groupings(
    text: str, tokens: list[Token], partners: dict[int, int], terms: range
) -> None:
    """Refuse such terms, and write the call that fits the model. The tokens of `terms` follow ~."""
    end = terms.stop
    found = list(_groupings(text, tokens, partners, terms))
    if not found:
        return
    first = found[0]
    term = text[first.start : first.end]
    clusters = list(dict.fromkeys(grouping.cluster for grouping in found))
    given = text[tokens[end].end :].strip() if end < len(tokens) else ""
    fixed = _without(text[: tokens[end - 1].end], found)
    if first.function:
        cause = f"{term} is how other packages name a covariance, which here is an argument."
    else:
        cause = f"The model is marginal, and has no random effects such as {term}."
    if first.function and "/" in term:
        cause += " All groups share one covariance."
    if clusters[1:] and not given:
        nested = f"{fixed} | {'/'.join(clusters)}"
        raise FormulaError(
            f"{cause} If the groups are nested, name them after one bar, the largest first, as in "
            f"'{nested}'. Crossed groups are not supported: keep one as the cluster, and write the "
            "other as a factor() among the terms."
        )
    slopes = next((grouping for grouping in found if grouping.effects), first)
    raise FormulaError(
        f"{cause} Name the cluster after one bar at the end: '{fixed} | {given or clusters[0]}'. "
        f"{_arguments(slopes)}"
    )


def _arguments(grouping: Grouping) -> str:
    function = grouping.function
    if not grouping.effects:
        return (
            "Outside Cox and ordinal models, corstr='exchangeable' then stands for a random "
            "intercept."
        )
    time = f"time={grouping.effects[0]!r}"
    if function in _COVARIANCES:
        return f"Then call gee with {time}, {_COVARIANCES[function]}."
    if function:
        return (
            f"There is no {function} here, but gee with {time}, {_NEAREST[function]} includes it."
        )
    return (
        f"If {spelling(grouping.effects[0])} is the time of the visit, then gee with {time}, "
        "estimand='planned' and corstr='growth' allows for its random slope."
    )


def _groupings(
    text: str, tokens: list[Token], partners: dict[int, int], terms: range
) -> Iterator[Grouping]:
    """Yield each bracket that holds a bar. In a call such as I(a | b), the bar means 'or'."""
    place = terms.start
    while place in terms:
        if place not in partners:
            place += 1
            continue
        last = partners[place]
        before = tokens[place - 1]
        function = before.text.split("::")[-1] if before.kind == "name" else ""
        bar = _bar(tokens, partners, place)
        if bar and (not function or function in _COVARIANCES | _NEAREST):
            cluster = text[tokens[bar].end : tokens[last].start].strip()
            if function:  # in mmrm's arm / id, the cluster is id
                cluster = re.sub(r"^[^`/]*/\s*", "", cluster)
            start = before.start if function else tokens[place].start
            effects = _names(tokens[place + 1 : bar + 1])
            yield Grouping(function, effects, cluster, start, tokens[last].end)
        is_plain_bracket = not (function or bar or tokens[place].text == "{")
        place = place + 1 if is_plain_bracket else last + 1


def _bar(tokens: list[Token], partners: dict[int, int], opening: int) -> int | None:
    """Return the place of a bar that stands directly inside a round bracket."""
    place = opening + 1
    while tokens[opening].text == "(" and place < partners[opening]:
        if tokens[place].kind == "sign" and tokens[place].text in ("|", "||"):
            return place
        place = partners.get(place, place) + 1
    return None


def _names(tokens: list[Token]) -> list[str]:
    """Return the columns among some tokens, without the functions that are called."""
    return [
        token.text
        for token, following in pairwise(tokens)
        if token.kind in ("name", "quoted") and following.text != "("
    ]


def _without(text: str, groupings: list[Grouping]) -> str:
    for grouping in reversed(groupings):
        before, after = text[: grouping.start].rstrip(), text[grouping.end :].lstrip()
        if before.endswith("+"):
            text = f"{before[:-1].rstrip()} {after}"
        else:
            text = f"{before} {after[1:].lstrip() if after.startswith('+') else '1 ' + after}"
    return text.strip()
