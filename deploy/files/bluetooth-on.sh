#!/bin/sh
# Unblocks each Bluetooth radio, and has BlueZ power the first adapter. With DESTDIR set, /sys is under that folder.
for radio in "${DESTDIR:-}"/sys/class/rfkill/rfkill*; do
    if [ "$(cat "$radio/type" 2>/dev/null)" = bluetooth ]; then
        echo 0 >"$radio/soft"
    fi
done
# Just after an unblock, this may come too soon. Vigil then asks again.
busctl set-property org.bluez /org/bluez/hci0 org.bluez.Adapter1 Powered b true || true
