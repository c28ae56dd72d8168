import numpy as np

import avartan


def test_positions_count_from_each_sam_until_the_cycle_is_full():
    activations = np.zeros((600, 2))
    activations[50:501:50, 0] = 0.9
    activations[[102, 350, 550], 1] = 0.9  # the first beside its beat, the last with none
    rhythm = avartan.decode(activations, fps=100, tala="rupaka", method="cnn-pp")
    assert rhythm.times.tolist() == [0.5, 1.02, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5]
    assert rhythm.positions.tolist() == [0, 1, 2, 3, 0, 0, 1, 2, 3, 0, 1]
