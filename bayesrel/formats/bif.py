"""A SICA block's belief network as BIF or XMLBIF."""

from pathlib import Path

from bayesrel.errors import InputError
from bayesrel.methods.sica.block import Sica

ENDINGS = (".bif", ".xmlbif")


def write_network(block: Sica, path: str | Path) -> None:
    """The file's ending chooses the format. Both keep every digit of the smallest probabilities."""
    if not isinstance(block, Sica):
        raise InputError(f"the block {block.name!r} has no belief network. Name a `sica` block.")
    if (ending := Path(path).suffix.lower()) not in ENDINGS:
        raise InputError(f"{path} names no format of belief network. End it in {' or '.join(ENDINGS)}.")
    from pgmpy.readwrite import BIFWriter, XMLBIFWriter

    text = str((BIFWriter if ending == ".bif" else XMLBIFWriter)(block.network()))
    try:
        Path(path).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
