#!/bin/sh
# Goes back one step, and restarts the service. Run it again to undo that.
#
#   rollback.sh            to the release that ran before the last install
#   rollback.sh model      to the bundle that ran before this one
#
# STATE_DIR is the config's state_dir, if it sets one. With DESTDIR set, it works under that folder and no service is touched.
set -eu
umask 022
root=${DESTDIR:-}
home=$root/opt/vigil
state=${STATE_DIR:-$root/var/lib/vigil}

fail() {
    echo "rollback.sh: $1" >&2
    exit 2
}

point() {
    ln -sfn "$2" "$home/$1.new"
    mv -fT "$home/$1.new" "$home/$1"
    sync -f "$home"
}

[ $# -le 1 ] || fail "give release or model"
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run it with sudo"
case ${1:-release} in
release)
    present=$(readlink "$home/vigil") previous=$(readlink "$home/previous" || true)
    [ -x "$home/previous" ] && [ "$previous" != "$present" ] || fail "there is no earlier release to go back to"
    point vigil "$previous"
    point previous "$present"
    its_own=$home/${previous%%/*}/system/put-system-files.sh
    [ ! -e "$its_own" ] || sh "$its_own"
    said="Vigil is back at its previous release."
    ;;
model)
    # Vigil passes over a bundle that is the withdrawn one, so one rename does it all.
    if [ -e "$state/last-good.vigil" ]; then
        [ -e "$state/previous.vigil" ] || fail "there is no earlier bundle to go back to"
        mv -fT "$state/last-good.vigil" "$state/withdrawn.vigil"
        said="Vigil is back at its previous bundle, until the config names a new one."
    else
        [ -e "$state/withdrawn.vigil" ] || fail "$state holds no bundle: set STATE_DIR to the config's state_dir"
        mv -fT "$state/withdrawn.vigil" "$state/last-good.vigil"
        said="The bundle that was withdrawn runs again."
    fi
    ;;
*) fail "give release or model" ;;
esac
sync

if [ -z "$root" ] && [ -d /run/systemd/system ]; then
    systemctl daemon-reload
    if ! systemctl restart vigil.service || systemctl show --value --property=StatusText vigil.service | grep '^cannot start' >&2; then
        echo "rollback.sh: it went back, but Vigil does not start. Mend the config, or run this again to undo it." >&2
        exit 1
    fi
fi
echo "$said"
