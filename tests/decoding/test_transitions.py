import pytest
import torch

from avartan.decoding.transitions import LogRatioTransition


@pytest.mark.parametrize(("tempi", "cost"), [(1, 50), (60, 0), (60, 50), (300, 100)])
def test_running_maxima_equal_the_full_maximum(tempi, cost, device):
    generator = torch.Generator().manual_seed(tempi)
    periods = (5 + torch.rand(2, tempi, generator=generator).cumsum(1)).to(device)
    scores = 20 * torch.randn(4, 2, 3, tempi, generator=generator).to(device)
    options = scores[..., None, :] - cost * (periods[:, :, None] / periods[:, None, :]).log().abs()[:, None]
    best, source = LogRatioTransition(periods, cost=cost).best_previous(scores)
    torch.testing.assert_close(best, options.amax(-1), atol=1e-3, rtol=0)
    torch.testing.assert_close(best, options.gather(-1, source.long()[..., None])[..., 0], atol=1e-3, rtol=0)
