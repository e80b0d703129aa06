"""Cross-validation splits of drives, by person or by block. None of them shuffles time."""

from collections.abc import Iterator, Sequence

import numpy as np

from train.data.drive import Drive

Split = tuple[list[Drive], list[Drive]]
"""Training drives, and held-out ones."""


def subjects(drives: Sequence[Drive]) -> list[str]:
    return list(dict.fromkeys(drive.subject for drive in drives))


def by_subject(drives: Sequence[Drive], folds: int) -> Iterator[Split]:
    """Yield splits that hold out whole people, who are dealt into `folds` groups."""
    people = subjects(drives)
    for fold in range(min(folds, len(people))):
        held = people[fold::folds]
        yield [d for d in drives if d.subject not in held], [d for d in drives if d.subject in held]


def by_block(drives: Sequence[Drive], folds: int) -> Iterator[Split]:
    """Yield splits that cut each drive into `folds` contiguous blocks, and hold out the same block of all drives."""
    blocks = [np.arange(len(drive.labels)) * folds // len(drive.labels) for drive in drives]
    for fold in range(folds):
        train = [d.part(block != fold) for d, block in zip(drives, blocks, strict=True) if (block != fold).any()]
        test = [d.part(block == fold) for d, block in zip(drives, blocks, strict=True) if (block == fold).any()]
        if test:
            yield train, test
