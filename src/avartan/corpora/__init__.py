"""Read annotated corpora (datasets) and split them for training and evaluation."""

from avartan.corpora.clip import Clip
from avartan.corpora.reader import read_corpus

__all__ = ["Clip", "read_corpus"]
