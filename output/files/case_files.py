"""Case files to start from: the paper's, and those of the gallery."""

import difflib
from importlib import resources
from pathlib import Path

from ...base import InputError
from ...model.cases.case import FORMAT
from .destination import write_text, writing

_THE_PAPERS = "paper"


def _texts() -> dict[str, str]:
    files = (file for file in resources.files("pks.gallery").iterdir() if file.name.endswith(".toml"))
    return dict(sorted((file.name.removesuffix(".toml"), file.read_text("utf-8")) for file in files))


def summaries() -> dict[str, str]:
    return {name: text.partition("\n")[0].lstrip("# ") for name, text in _texts().items()}


def write_case_file(name: str | None, path: Path | None, force: bool) -> Path:
    texts = _texts()
    wanted = (name or _THE_PAPERS).lower().removesuffix(".toml").replace("_", "-")
    if wanted not in texts:
        close = difflib.get_close_matches(wanted, list(texts), 1)
        hint = f"Did you mean '{close[0]}'?" if close else "To name the file, use -o."
        raise InputError(f"the gallery has no case '{name}'. {hint} It has {', '.join(texts)}")
    path = path or Path(f"{wanted if name else 'case'}.toml")
    comment, _, sections = texts[wanted].partition("\n\n")
    with writing([path], force):
        return write_text(path, f"{comment}\n\nformat = {FORMAT}\n\n{sections}")
