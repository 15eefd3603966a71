"""I-V sweeps in; fits, their translation and `curve` alerts out."""

from agent.monitor.iv.monitor import CurveMonitor

__all__ = ["CurveMonitor"]
