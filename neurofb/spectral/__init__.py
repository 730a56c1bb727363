"""From raw samples to the five-band, 15-dimensional state and arousal."""
