"""Decoders, which turn frame-wise activations or spectral flux into beats. Start at `methods`."""
