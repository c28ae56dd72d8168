"""Cross-validation for corpora too small to spare validation clips."""

from collections.abc import Sequence
from dataclasses import dataclass

from avartan.corpora import Clip
from avartan.corpora.splits import KFoldSplit
from avartan.corpora.stratified_split import find_groups
from avartan.errors import UsageError
from avartan.training.data.corpus_source import CorpusSource
from avartan.training.data.feature_cache import FeatureCache, Recording


@dataclass(frozen=True, kw_only=True)
class CappedKFold(KFoldSplit):
    """K-fold with at most `folds` folds: leave-one-out if there are no more groups than that."""

    def fold_count(self, clips: Sequence[Clip]) -> int:
        if (count := len(find_groups(clips, self.group_by))) < 2:
            raise UsageError(
                f"it takes two {self.group_by}s to tell whether training helps; there is {count}"
            )
        return min(self.folds, count)

    def _divide(self, clips: Sequence[Clip], fold: int) -> list[str | None]:
        usual = KFoldSplit(folds=self.fold_count(clips), val=self.val, seed=self.seed, group_by=self.group_by)
        return usual.divide(clips, fold=fold)


class TrainAsValSource(CorpusSource):
    """Validates on the training clips if there are no validation clips. Use it with `export=last`."""

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        return super().recordings("train" if split == "val" and not self.clips("val") else split, cache)
