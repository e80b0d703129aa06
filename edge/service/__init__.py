"""Running unattended: the config, the working loop, the log, and systemd.

Start at `device`. It has `setup` check the `config`, and then runs the `loop`, which feeds `dispatch`.
"""
