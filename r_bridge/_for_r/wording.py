"""Messages and notes give advice in Python's words. These are R's words for the same."""

import re

_IN_R = {
    r"Pass your own as context=\{.*\}\.$": "Compute that term in R, as a column of the data.",
    r"(^|belongs to |and needs )kind=": r"\1type=",
    r"times=\[1, 5\](, not None)?": "times=c(1, 5)",
    r"penalty_factor=\{'age': 0.5\}, not be a \w+": "penalty_factor=c(age = 0.5)",
    r"\b(exponentiate|interval|hierarchy)=True": r"\1=TRUE",
    r"\bstandardize=False": "standardize=FALSE",
    r"or None to estimate": "or NULL to estimate",
    r"an ordered Categorical": "an ordered factor",
    r"dates from pandas\.to_datetime, or pandas\.Categorical\(.*\)": "dates, or an ordered factor",
    r" with data\.dropna\(.*\)": "",
    r"Use pqlwcr\.fit with family=": "Use family=",
    r"\bconf_int\(": "confint(",
    r"\bplot\('": "plot(fit, '",
    r"\binfer\(\)\.plot\(\)": "plot(infer(fit))",
    r"\breaggregate\(('\w+')\)": r"aggregate=\1",
}


def in_r(message: object) -> str:
    text = str(message)
    for python, r in _IN_R.items():
        text = re.sub(python, r, text)
    return text
