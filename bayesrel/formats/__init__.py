"""Read and write tables, Open-PSA, PNML and the like."""
