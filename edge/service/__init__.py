"""The unattended service: its config, main loop, logs and link to systemd.

Start at `device`. It has `setup` validate the `config`, and then runs the `loop`, which feeds `dispatch`.
"""
