#!/bin/sh
# Installs or upgrades Vigil as a service. The config, logs and models are kept, and so is the release before.
#
#   install.sh             the frozen build that lies beside this script
#   install.sh SOURCE      a wheel or a checkout, into a virtual environment
#
# With DESTDIR set, files go under that folder and no service is touched. PI=1 or 0 says whether it is for a Raspberry Pi.
set -eu
umask 022
unset PYTHONPATH
here=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}
home=$root/opt/vigil
units=$root/etc/systemd/system

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

point() {
    ln -sfn "$2" "$home/$1.new"
    mv -fT "$home/$1.new" "$home/$1"
}

[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run it with sudo"
[ $# = 0 ] || [ -e "$1" ] || fail "there is no $1"
[ $# != 0 ] || [ -x "$here/program/vigil" ] || fail "no frozen build lies beside it: give a wheel or a checkout"

# Each install gets a folder of its own, and one link is switched once it works. A failed upgrade changes nothing.
mkdir -p "$home"
new=$(mktemp -d "$home/release.XXXXXX")
trap 'rm -rf "$new"' EXIT
chmod 755 "$new"
if [ $# = 0 ]; then
    cp -RP "$here/program/." "$new"
    program=${new##*/}/vigil
else
    source=$(realpath "$1")
    # Raspberry Pi OS has numpy as a system package.
    python3 -m venv --system-site-packages "$new" || fail "it needs python3-venv"
    # The pip of JetPack 6 builds a checkout as UNKNOWN-0.0.0.
    "$new/bin/pip" install "pip>=23"
    "$new/bin/pip" install --no-deps --ignore-installed "$source"
    if [ "$(getconf LONG_BIT)" = 32 ]; then # onnxruntime has no 32-bit build.
        "$new/bin/pip" install "bleak>=3.1" edfio "gpiod>=2.1" "gpiozero>=2" "numpy>=1.24,<2" "paho-mqtt>=2" \
            ifaddr pyserial pyxdf segno tomli tqdm tflite-runtime==2.14.0
        "$new/bin/pip" install --no-deps "brainflow>=5.24,<6"
    else
        "$new/bin/pip" install "${source}[tflite]" || "$new/bin/pip" install "$source"
        # On some of a Jetson Orin's processors onnxruntime aborts, which would end every check of the model.
        if ! "$new/bin/vigil" validate >/dev/null 2>&1; then
            echo "install.sh: the model does not validate with onnxruntime installed, so that is removed" >&2
            "$new/bin/pip" uninstall --yes onnxruntime
        fi
    fi
    program=${new##*/}/bin/vigil
fi
if [ -z "$root" ]; then
    "$home/$program" validate || fail "this build does not work on this machine, so nothing was changed"
fi
mkdir "$new/system"
cp "$here"/*.sh "$here"/vigil*.service "$here"/vigil*.path "$here/99-vigil.rules" "$new/system/"
# A car cuts the power without warning. The link must never reach the card before what it points to.
sync -f "$new"
# Installing the same build twice must not cost the way back.
if old=$(readlink "$home/vigil") && ! diff -rq --no-dereference "$new" "$home/${old%%/*}" >/dev/null 2>&1; then
    point previous "$old"
fi
trap - EXIT
point vigil "$program"

sh "$new/system/put-system-files.sh"
mkdir -p "$root/etc/vigil" "$root/usr/local/bin" "$units/multi-user.target.wants"
ln -sfn /opt/vigil/vigil "$root/usr/local/bin/vigil"
ln -sfn ../vigil.service "$units/multi-user.target.wants/vigil.service"
# systemd refuses to start a unit that names a group the system lacks.
for group in audio bluetooth gpio spi; do
    if grep -qs "^$group:" "$root/etc/group" && [ ! -s "$units/vigil.service.d/vigil-$group.conf" ]; then
        mkdir -p "$units/vigil.service.d"
        printf '[Service]\nSupplementaryGroups=%s\n' "$group" >"$units/vigil.service.d/vigil-$group.conf"
    fi
done
config=$root/etc/vigil/vigil.toml
if [ ! -e "$config" ] && [ ! -L "$config" ]; then
    if [ "${PI:-$(grep -cas 'Raspberry Pi' /proc/device-tree/model)}" = 1 ]; then
        sed 's/^#pi //' "$here/vigil.toml" >"$config"
    else
        sed 's/^#pi /# /' "$here/vigil.toml" >"$config"
    fi
fi

# Nor may an old release go before the new links and units are there.
sync -f "$home" "$units" "$root/etc/vigil"

if [ -z "$root" ] && [ -d /run/systemd/system ]; then
    { udevadm control --reload && udevadm trigger --subsystem-match=tty; } 2>/dev/null || true
    systemctl daemon-reload
    systemctl restart vigil.service || echo "The service did not start: see journalctl -u vigil" >&2
    systemctl show --value --property=StatusText vigil.service | grep '^cannot start' >&2 || true
fi
previous=$(readlink "$home/previous" || true)
find "$home" -maxdepth 1 -name 'release.*' ! -name "${new##*/}" ! -name "${previous%%/*}" -exec rm -rf {} +
echo "Vigil is installed. Its settings are in /etc/vigil/vigil.toml."
