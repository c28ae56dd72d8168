"""Steps after decoding: exact beat times, trimming, tempo and confidence."""
