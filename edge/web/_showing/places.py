"""Where each electrode sits, for the page's picture of a forehead."""

from edge.signal._channels.sites import site_of
from edge.signal.montage import Electrodes

# From -1 at the driver's left ear to 1 at the right, and from 0 at the eyebrows to 1 at the hairline.
_SITES = {
    "tp9": ("behind the left ear", -1.0, -0.3),
    "f7": ("left temple", -0.8, 0.45),
    "af7": ("left edge of the forehead", -0.66, 0.3),
    "af3": ("high on the left", -0.35, 0.72),
    "fp1": ("above the left eyebrow", -0.33, 0.22),
    "e1": ("beside the left eye", -0.7, -0.3),
    "fpz": ("middle of the forehead", 0.0, 0.25),
    "afz": ("high in the middle", 0.0, 0.75),
}
_MIRRORED = {"tp10": "tp9", "f8": "f7", "af8": "af7", "af4": "af3", "fp2": "fp1", "e2": "e1"}
_SITES |= {
    name: (_SITES[twin][0].replace("left", "right"), -_SITES[twin][1], _SITES[twin][2])
    for name, twin in _MIRRORED.items()
}
_BY_MONTAGE = {
    "paper": [("above one eyebrow", -0.3, 0.18), _SITES["af7"], _SITES["af8"], ("3 cm above the first", -0.3, 0.72)],
    "row": [_SITES[name] for name in ("af7", "fp1", "fp2", "af8")],
    "muse": [_SITES[name] for name in ("tp9", "af7", "af8", "tp10")],
    "triple": [_SITES[name] for name in ("fp1", "fpz", "fp2")],
    "pair": [_SITES["fp1"], _SITES["fp2"]],
    "single": [("on the forehead", 0.0, 0.25)],
}


def places_of(electrodes: Electrodes) -> list[dict[str, object]]:
    """Each one's `site` in words and its `place`: by its name, or else where its montage expects it."""
    expected = _BY_MONTAGE.get(electrodes.montage.name) or _BY_MONTAGE["single"] * len(electrodes.names)
    found = (_SITES.get(site_of(name).name, usual) for name, usual in zip(electrodes.names, expected, strict=True))
    return [{"site": words, "place": place} for words, *place in found]
