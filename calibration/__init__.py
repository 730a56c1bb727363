"""From calibration arrays to a profile: decoder, response to the sound, gains and verdict."""
