import pytest
import torch

from avartan.decoding.dbn.transitions import LogRatioTransition


@pytest.mark.parametrize(("tempi", "cost"), [(1, 50), (2, 50), (33, 5), (60, 0), (60, 50), (300, 100)])
def test_running_maxima_equal_the_full_maximum(tempi, cost, device):
    generator = torch.Generator().manual_seed(tempi)
    periods = (5 + torch.rand(2, tempi, generator=generator).cumsum(1)).to(device)
    scores = 20 * torch.randn(4, 2, 3, tempi, generator=generator).to(device)
    options = scores[..., None, :] - cost * (periods[:, :, None] / periods[:, None, :]).log().abs()[:, None]
    transition = LogRatioTransition(periods, cost=cost)
    best, codes = (part.transpose(0, 3) for part in transition.stepper(scores.transpose(0, 3).contiguous())())
    rows = codes.flatten(0, 2).int().cpu().numpy()
    source = torch.tensor([[transition.source(row, new) for new in range(tempi)] for row in rows])
    source = source.view(scores.shape).to(device)
    torch.testing.assert_close(best, options.amax(-1), atol=1e-3, rtol=0)
    torch.testing.assert_close(best, options.gather(-1, source.long()[..., None])[..., 0], atol=1e-3, rtol=0)
