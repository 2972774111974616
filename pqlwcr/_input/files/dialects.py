"""How earlier versions read tables and formulas. A saved model predicts by the rules of its fit.

Nothing here concerns a new fit. The code of these rules is in the `legacy.py` of each subpackage.

Dialect 3 (versions 0.3.0 and 0.4.0) and earlier
    files    The options in `OFF_BEFORE_DIALECT_4` did not exist.

Dialect 2 (version 0.2.0) and dialect 1 (version 0.1.0)
    files    A labelled column was a factor if each of its rows had a label.
             The durations of SAS, Stata and SPSS lost their days.
             R's times were those of UTC, and missing if far from 1970.
             A period of lubridate was its seconds alone.

Dialect 1 alone
    files    What haven declares missing was a value.
             The options in `OFF_IN_DIALECT_1` did not exist.
    table    Numbers were taken as they are stored, and kept no spelling.
             Bytes were not decoded, and the Unicode forms of a text stayed apart.
    formula  A missing value in any column of a variable cost the row, and logic knew no NA.
             ``%in%`` matched numbers by 15 digits, and ``f == c(...)`` meant ``f %in% c(...)``.
             ``round``, ``seq`` and ``log`` were NumPy's.
             Text for the labels of ``factor`` or ``cut`` gave a label for each letter.
"""

DIALECT = 4
"""Today's rules."""

OFF_BEFORE_DIALECT_4 = ("comments",)
OFF_IN_DIALECT_1 = ("verbatim", "mixed_encodings", "merged_cells", "long_headers", "listed_answers")
