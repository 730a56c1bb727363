"""Where EEG comes from: LSL streams, recordings, sessions and virtual subjects."""
