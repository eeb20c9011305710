"""Runs the commands and code of the README and docs/, loads their cases, and follows their links.

Each page has a folder of its own. A block after a comment "not run" is left out, and so are those that install pks.
A case or table after a comment "save as NAME" gets that name.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pks import meshes, model

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?:<!-- (not run|save as [\w.-]+).*\n)?```(sh|python|toml|csv)\n((?s:.*?))```")
LINK = re.compile(r'(?:\]\(|src=")([^)"#]*)#?([^)"]*)')


def check_links(page):
    for target, anchor in LINK.findall(page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        if not path.exists():
            sys.exit(f"{page.name} links to {target}, which does not exist")
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8")) if anchor else []
        if anchor and anchor not in (re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings):
            sys.exit(f"{page.name} links to {target}#{anchor}, which is no heading")


def run_blocks(page, folder):
    text = page.read_text(encoding="utf-8")
    # What the pages take their reader to have.
    shutil.copytree(ROOT / "examples", folder / "examples")
    shutil.copy(meshes.sample("disk-coarse"), folder / "dish.msh")
    if "pks init" not in text:
        shutil.copy(ROOT / "examples/smooth.toml", folder / "case.toml")
    for remark, kind, code in BLOCK.findall(text):
        if kind == "csv":
            (folder / remark.removeprefix("save as ")).write_text(code, encoding="utf-8")
        elif kind == "toml":
            path = folder / (remark.removeprefix("save as ") or "block.toml")
            path.write_text(code, encoding="utf-8")
            model.load_case(path)
        elif remark != "not run" and "pip install" not in code:
            command = ["bash", "-ec", code] if kind == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f"this fails in {page.name}:\n{code}\n{done.stderr}")


def check(page):
    check_links(page)
    with tempfile.TemporaryDirectory() as folder:
        run_blocks(page, Path(folder))


os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
with ThreadPoolExecutor(2) as pool:
    list(pool.map(check, [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]))
