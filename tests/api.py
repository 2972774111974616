"""The public surface: names, arguments and flags. ``python tests/api.py`` prints it as JSON."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import subprocess
import sys
from functools import cached_property

from pqlwcr._cli import main

MODULES = [
    "pqlwcr",
    "pqlwcr.datasets",
    "pqlwcr.simulate",
    "pqlwcr.sklearn",
    "pqlwcr.study",
    "pqlwcr.study.yeast",
    "r_bridge",
]
BUILT_BY_USERS = ("Family", "Link", "PQLWCR", "PQLWCRClassifier")


def arguments(function):
    """Each argument as its name, its kind and its default."""
    return [
        [item.name, item.kind.name, None if item.default is item.empty else repr(item.default)]
        for item in inspect.signature(function).parameters.values()
        if item.name != "self"
    ]


def attributes(kind):
    """The attributes that a class's docstring lists, and a dataclass's fields."""
    section = re.search(r"Attributes\n-+\n(.*?)(\n\n|$)", inspect.getdoc(kind) or "", re.DOTALL)
    lines = re.findall(r"^\w[\w, ]*", section[1] if section else "", re.MULTILINE)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return re.findall(r"\w+", " ".join(lines)) + [field.name for field in fields]


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith(("pqlwcr", "r_bridge"))]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    names -= {"set_fit_request", "set_score_request"}  # scikit-learn writes these
    found = dict.fromkeys(attributes(kind))
    for name in sorted(names):
        member = inspect.getattr_static(kind, name)
        is_value = isinstance(member, property | cached_property) or not callable(member)
        found[name] = None if is_value else arguments(member)
    return found


def flags(text):
    return sorted(set(re.findall(r"--[a-z][a-z-]*[a-z]\b(?!-)", text.partition("\n\n")[0])))


def help_of(*command):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return printed.getvalue()


def surface():
    names = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            has_arguments = inspect.isfunction(item) or name in BUILT_BY_USERS
            names[path] = arguments(item) if has_arguments else None
            if inspect.isclass(item):
                names |= {f"{path}.{member}": taken for member, taken in members(item).items()}
    study = subprocess.check_output([sys.executable, "-m", "pqlwcr.study", "--help"], text=True)
    commands = re.search(r"\{([a-z,]+)\}", help_of())[1].split(",")
    helps = {"pqlwcr": help_of()} | {f"pqlwcr {name}": help_of(name) for name in commands}
    helps["python -m pqlwcr.study"] = study
    return {"names": names, "flags": {command: flags(text) for command, text in helps.items()}}


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        for part, rows in surface().items()
    )
    print("{" + "\n},\n".join(parts) + "\n}}")
