"""What a channel's label says: where its electrode is, and what it was measured against."""

import re
from typing import NamedTuple

_PREFIX = re.compile(r"^((eeg|eog|exg|pol|raw)[ ._:-]+)+")
_SCALP = r"(?:fp|af|fc|ft|cp|tp|po|f|c|t|p|o|i|n)(?:z|10|[1-9])"
_BESIDE_THE_EYES = {
    "e1": r"e1|loc|l[ _-]?eog|eog[ _(-]*l(eft)?\)?",
    "e2": r"e2|roc|r[ _-]?eog|eog[ _(-]*r(ight)?\)?",
}
_DIRECTION = r"(v|ver|vert|vertical|h|hor|horz|horiz|horizontal)"
_EYE_LEAD = re.compile(rf"(?:eeg[ ._:-]+)?(?:eog[ ._:(-]*{_DIRECTION}|{_DIRECTION}[ ._-]*eog)(?![a-z])")
_SITE = re.compile(rf"({_SCALP}|e[12])")
_QUIET = r"(?:[am][12]|[lr][em]|ref|avg?|ave|average|car|gnd|cms)"
"""References that see no eyelid: ears, mastoids and averages."""
_DERIVATION = re.compile(rf"{_SITE.pattern} *[-:_/ ]? *(?:eeg )?(?:{_SITE.pattern}|{_QUIET})(?:[-.+/ ]|{_QUIET}|$)")
_ABOUT = re.compile(
    r"(?<![a-z])(quality|[ces]qi?|hsi|imp(edance)?|k?ohms?|contact|status|valid|pow(er)?|psd|rms"
    r"|delta|theta|alpha|beta[lh]?|gamma)(?![a-z])"
)

# Roughly how large a blink is at each site, where that at Fp1 is 1. Elsewhere on the scalp it is _FAR.
_EYELIDS = {
    **dict.fromkeys(("fp1", "fpz", "fp2"), 1.0),
    **dict.fromkeys(("af7", "af3", "afz", "af4", "af8"), 0.7),
    **dict.fromkeys(("f7", "f3", "f1", "fz", "f2", "f4", "f8", "e1", "e2"), 0.4),
}
_FAR = 0.1


class Site(NamedTuple):
    """`against` is the second site of a bipolar derivation, and "" for an ordinary reference or none."""

    name: str
    against: str = ""

    @property
    def is_known(self) -> bool:
        """Whether it is a place on the scalp or beside an eye."""
        return bool(_SITE.fullmatch(self.name))

    @property
    def eyelids(self) -> float:
        """Roughly how large a blink is in this channel, with its sign, where that at Fp1 is 1."""
        return _EYELIDS.get(self.name, _FAR) - (_EYELIDS.get(self.against, _FAR) if self.against else 0)


def is_about_a_site(label: str) -> bool:
    """Such as 'Fp1 Quality' or 'AF7.alpha', which hold no samples of it."""
    return bool(_ABOUT.search(label.lower()))


def site_of(label: str) -> Site:
    """'EEG Fp1-Ref', 'Fp1.' and 'POL Fp1_A1' are fp1. 'LOC:M2' is e1. 'Fp1-F7' is fp1 against f7."""
    text = label.strip().lower()
    if is_about_a_site(text):
        return Site(text)
    if found := _EYE_LEAD.match(text):
        return Site("veog") if (found[1] or found[2]).startswith("v") else Site("e1", "e2")
    for name, spellings in _BESIDE_THE_EYES.items():
        text = re.sub(rf"(?<![a-z])({spellings})(?=[am][12]|[^a-z0-9]|$)", name, text)
    text = _PREFIX.sub("", text).replace(".-", "-")
    if re.match(r"h[ _-]?eog|horizontal", text):
        return Site("e1", "e2")
    if found := _DERIVATION.match(text):
        return Site(found[1], found[2] or "")
    return Site(re.split(r"[-.: ]", text)[0])
