import pytest
import torch
from torch.utils.data import DataLoader

from avartan.errors import UsageError
from avartan.training.data.base import EpochSampler
from avartan.training.engine.samplers import EMPTY_BATCH, evaluation_shard, listed, training_shard


@pytest.mark.parametrize(("count", "size"), [(1, 2), (3, 2), (7, 3), (8, 4), (2, 5)])
def test_evaluation_shards_hold_each_item_once(count, size):
    items = [("clip", number) for number in range(count)]
    shards = [list(evaluation_shard(listed(items), rank=rank, size=size)) for rank in range(size)]
    assert all(shards)
    assert sorted(item for shard in shards for item in shard if item != EMPTY_BATCH) == items


def test_training_shards_are_even_and_make_up_the_larger_batches():
    loader = DataLoader(range(1000), 2, sampler=EpochSampler(14))
    shards = [training_shard(loader, rank=rank, size=3) for rank in range(3)]
    shards[0].sampler.set_epoch(2)
    steps = [sorted(torch.cat(batches).tolist()) for batches in zip(*shards, strict=True)]
    assert steps == [list(range(28, 34)), list(range(34, 40))]
    with pytest.raises(UsageError, match="fewer batches"):
        training_shard(loader, rank=0, size=8)
