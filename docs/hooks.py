"""MkDocs hooks that add the model card to the site. It lives beside the weights, outside docs/."""

from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

CARD = "../checkpoints/README.md"
PAGE = "model-card.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    text = Path(config.docs_dir, CARD).read_text(encoding="utf-8")
    files.append(File.generated(config, PAGE, content=text.replace("](../docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace(CARD, PAGE)
