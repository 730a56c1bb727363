"""Studies: a series of trials in a seeded, balanced order, which can be blinded and resumed."""
