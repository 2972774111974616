"""Random formulas in R's spelling, and a table on which they can be computed."""

import random

import numpy as np
import pandas as pd

N_ROWS = 360
GRADES = ["mild", "moderate", "severe"]
NUMBERS = ["x", "z", "u", "h", "k", "j", "xm", "km"]


def table():
    """Every combination of the factors a, b, c and o has ten rows. Names in m have gaps."""
    draw = random.Random(0)

    def column(make, gaps=0.0):
        return [None if draw.random() < gaps else make() for _ in range(N_ROWS)]

    cells = pd.MultiIndex.from_product([["p", "q"], ["r", "s", "t"], ["v", "w"], GRADES, range(10)])
    data = cells.to_frame(index=False, name=["a", "b", "c", "o", "id"])
    return data.assign(
        o=pd.Categorical(data["o"], GRADES, ordered=True),
        y=column(lambda: round(draw.uniform(-2, 2), 4)),
        x=column(lambda: round(draw.uniform(-2, 2), 4)),
        z=column(lambda: round(draw.uniform(-2, 2), 4)),
        u=column(lambda: round(draw.uniform(0.1, 10), 1)),
        h=column(lambda: (10 * int(draw.uniform(-300, 300)) + 5) / 100),
        k=column(lambda: draw.choice([0, 1, 2, 3, 5, 8])),
        j=column(lambda: draw.choice([2, 3, 4])),
        l=column(lambda: draw.random() < 0.4),
        xm=column(lambda: round(draw.uniform(-2, 2), 2), 0.05),
        km=column(lambda: draw.choice([1, 2, 3, 4]), 0.05),
        fm=column(lambda: draw.choice(["e", "f", "g"]), 0.05),
        lm=column(lambda: draw.random() < 0.5, 0.05),
    ).astype({"xm": float, "km": float, "lm": "boolean"})


