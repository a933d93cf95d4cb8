"""The Dynamic Flowgraph Methodology: multi-state logic over time steps."""
