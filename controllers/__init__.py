"""Data-driven control of linear-threshold networks.

After Wang, Duong-Tran and Cortés, "Data-Driven Stabilization of Unknown Linear-Threshold Network
Dynamics", whose symbols the code keeps: n nodes, m inputs, T samples, p integrated outputs.
Numbers in brackets are its equations, and docs/method.md has a table of them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
