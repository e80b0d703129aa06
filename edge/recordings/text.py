"""The entry point for text tables, which detects the program that wrote one and calls its reader."""

from pathlib import Path

from edge.recordings._formats.sd_card import read_sd_card, sd_card_channels
from edge.recordings.brainflow_csv import is_brainflow, read_brainflow
from edge.recordings.openbci import is_openbci, read_openbci
from edge.recordings.plain_csv import read_plain
from edge.recordings.recording import ReadOptions, Recording
from edge.recordings.text_table import Table


def read_text(path: Path, options: ReadOptions) -> Recording:
    if count := sd_card_channels(path):
        return read_sd_card(path, count, options)
    table = Table(path)
    if is_openbci(table):
        return read_openbci(table, options)
    if (options.board and not table.layout.header) or is_brainflow(table):
        return read_brainflow(table, options)
    return read_plain(table, options)
