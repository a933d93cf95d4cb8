"""A SICA block's belief network as BIF or XMLBIF."""

import warnings

from bayesrel.errors import unknown
from bayesrel.methods.sica.block import Sica

ENDINGS = (".bif", ".xmlbif")


def network_text(block: Sica, ending: str) -> str:
    """The file for this ending. Both formats keep every digit of the smallest probabilities."""
    if ending not in ENDINGS:
        raise unknown("ending of a belief network's file", ending, ENDINGS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # pgmpy warns of its own imports
        from pgmpy.readwrite import BIFWriter, XMLBIFWriter

    return str((BIFWriter if ending == ".bif" else XMLBIFWriter)(block.network()))
