"""Closed-loop EEG neurofeedback."""
