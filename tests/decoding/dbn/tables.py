"""An observation model that looks its scores up in tables."""

from dataclasses import dataclass

import torch

from avartan.decoding.frames import padded_slice


@dataclass
class Tables:
    """`starts` is longer than `inside` by the frames before 0 for which it holds scores."""

    frames: list[int]
    starts: torch.Tensor
    inside: torch.Tensor

    def at_start(self, start, stop):
        lead = len(self.starts) - len(self.inside)
        return padded_slice(self.starts, start + lead, stop + lead)

    def per_frame(self, start, stop):
        return padded_slice(self.inside, start, stop)


def tables_on(device, frames, starts, inside):
    return Tables(frames, *(torch.tensor(a, dtype=torch.float32, device=device) for a in (starts, inside)))
