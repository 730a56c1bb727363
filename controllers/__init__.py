"""Data-driven control of linear-threshold networks.

After Wang, Duong-Tran and Cortés, "Data-Driven Stabilization of Unknown Linear-Threshold Network
Dynamics", whose symbols the code keeps: n nodes, m inputs, T samples, p integrated outputs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
