"""vigil train --model eyelids"""

import argparse
import logging

from train._eyelids.checkpoint import write_tracker
from vigil._eyelid_model import NAME
from vigil._eyelid_model.job import prepare
from vigil.output import print_json, printable

_NOTES = {
    "shipped": "It starts from the shipped weights, and carries their terms. For your own alone: --set start=random.",
    "random": "A tracker from a few people misses more closures than the shipped one: check it with vigil evaluate.",
}

log = logging.getLogger(__name__)


def train(args: argparse.Namespace) -> int:
    job = prepare(args)
    log.info("%s", _NOTES[job.settings.start])
    checkpoint = job.fit(job.recordings)
    write_tracker(checkpoint, args.out)
    if args.json:
        print_json({"checkpoint": str(args.out), "model": NAME, **checkpoint.training})
    else:
        closures = checkpoint.training["closures"]
        print(printable(f"{args.out}: an eyelid tracker from {closures} closures; give it to vigil export --tracker"))
    return 0
