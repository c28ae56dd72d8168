"""From observation scores to beats: state spaces, transitions, the Viterbi and the methods built on them."""
