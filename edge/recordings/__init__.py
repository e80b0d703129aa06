"""Reading recordings from files.

Start at `reader`, which tells the format and hands over to the module of that name. Every reader gives a `recording`.
The private packages hold the rules that they share, for text, time and columns.
"""
