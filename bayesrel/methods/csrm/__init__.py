"""The Context-based Software Risk Model of NASA/CR-2013-218111."""
