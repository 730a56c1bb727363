"""Holding one noisy output at a target with one bounded, delayed input.

The integral controller is written in internal-model form, in which the H2 cost, the bound on
jitter and the sector condition for the input's limits are all convex in the gains.
"""
