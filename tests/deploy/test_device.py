"""The frozen builds in dist/, where they will really run. ARM is emulated."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from deploy.dist import ROOTS, archive_of
from deploy.roots import inside
from deploy.tools import run
from edge.bundle import write_bundle
from edge.simulation import simulated_drive
from firmware_bridge.boards import describe
from firmware_bridge.playback import write_playback
from tests.support import formats
from tests.support.command import estimates, records
from tests.support.container import booted, make_system
from tests.support.cyton import EmulatedCyton
from tests.support.images import checked_contents, make_image, make_stock_image
from tests.support.live import Live, address_of, eventually, status_of
from tests.support.signals import write_edf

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


def test_under_systemd_it_gets_ready_logs_estimates_and_is_restarted_after_a_hang(tmp_path):
    root = make_system(tmp_path / "root", ["libstdc++6"])
    unpack("x86_64", root / "root/build")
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
        assert shell("ls /var/lib/vigil/").startswith("last-good.vigil")


def test_the_installer_takes_the_wheel(tmp_path):
    (wheel,) = archive_of("x86_64").parent.glob("*.whl")
    run(unpack("x86_64", tmp_path / "build") / "install.sh", wheel, DESTDIR=str(tmp_path / "root"))
    assert subprocess.run([tmp_path / "root/opt/vigil/vigil", "validate"], cwd=tmp_path, check=False).returncode == 0
