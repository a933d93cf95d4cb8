"""Study files and result folders: loading, assessing, saving and verifying."""
