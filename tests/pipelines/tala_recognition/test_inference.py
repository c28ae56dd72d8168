import numpy as np

from avartan.pipelines.tala_recognition.inference import likelihood_ratios
from avartan.tala import find_talas


def test_an_output_that_only_repeats_the_prior_favours_no_tala():
    shares = [0.7, 0.2, 0.1]
    talas = find_talas("tintal,rupak,adi,khanda-dhruva,9")
    ratios = likelihood_ratios(talas, np.array([shares] * 4), known=["tintal", "rupak", "adi"], shares=shares)
    np.testing.assert_allclose(ratios, [[1, 1, 1, 0.5, 0.5]] * 4, atol=0.06)
