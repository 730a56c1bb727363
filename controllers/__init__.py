"""Data-driven control of linear-threshold networks (Wang, Duong-Tran and Cortés)."""
