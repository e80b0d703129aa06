"""The last step of every reader: from a file's own values to a recording in microvolts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from edge.recordings._reading.account import Account
from edge.recordings.recording import Chunk, ReadOptions, Recording
from edge.recordings.units import decide_units, scaled
from edge.signal.montage import Electrodes


def assemble(
    account: Account,
    electrodes: Electrodes,
    chunks: Iterator[Chunk],
    options: ReadOptions,
    stated: Sequence[str | None] | None = None,
    usual: str | None = None,
) -> Recording:
    """`stated` is each electrode's unit, where the file has one. With none at all, the format is always in `usual`.

    Otherwise `usual` stands where neither the file nor the samples' size tells.
    """
    if stated is None:
        units = [options.unit or usual or "uV"] * len(electrodes.rows)
        how = "given by --unit" if options.unit else "that of the format"
    else:
        chunks, units, how = decide_units(chunks, account.rate, stated, options.unit, usual)
    account = replace(account, units=tuple(units), unit_from=how)
    return Recording(account.rate, electrodes, scaled(chunks, units), account)
