"""Deprecated names from earlier releases. Each is still importable from its old path, and Vigil uses none of them."""

NO_ATHENA = (
    "a Muse S Athena speaks another protocol than the Muse 2016, Muse 2 and Muse S, and a BLED112 dongle cannot read it"
)
