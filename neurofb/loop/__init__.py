"""The one control loop: samples in, steps out. No clock, no device, no file."""
