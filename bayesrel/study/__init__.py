"""Turn a study file into blocks and claims; run, store and verify it."""
