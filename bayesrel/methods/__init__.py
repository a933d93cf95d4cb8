"""The published methods, each as blocks."""
