"""Cross-validation on so few recordings that none can be spared for validation."""

from collections.abc import Sequence
from dataclasses import dataclass

from avartan.corpora import Clip
from avartan.corpora.dealing import find_groups
from avartan.corpora.splits import KFoldSplit
from avartan.errors import UsageError
from avartan.training.recordings import FeatureCache, Recording
from avartan.training.sources import CorpusSource


@dataclass(frozen=True, kw_only=True)
class FewFolds(KFoldSplit):
    """At most `folds` folds: with no more recordings than that, each is left out in turn."""

    def fold_count(self, clips: Sequence[Clip]) -> int:
        if (count := len(find_groups(clips, self.group_by))) < 2:
            raise UsageError(
                f"it takes two {self.group_by}s to tell whether training helps; there is {count}"
            )
        return min(self.folds, count)

    def _divide(self, clips: Sequence[Clip], fold: int) -> list[str | None]:
        usual = KFoldSplit(folds=self.fold_count(clips), val=self.val, seed=self.seed, group_by=self.group_by)
        return usual.divide(clips, fold=fold)


class FewRecordings(CorpusSource):
    """With no validation clips, it validates on the training clips. So export the last epoch."""

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        return super().recordings("train" if split == "val" and not self.clips("val") else split, cache)
