"""How results are shown: terminal text, figures and HTML."""