# Each <name> is replaced by one of its rule's choices. Deep down, only the first is taken.
RULES = {
    "column": NUMBERS,
    "smooth": ["x", "z", "u", "h", "xm", "log(u)"],
    "whole": ["k", "j", "km"],
    "small": ["1", "2", "3", "4", "5"],
    "constant": ["0", "1", "2", "3", "4L", "0.5", "0.1", "0.3", "2.6", "-1", "-2", "10", "1e-1"],
    "step": ["1", "2", "4", "0.5", "0.1", "0.3", "1.5"],
    "truth": ["TRUE", "FALSE", "T", "F"],
    "compare": ["<", "<=", ">", ">=", "==", "!="],
    "equal": ["==", "!="],
    "sign": ["+", "-", "*", "/", "+", "-", "*"],
    "word": ["'low'", "'mid'", "'high'", '"none"'],
    "grade": [f"'{grade}'" for grade in GRADES],
    "function": ["abs", "sign", "floor", "ceiling", "trunc", "as.integer", "tanh", "sin", "atan"],
    "summary": ["mean", "median", "sd", "min", "max"],
    "sequence": [
        "<constant>:<constant>",
        "<small>:<constant>",
        "(<small>:<small> * 2)",
        "(<small>:<small> - 1)",
        "c(<constant>, <constant>, <small>:<small>)",
        "c(<small>, NA)",
        "seq(<small>)",
        "seq(<constant>, <constant>)",
        "seq(<constant>, 11, <step>)",
        "seq(from = 9, to = <constant>, by = -<step>)",
        "seq(to = 8, from = <constant>)",
        "seq(0, 8, length.out = <small>)",
        "seq(<constant>, by = <step>, length = <small>)",
        "seq(to = 5, by = <step>, length.out = <small>)",
    ],
    "number": [
        "<column>",
        "<column>",
        "<number> <sign> <number>",
        "<number> <sign> <constant>",
        "(<number>)",
        "-<number>",
        "<column>^2",
        "u^-<step>",
        "<column> %% <step>",
        "<column> %/% <step>",
        "<function>(<number>)",
        "round(<number>)",
        "round(<column>, <constant>)",
        "round(h / 10, digits = 2)",
        "round(h, 1)",
        "log(u)",
        "log(<column>)",
        "sqrt(abs(<number>))",
        "floor(log(u * 100, <constant>))",
        "(<logical>)",
        "as.numeric(<logical>)",
        "ifelse(<logical>, <number>, <number>)",
        "ifelse(<logical>, <constant>, <number>)",
        "ifelse(<logical>, NA, <number>)",
        "ifelse(x > 0, log(x), <constant>)",
        "ifelse(is.na(xm), <summary>(xm, na.rm = TRUE), xm)",
        "pmin(<number>, <constant>)",
        "pmax(<number>, <number>, na.rm = <truth>)",
        "(<column> - <summary>(<column>, na.rm = TRUE))",
        "scale(<smooth>)",
        "scale(<smooth>, center = <truth>, scale = <truth>)",
        "scale(<smooth>, <constant>, <step>)",
        "cut(<smooth>, 1 + <small>, labels = FALSE)",
    ],
    "logical": [
        "<column> <compare> <constant>",
        "<number> <compare> <constant>",
        "<column> <compare> <column>",
        "<logical> & <logical>",
        "<logical> | <logical>",
        "!<logical>",
        "(<logical>)",
        "l",
        "lm",
        "lm <equal> <truth>",
        "lm %in% <truth>",
        "is.na(<number>)",
        "is.na(<text>)",
        "<whole> %in% <sequence>",
        "u %in% <sequence>",
        "factor(<whole>) %in% <small>:<small>",
        "factor(<whole>) <equal> 3",
        "fm <equal> 'f'",
        "'e' <equal> fm",
        "fm %in% c('e', 'g')",
        "b %in% 's'",
        "o <compare> <grade>",
        "<grade> <compare> o",
        "factor(km, levels = 4:1, ordered = TRUE) <compare> 2",
        "ordered(<whole>) <compare> '3'",
        "<text> <equal> <text>",
    ],
    "text": [
        "fm",
        "b",
        "ifelse(<logical>, <word>, <word>)",
        "ifelse(<logical>, <word>, <text>)",
        "ifelse(<logical>, <text>, <word>)",
        "ifelse(<logical>, <word>, ifelse(<logical>, <word>, <small>))",
        "ifelse(<logical>, <word>, ifelse(<logical>, NA, 'other'))",
        "ifelse(is.na(fm), 'unknown', fm)",
    ],
    "breaks": [
        "<small>",
        "c(-Inf, <constant>, Inf)",
        "c(Inf, 2.5, -Inf, <constant>)",
        "seq(-40, 45, <small> * 3)",
        "seq(0, 11, <small>)",
        "-1:11",
    ],
    "factor": [
        "<text>",
        "factor(<whole>)",
        "as.factor(<text>)",
        "factor(<logical>)",
        "factor(<logical>, levels = c(TRUE, FALSE))",
        "factor(lm, c(FALSE, TRUE), c('no', 'yes'))",
        "factor(j, levels = 5:1)",
        "factor(km, labels = c('one', 'few', 'few', 'many'))",
        "factor(round(h / 20, 1))",
        "relevel(factor(<whole>), <small>)",
        "relevel(factor(<whole>), ref = '3')",
        "relevel(factor(b), <small>)",
        "relevel(factor(l), 'TRUE')",
        "cut(<column>, <breaks>)",
        "cut(<column>, <breaks>, right = <truth>, include.lowest = <truth>)",
        "cut(u, quantile(u, 0:4 / 4), include.lowest = TRUE)",
        "C(factor(<whole>), <contrasts>)",
        "C(factor(b), <contrasts>)",
    ],
    "contrasts": [
        "contr.sum",
        "contr.helmert",
        "contr.poly",
        "contr.treatment",
        "contr.treatment(3)",
        "contr.treatment(3, base = <small>)",
        "contr.treatment, base = <small>",
        "contr.sum(3)",
    ],
    "spline": ["bs", "ns"],
    "basis": [
        "poly(<smooth>, <small>)",
        "poly(k, degree = <small>, raw = <truth>)",
        "<spline>(<smooth>)",
        "<spline>(<smooth>, <small>)",
        "<spline>(<smooth>, df = 6)",
        "<spline>(k, df = <small>)",
        "bs(<smooth>, df = 4, degree = <small>)",
        "<spline>(<smooth>, knots = c(1.5, 0.5))",
        "<spline>(u, knots = <small>:6)",
        "<spline>(u, knots = quantile(u, c(0.2, 0.7)))",
        "<spline>(<smooth>, df = <small>, Boundary.knots = c(-1, 1.5))",
        "<spline>(x, knots = 0, Boundary.knots = c(-<small>, <step>))",
    ],
    "variable": ["I(<number>)", "I(<logical>)", "<factor>", "<factor>", "<basis>"],
    "plain": ["a", "b", "c", "o", "x", "z", "xm", "a", "b", "c", "poly(u, 2)"],
    "cross": ["+", "+", "+", ":", ":", ":", "*", "*", "/", "%in%", "-"],
    "terms": [
        "<plain>",
        "<terms> <cross> <terms>",
        "<terms> <cross> <terms>",
        "(<terms> <cross> <terms>)",
        "<plain>:<plain>",
        "(<terms> + <terms> + <plain>)^2",
        "(<terms> + <plain> + <plain>)^3",
    ],
    "start": ["", "", "", "", "0 + ", "-1 + ", "1 + ", "-x + ", "+"],
    "end": [*[""] * 9, " - 1", " + 0", " + -1", " - -1", " - 0", " + -b", " - offset(z)"],
    "mixed": ["<variable>", "<variable>", "a", "x", "<mixed> <cross> <mixed>"],
}

# In the first three, the variables are unrelated, so any redundant column is a fault of the coding.
KINDS = {
    "operators": "y ~ <start><terms> + <terms><end>",
    "variables": "y ~ <start><variable>",
    "values": "y ~ x + offset(<number>)",
    "baselines": "y ~ x:z + x:<factor>",
    "mixtures": "y ~ <start><mixed> <cross> <mixed>",
}


def formulas(seed, count):
    """Return (kind, formula) pairs, the same for a seed on any machine."""
    draw = random.Random(seed)

    def fill(text, depth):
        for name, choices in RULES.items():
            while f"<{name}>" in text:
                is_deep = depth > 2 and any(f"<{name}>" in choice for choice in choices)
                choice = choices[0 if is_deep else int(draw.random() * len(choices))]
                text = text.replace(f"<{name}>", fill(choice, depth + 1), 1)
        return text

    kinds = np.resize(list(KINDS), count).tolist()
    return [(kind, fill(KINDS[kind], 0)) for kind in kinds]
