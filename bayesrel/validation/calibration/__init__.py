"""Simulation-based calibration: do the sampled bounds cover a known truth as often as they claim?"""
