#!/bin/sh
# leave-message.sh MESSAGE CONFIG: copies the service's message to beside the config, or removes it there if it is empty.
set -eu
target=$(dirname "$(readlink -m "$2")")/$(basename "$1")
case $target in *.html) umask 077 ;; esac # The live page's address holds its token.

# The service owns that file, and this runs as root: so follow no link, wait for no pipe, and take only so much.
read_message() { dd if="$1" iflag=nofollow,nonblock bs=16384 count=1 status=none; }

# systemd does not report a change that comes while this runs, so go on until there is none.
left=unknown
while message=$(read_message "$1" 2>/dev/null) && [ "$message" != "$left" ]; do
    if [ -z "$message" ]; then
        rm -f "$target"
    elif [ "$message" != "$(cat "$target" 2>/dev/null)" ]; then
        printf '%s\n' "$message" >"$target"
    fi
    sync -f "$(dirname "$target")" # The next thing may well be that the power is pulled.
    left=$message
done
