"""Simulated subjects, their EEG, the simulated pilot and the case studies of the paper."""
