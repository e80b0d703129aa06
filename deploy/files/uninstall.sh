#!/bin/sh
# Removes Vigil. The config, logs and last good model stay, unless you pass --purge.
# With DESTDIR set, it works under that folder and no service is touched.
set -eu
root=${DESTDIR:-}
units=$root/etc/systemd/system

if [ $# -gt 1 ] || [ "${1:---purge}" != --purge ]; then
    echo "usage: uninstall.sh [--purge]" >&2
    exit 2
fi
if [ -z "$root" ] && [ "$(id -u)" != 0 ]; then
    echo "uninstall.sh: run it with sudo" >&2
    exit 2
fi

running() { [ -z "$root" ] && [ -d /run/systemd/system ]; }

if running && [ -e "$units/vigil.service" ]; then
    systemctl stop vigil.service
    systemctl stop vigil-problem.path vigil-bluetooth.path vigil-user.service 2>/dev/null || true
fi
rm -f "$units/vigil.service" "$units/multi-user.target.wants/vigil.service" "$units"/vigil.service.d/vigil-*.conf \
    "$units/vigil-user.service" "$units"/vigil-problem.* "$units"/vigil-bluetooth.* \
    "$root/etc/udev/rules.d/99-vigil.rules" "$root/usr/local/bin/vigil"
rmdir "$units/vigil.service.d" 2>/dev/null || true
rm -rf "$root/opt/vigil"
if [ $# = 1 ]; then
    rm -rf "$root/etc/vigil" "$root/var/lib/vigil" "$root/var/lib/private/vigil"
    if [ -z "$root" ] && grep -q '^vigil:.*:Vigil service:' /etc/passwd; then
        userdel vigil || true
    fi
fi
if running; then
    systemctl daemon-reload
fi
echo "Vigil is removed."
