"""Viterbi decoding of the pointer models on the uniform grid of Srinivasamurthy's thesis (section 5.3.1)."""
