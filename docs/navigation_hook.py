"""A MkDocs hook that puts each folder's pages in the menu: first those that index.md links, in its order."""

import re
from pathlib import Path
from typing import Any

PARTS = {"How to": "how-to", "Methods": "methods", "Reference": "reference", "Contributing": "contributing"}


def on_config(config: Any) -> None:
    docs = Path(config.docs_dir)
    linked = re.findall(r"\]\(([\w/-]+\.md)", (docs / "index.md").read_text("utf-8"))
    found = sorted(page.relative_to(docs).as_posix() for page in docs.rglob("*.md"))
    pages = list(dict.fromkeys(linked + found))
    parts = [{title: [page for page in pages if page.startswith(f"{folder}/")]} for title, folder in PARTS.items()]
    config.nav = [{"Start": "index.md"}, {"Tutorial": "tutorial.md"}, *parts]
