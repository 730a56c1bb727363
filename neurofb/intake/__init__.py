"""One judgement of live streams and files: labels, channel kinds, units, rate and gaps."""
