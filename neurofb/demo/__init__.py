"""The demo: a virtual subject calibrated, regulated live, and compared with silence."""
