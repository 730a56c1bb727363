"""The boundary-avoidance task, flown in a window or by the simulated pilot."""
