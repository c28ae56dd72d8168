"""Collections of annotated recordings."""

from avartan.corpora.clip import Clip
from avartan.corpora.reader import read_corpus

__all__ = ["Clip", "read_corpus"]
