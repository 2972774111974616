"""How a summary looks: a titled table that shows as text, HTML or LaTeX."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

MAX_ROWS = 30
_WIDTH = 88
_SYMBOLS = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "|": "textbar"}
_SYMBOLS |= {"<": "textless", ">": "textgreater", "†": "dag", "‡": "ddag"}
_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: "\\" + name + "{}" for sign, name in _SYMBOLS.items()}
    | {"[": "{[}", "]": "{]}", "λ": r"$\lambda$", "γ": r"$\gamma$", "χ": r"$\chi$"}
)
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
"""What breaks a line, commands a terminal, or reverses the direction of the text."""


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """What a result shows of itself: HTML in Jupyter, and text elsewhere.

    Attributes
    ----------
    title : str
    facts : mapping
        Labels and their texts.
    table : DataFrame
        Cells as text. Only the first `n_shown` rows are shown, except in LaTeX.
    notes : sequence of str
    n_shown : int
    """

    title: str
    facts: Mapping[str, str]
    table: pd.DataFrame
    notes: Sequence[str] = ()
    n_shown: int = MAX_ROWS

    def as_text(self) -> str:
        """Return the summary as plain text."""
        indent = max(map(len, self.facts), default=0) + 2
        facts = [
            textwrap.fill(
                label.ljust(indent) + _prose(text), _WIDTH, subsequent_indent=" " * indent
            )
            for label, text in self.facts.items()
        ]
        rows = self._rows(self.n_shown)
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        lines = [_aligned(row, widths) for row in rows]
        notes = [textwrap.fill(note, _WIDTH, break_on_hyphens=False) for note in self._notes()]
        parts = ([_prose(self.title)], facts, lines, notes)
        return "\n\n".join("\n".join(part) for part in parts if part)

    def as_html(self) -> str:
        """Return the summary as HTML, with every name escaped."""

        def cell(tag: str, text: str, side: str) -> str:
            wrap = "normal" if (tag, side) == ("td", "left") else "pre"
            style = f"text-align:{side};padding:2px 10px;white-space:{wrap}"
            return f'<{tag} style="{style}">{html.escape(text)}</{tag}>'

        def row(cells: Sequence[str], tag: str, side: str) -> str:
            rest = "".join(cell(tag, text, side) for text in cells[1:])
            return f"<tr>{cell('th', cells[0], 'left')}{rest}</tr>"

        table = '<table style="margin:0 0 0.8em 0;width:auto;table-layout:auto">'
        parts = [f"<p><strong>{html.escape(_prose(self.title))}</strong></p>"]
        facts = "".join(
            row([label, _prose(text)], "td", "left") for label, text in self.facts.items()
        )
        parts.append(f"{table}<tbody>{facts}</tbody></table>")
        if rows := self._rows(self.n_shown):
            body = "".join(row(cells, "td", "right") for cells in rows[1:])
            head = row(rows[0], "th", "right")
            parts.append(f"{table}<thead>{head}</thead><tbody>{body}</tbody></table>")
        parts += [
            f'<p style="font-size:90%;max-width:52em;margin:0.3em 0">{html.escape(note)}</p>'
            for note in self._notes()
        ]
        # The two classes keep MathJax 2 and 3 from reading a name with dollar signs as math.
        return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"

    def as_latex(self) -> str:
        """Return the whole table as a LaTeX ``tabular``, with every name escaped."""
        rows = self._rows(most=len(self.table)) or [[""]]
        head, *body = (" & ".join(text.translate(_LATEX) for text in row) + r" \\" for row in rows)
        body = [re.sub("^ +", r"\\quad ", row) for row in body]
        begin = rf"\begin{{tabular}}{{l{'r' * self.table.shape[1]}}}"
        return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])

    __repr__ = as_text
    _repr_html_ = as_html

    def _rows(self, most: int) -> list[list[str]]:
        if self.table.empty:
            return []
        header = [self.table.index.name or "", *self.table.columns]
        rows = [header, *self.table[:most].itertuples()]
        return [[_visible(str(cell)) for cell in row] for row in rows]

    def _notes(self) -> list[str]:
        hidden = len(self.table) - self.n_shown
        more = [f"... and {hidden:,} more rows: tidy() has them all."] if hidden > 0 else []
        return [*more, *map(_prose, self.notes)]


def _visible(text: str) -> str:
    """Spell control characters as Python does, so that a name stays on its line."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _prose(text: str) -> str:
    """In running text, such as a formula of several lines, a line break is a space."""
    return _visible(re.sub(r"\s*[\t\r\n]\s*", " ", text))


def _width(text: str) -> int:
    """Count a terminal's cells. A Chinese character takes two, and a combining accent none."""
    spacing = [sign for sign in text if unicodedata.category(sign) not in ("Mn", "Me", "Cf")]
    return len(spacing) + sum(unicodedata.east_asian_width(sign) in ("W", "F") for sign in spacing)


def _aligned(row: Sequence[str], widths: Sequence[int]) -> str:
    """Put the name on the left of its column, and each other cell on the right of its own."""
    pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
    cells = [pad + cell for pad, cell in zip(pads[1:], row[1:], strict=True)]
    return "  ".join([row[0] + pads[0], *cells]).rstrip()
