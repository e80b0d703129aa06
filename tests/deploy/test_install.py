import itertools
import os
import platform
import re
import shutil
import signal
import subprocess

import pytest

from deploy.elf import check_build
from deploy.tools import DeployError, run
from edge.service.config import read_config


def files(root):
    return sorted(
        re.sub(r"release\.\w+", "release", str(p.relative_to(root))) for p in root.rglob("*") if not p.is_dir()
    )


def test_installing_and_removing_can_be_repeated_and_keep_what_is_the_users(build, tmp_path):
    root = tmp_path / "a root"
    run(build / "install.sh", DESTDIR=str(root), PI="0")
    first, config = files(root), root / "etc/vigil/vigil.toml"
    assert read_config(config).gpio is None
    config.write_text("mine")
    run(build / "install.sh", DESTDIR=str(root))
    assert (files(root), config.read_text()) == (first, "mine")
    run(root / "opt/vigil/vigil")

    run(root / "opt/vigil/uninstall.sh", DESTDIR=str(root))
    run(build / "uninstall.sh", DESTDIR=str(root))
    assert files(root) == ["etc/vigil/vigil.toml"]
    run(build / "uninstall.sh", "--purge", DESTDIR=str(root))
    assert files(root) == []


def test_an_upgrade_is_on_the_card_before_the_link_moves_and_before_the_old_release_goes(build, tmp_path, needs):
    environment, trace = {"DESTDIR": str(tmp_path / "root")}, tmp_path / "trace"
    run(build / "install.sh", **environment)
    run(needs("strace"), "-f", "-e", "trace=execve", "-o", trace, build / "install.sh", **environment)
    steps = re.findall(r'execve\("[^"]*/(sync|mv|rm)",.* = 0', trace.read_text())
    assert steps == ["sync", "mv", "sync", "rm"]


def install(build, root, name):
    """Install a release that differs from the others in its program and its unit."""
    (build / "program/name").write_text(name)
    with (build / "vigil.service").open("a") as unit:
        unit.write(f"# {name}\n")
    run(build / "install.sh", DESTDIR=str(root))


def installed(root):
    """The names of the release that would start, and of the one whose unit it would start with."""
    run(program := root / "opt/vigil/vigil")
    unit = (root / "etc/systemd/system/vigil.service").read_text()
    return program.resolve().with_name("name").read_text(), unit.split()[-1]


def test_the_release_before_is_kept_and_one_command_goes_back_to_it_with_its_unit(build, tmp_path):
    root, rollback = tmp_path / "a root", tmp_path / "a root/opt/vigil/rollback.sh"
    install(build, root, "first")
    for arguments, message in (([], "no earlier release"), (["model"], "holds no bundle"), (["x"], "release or model")):
        with pytest.raises(DeployError, match=message):
            run(rollback, *arguments, DESTDIR=str(root))
    install(build, root, "second")
    install(build, root, "third")
    run(build / "install.sh", DESTDIR=str(root))  # The same again.
    assert len(list(root.glob("opt/vigil/release.*"))) == 2
    for name in ("second", "third"):
        run(rollback, DESTDIR=str(root))
        assert installed(root) == (name, name)


@pytest.mark.parametrize("script", ["install.sh", "rollback.sh"])
def test_a_power_cut_at_any_step_leaves_a_device_that_starts(build, tmp_path, script):
    """The cut stops everything before that step, and a copy that had begun is left empty."""
    for name in ("first", "second"):
        install(build, tmp_path / "before", name)
    (build / "program/name").write_text("third")
    (build / "vigil.service").write_text((build / "vigil.service").read_text() + "# third\n")
    (tools := tmp_path / "tools").mkdir()
    for name in ("chmod", "cp", "ln", "mv", "rm", "sync"):
        emptied = 'for last; do :; done; [ -d "$last" ] || : >"$last"; ' * (name == "cp")
        step = "" if name == "sync" else f'exec {shutil.which(name)} "$@"'
        cut = f'if [ "$(wc -l <"$STEPS")" -ge "$CUT" ]; then {emptied}kill -9 0; fi'
        (tools / name).write_text(f'#!/bin/sh\necho >>"$STEPS"\n{cut}\n{step}\n')
        (tools / name).chmod(0o755)
    for cut in itertools.count(1):
        root = shutil.copytree(tmp_path / "before", tmp_path / f"root-{cut}", symlinks=True)
        settings = {"DESTDIR": root, "CUT": str(cut), "STEPS": root / "steps", "PATH": f"{tools}:{os.environ['PATH']}"}
        done = subprocess.run([build / script], env=settings, start_new_session=True)
        assert set(installed(root)) <= {"second", "third" if script == "install.sh" else "first"}
        run(root / "opt/vigil/previous")
        if done.returncode != -signal.SIGKILL:
            break
    assert (done.returncode, cut > 8) == (0, True)


def test_a_failed_upgrade_changes_nothing(build, tmp_path):
    run(build / "install.sh", DESTDIR=str(tmp_path / "root"))
    before = files(tmp_path / "root")
    (tmp_path / "broken.whl").touch()
    with pytest.raises(DeployError, match=r"install\.sh failed"):
        run(build / "install.sh", tmp_path / "broken.whl", DESTDIR=str(tmp_path / "root"))
    assert files(tmp_path / "root") == before
    run(tmp_path / "root/opt/vigil/vigil")


def test_the_unit_is_valid_and_hardened(build, tmp_path, needs):
    unit = tmp_path / "vigil.service"
    unit.write_text((build / "vigil.service").read_text().replace("/opt/vigil/vigil", needs("true")))
    verify = [needs("systemd-analyze"), "verify", "--recursive-errors=no", "--man=no", unit]
    verified = subprocess.run(verify, capture_output=True, text=True)
    assert (verified.returncode, verified.stderr) == (0, "")
    report = run("systemd-analyze", "security", "--offline=true", unit)
    assert float(re.search(r"exposure level for vigil.service: ([\d.]+)", report)[1]) <= 3.0


def test_a_build_with_a_foreign_library_or_simpleble_fails(build):
    assert check_build(build, platform.machine()) > (2, 0)
    foreign = bytearray((build / "program/vigil").read_bytes())
    foreign[18] = 0x28
    (build / "program/_internal/libBoardController.so").write_bytes(foreign)
    with pytest.raises(DeployError, match=r"libBoardController\.so is for 32-bit ARM"):
        check_build(build, platform.machine())
    (build / "program/_internal/libBoardController.so").rename(build / "program/libsimpleble-c.so")
    with pytest.raises(DeployError, match="SimpleBLE"):
        check_build(build, platform.machine())


def test_a_build_that_would_hide_the_systems_libstdcpp_fails(build):
    (build / "program/_internal/libstdc++.so.6").touch()
    with pytest.raises(DeployError, match="would hide"):
        check_build(build, platform.machine())


def test_the_message_is_copied_beside_the_config_and_taken_away_but_never_through_a_link(build, tmp_path):
    (tmp_path / "boot").mkdir()
    (tmp_path / "vigil.toml").symlink_to("boot/absent.toml")
    message, copy = tmp_path / "vigil-problem.txt", tmp_path / "boot/vigil-problem.txt"

    def leave():
        run(build / "leave-message.sh", message, tmp_path / "vigil.toml")
        return copy.exists() and copy.read_text()

    message.write_text("$(wrong) %s\n")
    assert leave() == "$(wrong) %s\n"
    message.unlink()  # As when the service stops.
    assert leave() == "$(wrong) %s\n"
    message.symlink_to(build / "vigil.toml")
    assert leave() == "$(wrong) %s\n"
    message.unlink()
    message.touch()
    assert not leave()
