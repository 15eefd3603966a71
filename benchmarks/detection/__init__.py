"""The yield monitor's scores, on measured and simulated plants: python -m benchmarks.detection"""
