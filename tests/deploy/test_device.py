"""The frozen builds in dist/, where they will really run. ARM is emulated."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from deploy.dist import REPOSITORY, ROOTS, archive_of
from deploy.roots import inside
from deploy.tools import run
from edge.bundle import SHIPPED, read_bundle, write_bundle
from edge.simulation import simulated_drive
from firmware_bridge.boards import describe
from firmware_bridge.playback import write_playback
from tests.support import formats
from tests.support.bluez import Band, Bluez, packets_of
from tests.support.command import estimates, records
from tests.support.container import booted, make_system
from tests.support.cyton import EmulatedCyton
from tests.support.gpio_chips import Chips
from tests.support.images import checked_contents, make_image, make_stock_image
from tests.support.live import Live, address_of, eventually, status_of
from tests.support.signals import read_edf, write_edf
from tests.support.speaker import Speaker

pytestmark = pytest.mark.device


def unpack(machine, folder):
    folder.mkdir()
    run("tar", "-xf", archive_of(machine), "--strip-components=1", "-C", folder)
    return folder


def lines_of(*command):
    return [json.loads(line) for line in run(*command, "--json").splitlines()]


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    """A folder, and a function that runs the arm64 build there."""
    folder = unpack("aarch64", tmp_path_factory.mktemp("arm") / "build")
    start = [*inside(ROOTS / "aarch64", "aarch64", {folder: "/job"}), "/job/program/vigil"]
    return folder, lambda *arguments: lines_of(*start, *arguments)


def test_the_arm64_build_validates_in_both_runtimes(arm, trained):
    folder, vigil = arm
    write_bundle(trained("ensemble-dwt").bundle, folder / "ensemble.vigil")
    for bundle in ([], ["/job/ensemble.vigil"]):
        (report,) = vigil("validate", *bundle)
        print(report)
        assert [(g["runtime"], g["passed"]) for g in report["graphs"]] == [("onnx", True)] * 2 + [("tflite", True)] * 2


@pytest.mark.parametrize("runtime", ["onnx", "tflite"])
def test_the_arm64_build_scores_a_real_recording_as_x86_does(arm, data, runtime):
    folder, vigil = arm
    here = records("score", shutil.copy(data / "blinks/r2.edf", folder), "--runtime", runtime)
    there = vigil("score", "/job/r2.edf", "--runtime", runtime)
    difference = np.subtract(*([line["perclos"] for line in estimates(lines)] for lines in (here, there)))
    print(f"largest difference over {len(difference)} windows: {np.abs(difference).max()}")
    assert np.abs(difference).max() <= 0.01
    assert [line for line in here if line["type"] == "event"] == [line for line in there if line["type"] == "event"]


@pytest.mark.parametrize("model", ["tqwt-anfis", "riemann-svm", "hht-adaboost"])
def test_the_arm64_build_measures_a_waveform_as_x86_does(arm, trained, drive, model):
    folder, vigil = arm
    write_bundle(trained(model).bundle, folder / "m.vigil")
    write_edf(folder / "a.edf", drive[:, :8000], labels=[""] * 4)
    here = records("score", folder / "a.edf", "--model", folder / "m.vigil")
    there = vigil("score", "/job/a.edf", "--model", "/job/m.vigil")
    np.testing.assert_allclose(*([line["perclos"] for line in estimates(lines)] for lines in (here, there)), atol=0.01)


def test_a_frozen_build_scores_a_folder_into_a_report_and_serves_its_page(drive, tmp_path):
    program = unpack("x86_64", tmp_path / "build") / "program/vigil"
    (tmp_path / "drives").mkdir()
    (tmp_path / "drives/a.csv").write_text(formats.plain(drive[:2]))
    (tmp_path / "drives/b.xdf").write_bytes(formats.xdf(("a", "EEG", 250, [], drive, np.arange(16_000) / 250)))
    assert len(estimates(lines_of(program, "score", tmp_path / "drives", "--report", tmp_path / "r.html"))) == 16
    assert (tmp_path / "r.html").read_text().count("<image") == 2
    with Live(line=[program, "demo", "--web=0", "--json"]) as demo:
        assert [status_of(address_of(demo) + name) for name in ("", "live.js", "live.json")] == [200] * 3


def test_the_arm64_build_explains_brainflow_and_reads_a_cyton_without_it(arm, drive):
    folder, vigil = arm
    with EmulatedCyton(drive, speed=2) as board:
        (report,) = vigil("doctor", "--board", "cyton", "--serial-port", board.port, "--channels", "1,2,3,4")
    found = {check["check"]: check for check in report["checks"]}
    assert (found["brainflow"]["result"], found["headset"]["result"]) == ("warn", "ok")
    assert not list(folder.rglob("libBoardController*"))


def test_the_program_runs_from_an_image(tmp_path):
    tree = shutil.copytree(
        ROOTS / "aarch64", tmp_path / "tree", symlinks=True, ignore=shutil.ignore_patterns("dev", "cache")
    )
    base = make_stock_image(tmp_path / "stock.img", tree, root_mib=256)
    done = make_image(base, f"OUT={tmp_path}/vigil.img", f"BUILD={archive_of('aarch64')}")
    assert done.returncode == 0, done.stderr
    root = checked_contents(tmp_path / "vigil.img", tmp_path)
    assert run("systemctl", f"--root={root}", "is-enabled", "vigil").strip() == "enabled"
    start = [*inside(root, "aarch64", {}), "/opt/vigil/vigil"]
    (report,) = lines_of(*start, "doctor", "--offline", "--config", "/etc/vigil/vigil.toml")
    assert report["passed"]
    assert "gpio, log" in report["checks"][-1]["message"]


@pytest.fixture
def root(tmp_path):
    """A system that can boot, with the x86-64 build in /root/build."""
    root = make_system(tmp_path / "root", ["alsa-utils", "libstdc++6"])
    unpack("x86_64", root / "root/build")
    return root


def test_under_systemd_it_gets_ready_logs_estimates_and_is_restarted_after_a_hang(root):
    with booted(root) as shell:

        def shown(name):
            return shell(f"systemctl show vigil --value -p {name}")

        def journal():
            return shell("journalctl -u vigil -o cat")

        assert "is installed" in shell("/root/build/install.sh")
        assert shown("ActiveState") == "active", journal()
        eventually(lambda: "/dev/vigil-headset does not exist" in shown("StatusText"))
        assert shell(f"stat -c %u /proc/{shown('MainPID')}") not in ("0", "")

        write_playback(root / "etc/vigil/simulated.csv", describe("cyton"), simulated_drive(600), speed=4)
        config = root / "etc/vigil/vigil.toml"
        playback = 'board = "playback_file"\nmaster_board = "cyton"\nfile = "simulated.csv"'
        config.write_text(config.read_text().replace('board = "cyton"\nserial_port = "/dev/vigil-headset"', playback))
        assert "is installed" in shell("/root/build/install.sh")
        eventually(lambda: '"t": 16.0, "perclos": 0.' in journal(), 60)
        assert shown("NRestarts") == "0"

        shell(f"kill -STOP {shown('MainPID')}")
        eventually(lambda: journal().count('"t": 16.0, "perclos": 0.') == 2, 90)
        assert "Watchdog timeout" in journal()
        assert (shown("NRestarts"), shown("ActiveState")) == ("1", "active")
        assert '"estimate"' in shell("cat /var/lib/vigil/records-*.jsonl")
        print(shell("systemd-analyze security vigil | tail -1"))

        assert "is removed" in shell("/opt/vigil/uninstall.sh")
        assert (shown("LoadState"), shown("ActiveState")) == ("not-found", "inactive")
        assert "last-good.vigil" in shell("ls /var/lib/vigil/")


def test_the_playbook_updates_one_van_and_then_the_other_and_rolls_a_bad_update_back(tmp_path, trained, needs):
    first = make_system(tmp_path / "van-1", ["libstdc++6", "openssh-server", "python3"])
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "key")
    (first / "root/.ssh").mkdir(exist_ok=True)
    shutil.copy(tmp_path / "key.pub", first / "root/.ssh/authorized_keys")
    build = unpack("x86_64", first / "root/build")
    (first / "etc/vigil").mkdir()
    (first / "etc/vigil/vigil.toml").write_text(f'model = "model.vigil"\n{(build / "vigil.toml").read_text()}')
    shutil.copy(SHIPPED, first / "etc/vigil/model.vigil")
    run("cp", "-a", first, tmp_path / "van-2")

    def release(name, unit=lambda text: text):
        folder = unpack("x86_64", tmp_path / name)
        (folder / "program/name").write_text(name)
        (folder / "vigil.service").write_text(unit((folder / "vigil.service").read_text()))
        run("tar", "-cf", archive := tmp_path / f"{name}.tar", "-C", tmp_path, name)
        return archive

    write_bundle(bundle := trained("ridge").bundle, tmp_path / "new.vigil")
    (tmp_path / "cut.vigil").write_bytes((tmp_path / "new.vigil").read_bytes()[:9000])

    with booted(first) as one, booted(tmp_path / "van-2") as two:
        hosts = {}
        for name, shell in (("van-1", one), ("van-2", two)):
            assert "is installed" in shell("mkdir -p /run/sshd; /root/build/install.sh")
            options = f"-o 'ProxyCommand={shell.sshd()}' -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null"
            hosts[name] = {"ansible_ssh_common_args": options, "ansible_user": "root"}
        (tmp_path / "vans.json").write_text(json.dumps({"all": {"hosts": hosts}}))

        def play(**given):
            line = [needs("ansible-playbook"), "-i", tmp_path / "vans.json", "--private-key", tmp_path / "key"]
            line += ["-e", json.dumps(given | {"settle_seconds": 5}, default=str), REPOSITORY / "deploy/update.yml"]
            settings = {"ANSIBLE_HOME": str(tmp_path), "ANSIBLE_SSH_ARGS": "", "LC_ALL": "C.UTF-8"}
            done = subprocess.run(
                line, stdin=subprocess.DEVNULL, capture_output=True, text=True, env=os.environ | settings
            )
            print(done.stdout, done.stderr)
            return done

        def runs(shell):
            """The release's name, and the bundle's fingerprint."""
            status = eventually(lambda: re.search(r"bundle (\w+)$", shell("systemctl show vigil -p StatusText")))
            return shell("cat $(dirname $(realpath /opt/vigil/vigil))/name 2>/dev/null"), status[1]

        assert play(release=release("second"), bundle=tmp_path / "new.vigil").returncode == 0
        updated = ("second", bundle.full_fingerprint)
        assert runs(one) == runs(two) == updated

        untouched = two("systemctl show vigil --value -p MainPID")
        crashing = release("third", lambda unit: unit.replace("WatchdogSec=6", "WatchdogSec=6\nRuntimeMaxSec=1"))
        for bad in ({"bundle": tmp_path / "cut.vigil"}, {"release": crashing, "bundle": SHIPPED}):
            done = play(**bad)
            assert (done.returncode, "was rolled back" in done.stdout, runs(one)) == (2, True, updated)
            assert "rejected" not in one("systemctl show vigil -p StatusText")
        assert "RuntimeMaxSec" not in one("systemctl cat vigil")
        assert two("systemctl show vigil --value -p MainPID") == untouched

        assert "previous bundle" in two("/opt/vigil/rollback.sh model")
        assert runs(two) == ("second", read_bundle().full_fingerprint)
        assert "previous release" in two("/opt/vigil/rollback.sh")
        assert runs(two) == ("", read_bundle().full_fingerprint)


def test_under_the_unit_a_full_disk_costs_no_alert_and_the_page_makes_a_report(root):
    (root / "etc/vigil").mkdir()
    (root / "etc/vigil/vigil.toml").write_text((root / "root/build/vigil.toml").read_text() + "[web]\nport = 8765\n")
    with booted(root) as shell:
        shell("mkdir -m 700 -p /var/lib/private; mkdir /var/lib/private/vigil")
        shell("mount -t tmpfs -o size=64k none /var/lib/private/vigil; cat /dev/zero > /var/lib/private/vigil/full")
        assert "is installed" in shell("/root/build/install.sh")
        eventually(lambda: "fault" in shell("cat /run/vigil/vigil-*/drive-*.json"))
        shell("systemctl kill -s KILL vigil")
        eventually(lambda: "Carrying on the drive" in shell("journalctl -u vigil -o cat"))

        shell("mount -o remount,size=9m /var/lib/private/vigil; systemctl restart vigil")
        eventually(lambda: '"alert"' in shell("cat /var/lib/vigil/records-*.jsonl"))

        def get(path):
            ask = f'exec 3<>/dev/tcp/127.0.0.1/8765; printf "GET {path} HTTP/1.0\\r\\nHost: localhost\\r\\n\\r\\n" >&3'
            return shell(f"bash -c '{ask}; cat <&3'").partition("\n\n")[2]

        token = json.loads(eventually(lambda: get("/live.json")))["token"]
        name = json.loads(get(f"/drives.json?token={token}"))[0]["name"]
        assert "what the device logged" in get(f"/drives/report/{name}?token={token}")


def test_under_the_unit_a_wrong_config_is_heard_and_explained_on_the_boot_partition_until_it_is_mended(root):
    pi, speaker = Chips(root / "opt/chips"), Speaker(root / "opt/speaker")
    (root / "etc/asound.conf").write_text((speaker.folder / "asound.conf").read_text().replace(str(root), ""))
    for path in (pi.folder, speaker.folder, *pi.folder.iterdir()):
        path.chmod(0o777)
    (additions := root / "etc/systemd/system/vigil.service.d").mkdir(parents=True)
    (additions / "stand-ins.conf").write_text(
        "[Service]\nReadWritePaths=/opt/chips /opt/speaker\n"
        "Environment=LD_PRELOAD=/opt/chips/chips.so GPIO_CHIPS=/opt/chips\n"
    )
    for folder in ("boot/firmware", "etc/vigil"):
        (root / folder).mkdir()
    (root / "etc/vigil/vigil.toml").symlink_to("/boot/firmware/vigil.toml")
    config, message = root / "boot/firmware/vigil.toml", root / "boot/firmware/vigil-problem.txt"
    config.write_text('board = "playback_file"\nmaster_bored = "cyton"\nfile = "simulated.csv"\n')
    write_playback(root / "boot/firmware/simulated.csv", describe("cyton"), simulated_drive(360), speed=10)

    with booted(root) as shell:
        assert "cannot start" in shell("/root/build/install.sh")
        eventually(lambda: message.exists() and "did you mean master_board" in message.read_text())
        eventually(lambda: len(pi.pulses(17)) >= 3)
        assert shell("systemctl show vigil --value -p NRestarts") == "0"
        shell("systemctl stop vigil")
        assert message.exists()
        shell("systemctl start vigil")

        web = '[web]\nhost = "0.0.0.0"\n'
        mended = config.read_text().replace("bored", "board")
        config.write_text(f"{mended}channels = [1, 2, 3, 4]\n[gpio]\nbuzzer = 5\nbutton = 6\n[sound]\n{web}")
        eventually(lambda: not message.exists())
        eventually(lambda: (0.08, 0.12) in [found[:2] for found in speaker.rhythms()] and len(pi.pulses(5)) > 5, 90)
        # At this pace, the alert may be over by the time of one press.
        eventually(lambda: pi.tap(6) or '"acknowledged": true' in shell("sleep 0.5; journalctl -u vigil -o cat"))
        assert "has failed" not in shell("journalctl -u vigil -o cat")
        shell("echo 'Vigil sounded' > /run/vigil/vigil-fit-test.txt")
        verdict = message.with_name("vigil-fit-test.txt")
        eventually(lambda: verdict.exists() and verdict.read_text() == "Vigil sounded\n")
        token = json.loads(shell("cat /var/lib/vigil/page-token.json"))["token"]
        page = message.with_name("vigil-page.html")
        eventually(lambda: page.exists() and f".local:8765/?token={token}" in page.read_text())
        assert (page.stat().st_mode & 0o077, page.read_text().endswith("</svg></p>\n")) == (0, True)
        assert "audio" in shell("systemctl show vigil --value -p SupplementaryGroups")


def test_under_the_unit_the_watchdog_has_the_gpio_left_off_and_the_warnings_outlast_it(root):
    pi = Chips(root / "opt/chips")
    for path in (pi.folder, *pi.folder.iterdir()):
        path.chmod(0o777)
    (additions := root / "etc/systemd/system/vigil.service.d").mkdir(parents=True)
    stand_ins = "ReadWritePaths=/opt/chips\nEnvironment=LD_PRELOAD=/opt/chips/chips.so GPIO_CHIPS=/opt/chips"
    (additions / "stand-ins.conf").write_text(f"[Service]\nRestart=no\n{stand_ins}\n")
    with booted(root) as shell:
        shell("PI=1 /root/build/install.sh")
        eventually(lambda: pi.pulses(27))
        process = shell("systemctl show vigil --value -p MainPID")

        def hangs_with_the_led_on():
            shell(f"kill -STOP {process}")
            return pi.level(27) or shell(f"kill -CONT {process}")

        eventually(hangs_with_the_led_on)
        eventually(lambda: shell("systemctl show vigil --value -p ActiveState") == "failed")
        assert (shell("systemctl show vigil --value -p Result"), pi.level(17), pi.level(27)) == ("watchdog", 0, 0)
        assert "does not exist" in shell("cat /var/lib/vigil/warnings-*.log")


def test_under_the_unit_a_muse_is_read_over_bluetooth_with_only_the_board_changed(tmp_path, data):
    """The system's own D-Bus and BlueZ's own policy are there. The daemon is the stand-in, and its radio starts off."""
    root = make_system(tmp_path / "root", ["bluez", "dbus", "libstdc++6"])
    unpack("x86_64", root / "root/build")
    (root / "etc/systemd/system/bluetooth.service").symlink_to("/dev/null")
    (root / "etc/vigil").mkdir()
    shipped = (root / "root/build/vigil.toml").read_text()
    (root / "etc/vigil/vigil.toml").write_text(shipped.replace('board = "cyton"', 'board = "muse_2"'))
    band = Band(packets_of(read_edf(data / "awake-muse/m02.edf", 200)), speed=2)

    with (
        booted(root) as shell,
        Bluez(f"unix:path={shell.seen_from_outside()}/run/dbus/system_bus_socket", band, powered=False),
    ):

        def journal():
            return shell("journalctl -u vigil -u vigil-bluetooth -o cat")

        assert "is installed" in shell("/root/build/install.sh")
        try:
            eventually(lambda: '"t": 16.0, "perclos": 0.' in journal(), 60)
        finally:
            print(journal())
        assert "Bluetooth is switched off" in journal()
        assert "battery is at 80%" in shell("systemctl show vigil --value -p StatusText")
        assert shell("stat -c %U /proc/$(systemctl show vigil --value -p MainPID)") == "vigil"
        rating = shell("systemd-analyze security vigil | tail -1")
        print(rating)
        assert float(rating.partition(": ")[2].split()[0]) < 2.5
        shell("systemctl stop vigil")
        assert (band.commands[-1], band.connected) == ("h", False)
        assert "is removed" in shell("/opt/vigil/uninstall.sh --purge")
        assert "no such user" in shell("id vigil")


def test_the_arm64_build_reads_a_muse_over_bluetooth(tmp_path, bus, data):
    socket = bus.removeprefix("unix:path=").partition(",")[0]
    start = inside(ROOTS / "aarch64", "aarch64", {unpack("aarch64", tmp_path / "build"): "/job", socket: "/bus"})
    line = [*start, "DBUS_SYSTEM_BUS_ADDRESS=unix:path=/bus", "/job/program/vigil"]
    with Bluez(bus, Band(packets_of(read_edf(data / "awake-muse/m02.edf", 60)), speed=2)):
        (report,) = lines_of(*line, "doctor", "--board", "muse_2")
    assert report["checks"][-1]["message"].startswith("8 s of good signal")


def test_a_library_built_on_debian_13_gets_that_systems_libstdcpp(tmp_path):
    root = make_system(tmp_path / "root", ["libapt-pkg7.0"], "trixie")
    unpack("x86_64", root / "root/build")
    library = next(root.glob("usr/lib/*/libapt-pkg.so.7.0")).relative_to(root)
    start = [*inside(root, "x86_64", {}), "/root/build/program/vigil"]
    (report,) = lines_of(*start, "doctor", "--offline", "--brainflow-library", f"/{library}")
    # It is no BrainFlow, which shows only once it has loaded.
    assert "undefined symbol: prepare_session" in {c["check"]: c["message"] for c in report["checks"]}["brainflow"]


@pytest.mark.parametrize("suite", ["bookworm", "trixie"])
def test_the_images_login_works_in_sshd_and_its_network_in_network_manager(tmp_path, suite):
    tree = make_system(
        tmp_path / "tree", ["libstdc++6", "network-manager", "openssh-server", "sudo", "wpasupplicant"], suite
    )
    run("useradd", "--root", tree, "--create-home", "--uid=1000", "--shell=/usr/sbin/nologin", "pi")
    run("chroot", tree, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", "/root/key")
    wifi = '[wifi]\nname = "Caf\u00e9 ;#[1]"\npassword = "a \\\\ b;c \u00e9 d"\ncountry = "FR"'
    (tmp_path / "access.toml").write_text(f'user = "driver"\nssh_key_file = "tree/root/key.pub"\n{wifi}')
    base = make_stock_image(tmp_path / "stock.img", tree, root_mib=512)
    given = [f"BUILD={archive_of('x86_64')}", f"ACCESS={tmp_path}/access.toml"]
    done = make_image(base, f"OUT={tmp_path}/vigil.img", *given)
    assert done.returncode == 0, done.stderr
    root = checked_contents(tmp_path / "vigil.img", tmp_path)

    def shell(script):
        enter = 'mount --rbind /dev "$0/dev" && mount -t proc none "$0/proc" && exec chroot "$0" sh -ec "$1"'
        return run("unshare", "--mount", "--net", "sh", "-c", enter, root, script)

    # What Raspberry Pi OS does with userconf.txt.
    shell("usermod -l driver -m -d /home/driver pi; chpasswd -e </boot/firmware/userconf.txt; mkdir -p /run/sshd")
    ssh = "ssh -o 'ProxyCommand=/usr/sbin/sshd -i' -o StrictHostKeyChecking=no -o BatchMode=yes"
    assert shell(f"{ssh} -i /root/key driver@card whoami") == "driver\n"
    assert "Permission denied (publickey)" in shell(f"{ssh} driver@card true 2>&1 || true")
    assert "NOPASSWD: ALL" in shell("sudo -l -U driver")
    read = shell("cat /etc/NetworkManager/system-connections/vigil.* | nmcli --offline connection modify con-name x")
    assert "ssid=" + "".join(f"{byte};" for byte in "Caf\u00e9 ;#[1]".encode()) in read
    assert "psk=a \\\\ b;c \u00e9 d" in read.splitlines()  # As NetworkManager writes that password itself.


def install(source, tmp_path, after_venv=""):
    """Install from a wheel or a checkout. `after_venv` is shell code that is run on the new environment, `$3`."""
    (tmp_path / "python3").write_text(f'#!/bin/sh -e\n{sys._base_executable} "$@"\nshift\n{after_venv}\n')
    (tmp_path / "python3").chmod(0o755)
    variables = {"DESTDIR": str(tmp_path / "root"), "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    run(REPOSITORY / "deploy/files/install.sh", source, **variables)
    (report,) = lines_of(tmp_path / "root/opt/vigil/vigil", "validate")
    return {graph["runtime"] for graph in report["graphs"] if graph["passed"]}


def test_the_installer_takes_a_checkout_with_the_pip_of_jetpack_6(tmp_path):
    run("git", "clone", "--quiet", REPOSITORY, tmp_path / "checkout")
    assert install(tmp_path / "checkout", tmp_path, '"$3/bin/pip" install pip==22.0.2') == {"onnx", "tflite"}
    installed = {path.name.removesuffix(".dist-info") for path in tmp_path.glob("root/opt/vigil/*/lib/*/*/*.dist-info")}
    assert "pip-22.0.2" not in installed
    assert [name.partition("-")[0] for name in installed if name.startswith(("vigil", "UNKNOWN"))] == ["vigil_edge"]


def test_the_installer_takes_the_wheel_where_onnxruntime_aborts(tmp_path):
    (wheel,) = archive_of("x86_64").parent.glob("*.whl")
    abort = "import os, sys; sys.addaudithook(lambda e, a: e == 'import' and a[0] == 'onnxruntime' and os.abort())"
    assert install(wheel, tmp_path, f'echo "{abort}" >"$(echo "$3"/lib/*/site-packages)/orin.pth"') == {"tflite"}
