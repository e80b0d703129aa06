#!/bin/sh
# Puts the units, the udev rule and the helper scripts that lie beside this script in their places.
# Each release keeps its own, so that going back to one brings them back too.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}

# A copy that a power cut stops half way would leave an empty unit, which systemd takes for a masked one.
put() {
    folder=$1
    shift
    mkdir -p "$folder"
    for file; do
        if ! cmp -s "$file" "$folder/${file##*/}"; then
            cp "$file" "$folder/.vigil.new"
            chmod --reference="$file" "$folder/.vigil.new"
            sync "$folder/.vigil.new"
            mv -fT "$folder/.vigil.new" "$folder/${file##*/}"
        fi
    done
}

put "$root/opt/vigil" "$here/uninstall.sh" "$here/rollback.sh" "$here/leave-message.sh" "$here/bluetooth-on.sh"
put "$root/etc/udev/rules.d" "$here/99-vigil.rules"
put "$root/etc/systemd/system" "$here"/vigil-*.service "$here"/vigil-*.path "$here/vigil.service"
