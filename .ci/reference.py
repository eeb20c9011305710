"""Writes docs/reference.md from the docstrings. With --check it only compares, and runs their examples."""

import doctest
import importlib
import inspect
import os
import re
import sys
import tempfile
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
PACKAGES = ("model", "compare", "output", "meshes", "compare.paper", "fem", "spectral", "base", "cli")
METHODS = {"Run": ("at", "fields", "to_xarray")}
# The examples that call these take a minute, and the tests make the same calls.
SLOW = re.compile(r"validate\(|converge\(|paper\.(paper|claims|figure[23])\(|to_xarray\(")
SETTING = """import numpy as np
from matplotlib import pyplot

from pks import base, cli, compare, fem, meshes, model, output, spectral
from pks.compare import paper

case = model.load_case(None, {"model.f0": 3, "initial.rho": "1 + 0.2*mode(1, 1)", "time.end": 2})
line = model.load_case(None, {"domain": {"shape": "interval", "width": 3}, "time.end": 1})
run = compare.run(case)

np.savetxt("assay.csv", [[1, 0.0, 1.38], [1, 0.5, 1.01], [1, 1.0, 0.64]], header="t x n")
keys = {"fields.n.diffusion": "D", "parameters.D": 0.2, "initial.n": "1 + cos(pi*x)", "domain.shape": "interval"}
assay = model.load_case(None, keys | {"data": [{"file": "assay.csv"}]})
"""


def public_names():
    for package in PACKAGES:
        module = importlib.import_module(f"pks.{package}")
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            yield package, name, getattr(module, name)
            yield from (
                (package, f"{name}.{own}", getattr(getattr(module, name), own)) for own in METHODS.get(name, ())
            )


def parts_of(name, thing):
    """Its text, the title and the entries of its list, and its example."""
    text, found, example = inspect.getdoc(thing).partition("Example:")
    if not found:
        sys.exit(f"the docstring of {name} has no example")
    text, title, listed = [*re.split(r"(Args|Attributes):\n", text), "", ""][:3]
    entries = re.findall(r"(?m)^    (\w+): (.*(?:\n {8}.*)*)", listed)
    after = re.sub(r"(?m)^ .*\n", "", listed).strip()
    code = "".join(each.source for each in doctest.DocTestParser().get_examples(example))
    return f"{text.strip()}\n\n{after}".strip(), title, {key: " ".join(own.split()) for key, own in entries}, code


def signature_of(name, thing, entries):
    if not inspect.isfunction(thing):
        return name
    parameters = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
    if missing := [each.name for each in parameters if each.name not in entries]:
        sys.exit(f"the docstring of {name} lacks the argument {missing[0]}")
    bare = [each.replace(annotation=each.empty) for each in parameters]
    bare = [each.replace(default=...) if inspect.isfunction(each.default) else each for each in bare]
    return f"{name}{inspect.Signature(bare)}".replace("Ellipsis", "...")


def page():
    lines = ["# Python reference", "", "This page is made from the docstrings. Its examples take these names as given:"]
    lines += ["", "<!-- not run: .ci/reference.py runs this with the examples -->", f"```python\n{SETTING}```"]
    current = None
    for package, name, thing in public_names():
        text, title, entries, code = parts_of(name, thing)
        lines += ["", f"## pks.{package}"] * (package != current)
        current = package
        lines += ["", f"### {name}", ""]
        lines += [f"`{signature_of(name, thing, entries)}`", ""] * inspect.isfunction(thing)
        lines += [text, ""]
        if entries:
            lines += [f"| {'argument' if title == 'Args' else 'attribute'} | meaning |", "|---|---|"]
            lines += [*(f"| `{key}` | {meaning} |" for key, meaning in entries.items()), ""]
        lines += ["<!-- not run -->", f"```python\n{code}```"]
    return "\n".join(lines) + "\n"


def run_the_examples():
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        given = {"__name__": "__main__"}
        exec(SETTING, given)
        for _, name, thing in public_names():
            if not SLOW.search(code := parts_of(name, thing)[3]):
                exec(compile(code, f"the example of {name}", "exec"), dict(given))
        os.chdir(PAGE.parent)


if __name__ == "__main__":
    if "--check" not in sys.argv:
        PAGE.write_text(page(), encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != page():
        sys.exit("docs/reference.md is out of date; run python .ci/reference.py")
    else:
        run_the_examples()
