"""Reliability growth: failures that thin out as the defects behind them are removed."""
