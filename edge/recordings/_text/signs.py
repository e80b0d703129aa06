"""The minus signs of typography, which some locales and word processors write."""

_MINUSES = "\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{FULLWIDTH HYPHEN-MINUS}"


def with_plain_minus(text: str) -> str:
    for minus in "" if text.isascii() else _MINUSES:
        text = text.replace(minus, "-")
    return text
