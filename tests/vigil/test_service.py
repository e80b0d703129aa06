"""`vigil run` as a service: its config, outputs and log, and what systemd hears."""

import json
import os
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import pytest

from edge.pipeline import Pipeline, PipelineSettings
from edge.service.dispatch import Broadcaster
from edge.service.loop import work
from edge.service.requests import Requests
from edge.simulation import simulated_drive
from firmware_bridge.outputs.serial_line import ACKNOWLEDGE
from firmware_bridge.outputs.worker import Calling, Worker
from firmware_bridge.timeline import Chunk
from tests.support.command import command_line, estimates, records, refusal
from tests.support.cyton import EmulatedCyton
from tests.support.live import DRIVERS, Live, eventually, write_config
from tests.support.signals import electrodes

LOGGING = '[log]\nfolder = "log"\nraw = true\n'


def logged(folder):
    lines = [json.loads(line) for path in sorted(folder.glob("*.jsonl")) for line in path.read_text().splitlines()]
    return [line for line in lines if line["type"] != "log"]


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_log_and_the_recording_give_what_was_printed(tmp_path, driver):
    with EmulatedCyton(simulated_drive(48), dropped=range(3000, 3400, 3), speed=20) as board:
        config = write_config(tmp_path, board.port, f"duration = 999\n{LOGGING}")
        with Live("--config", config, "--duration", 48, environment=DRIVERS[driver]) as run:
            assert run.process.wait(60) == run.stop() == 0
        assert board.stopped.is_set()
    assert {"fault", "critical"} <= {line.get("level") for line in run.seen}
    *scored, summary = records("score", tmp_path / "log/raw-000001.vraw", "--summary")
    assert run.seen == logged(tmp_path / "log")[:-1] == scored
    assert summary.items() < logged(tmp_path / "log")[-1].items()


def test_after_kill_9_the_log_and_the_recording_are_whole(drive, tmp_path):
    """Their writers may lag behind the printer. What they promise is to need neither a stop nor more signal."""
    raw = tmp_path / "log/raw-000001.vraw"
    with (
        EmulatedCyton(drive, speed=4, pause_at=17 * 250, trickle=True) as board,
        Live("--config", write_config(tmp_path, board.port, LOGGING)) as run,
    ):
        run.until(type="estimate", t=16)
        eventually(lambda: raw.exists() and raw.stat().st_size > 16.5 * 250 * 4 * 8)
        eventually(lambda: any('"t": 16.0, "perclos"' in path.read_text() for path in raw.parent.glob("*.jsonl")))
        run.process.kill()
    assert logged(tmp_path / "log")[: len(run.seen)] == run.seen
    assert records("score", raw)[: len(run.seen)] == run.seen


def test_on_a_full_disk_monitoring_goes_on_and_what_was_written_is_readable(drive, tmp_path, needs):
    private = [needs("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    small_disk = [*private, 'mount -t tmpfs -o size=320k none "$0" && exec "$@"', tmp_path / "log"]
    (tmp_path / "log").mkdir()
    if subprocess.run([*small_disk, "true"], check=False).returncode:
        pytest.skip("this system gives no private mounts")
    with EmulatedCyton(drive) as board:
        line = [*small_disk, *command_line("run", "--config", write_config(tmp_path, board.port, LOGGING), "--json")]
        with Live(line=line) as run:
            assert run.until(type="estimate", t=64)["perclos"] is not None
            folder = Path(f"/proc/{run.process.pid}/root{tmp_path}/log")
            kept, scored = logged(folder), records("score", folder / "raw-000001.vraw")
            assert run.stop() == 0
    assert "No space left" in "".join(run.errors)
    assert 2 <= len(estimates(scored)) <= 5  # The disk holds 40 s, less a last poll's worth at ten times life.
    assert (kept, scored) == (run.seen[: len(kept)], run.seen[: len(scored)])


def test_a_microcontroller_hears_the_fault_and_acknowledges_it_while_other_outputs_are_dead(tmp_path):
    master, slave = os.openpty()
    (tmp_path / "file").touch()
    outputs = f'[serial]\nport = "{os.ttyname(slave)}"\n[log]\nfolder = "file/log"\n[gpio]\nbuzzer = 17\n'
    config = write_config(tmp_path, tmp_path / "absent", outputs)
    with (
        Live("--config", config, environment={"GPIOZERO_PIN_FACTORY": "absent"}) as run,
        os.fdopen(master, "r+b", 0) as line,
    ):
        run.until(level="fault")
        eventually(lambda: b",unknown,lost,fault,0*" in line.readline())
        line.write(ACKNOWLEDGE + b"\r\n")
        assert run.until(type="alert")["acknowledged"]
        eventually(lambda: b",fault,1*" in line.readline())
        eventually(lambda: "".join(run.errors).count("output has failed") == 2)
    os.close(slave)


def test_a_stuck_output_holds_up_neither_estimates_nor_another_output(shipped, drive):
    never, heard = threading.Event(), []
    outputs = [Worker("stuck", never.wait, capacity=2), Worker("working", partial(Calling, heard.append))]
    dispatcher = Broadcaster(Pipeline(PipelineSettings(shipped), 250, electrodes()), outputs)
    dispatcher.push(Chunk(drive, drive[0] * 0 > 0))
    dispatcher.push(Chunk(drive[:, :750], drive[0, :750] * 0 == 0))
    eventually(lambda: any(update.record.get("signal") == "lost" for update in heard.copy()))
    assert len(estimates([update.record for update in heard])) == 8
    assert (heard[-1].state.state, heard[-1].state.perclos) == ("unknown", None)


def test_stalled_standard_streams_hold_up_neither_the_log_nor_a_stop(drive, tmp_path):
    unread, full = os.pipe()
    os.set_blocking(full, False)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(full, b"x")
    os.set_blocking(full, True)
    with EmulatedCyton(drive) as board:
        line = command_line("run", "--config", write_config(tmp_path, board.port, LOGGING))
        with subprocess.Popen(line, stdout=full, stderr=full) as process:
            try:
                eventually(lambda: len(estimates(logged(tmp_path / "log"))) > 1)
                process.terminate()
                assert process.wait(20) == 0
            finally:
                process.kill()
        assert board.stopped.is_set()
    os.close(unread)
    os.close(full)


def test_it_ends_when_its_only_reader_does(drive):
    with EmulatedCyton(drive) as board:
        line = command_line("run", "--board", "cyton", "--serial-port", board.port)
        with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            process.stdout.close()
            assert process.wait(20) == 0


def test_systemd_hears_ready_the_watchdog_and_what_is_wrong_without_a_headset(systemd, tmp_path):
    config = write_config(tmp_path, tmp_path / "absent", 'model = "absent.vigil"')
    with Live("--config", config, environment={"STATE_DIRECTORY": str(tmp_path)}) as run:
        assert systemd.recv(4096) == b"READY=1"
        beat = eventually(lambda: b"alert fault" in (message := systemd.recv(4096)) and message).decode()
        assert beat.startswith("WATCHDOG=1\nSTATUS=unknown, signal lost")
        assert "absent does not exist" in beat
        assert "model rejected" in beat
        assert run.stop() == 0
        eventually(lambda: systemd.recv(4096) == b"STOPPING=1")


def test_the_watchdog_starves_while_the_loop_hangs(systemd, shipped):
    class Hanging:
        has_connected, problem, can_wait_seconds, free = True, None, 0.2, threading.Event()

        def poll(self):
            return self.free.wait() and []

    dispatcher, requests = Broadcaster(Pipeline(PipelineSettings(shipped), 250, electrodes()), []), Requests()
    threading.Thread(target=work, args=(Hanging(), dispatcher, requests, None, list), daemon=True).start()
    assert systemd.recv(4096).startswith(b"WATCHDOG=1")
    systemd.settimeout(1.5)
    with pytest.raises(TimeoutError):
        systemd.recv(4096)
    Hanging.free.set()
    systemd.settimeout(30)
    assert systemd.recv(4096).startswith(b"WATCHDOG=1")
    requests.stop = True


def test_an_acknowledgement_ends_the_loops_sleep_and_counts_once():
    requests = Requests()
    sleeper = threading.Thread(target=requests.sleep, args=(600,), daemon=True)
    sleeper.start()
    requests.acknowledge()
    sleeper.join(30)
    assert not sleeper.is_alive()
    assert [requests.take_acknowledgement() for _ in range(2)] == [True, False]


def test_jumps_of_the_wall_clock_change_nothing(drive, tmp_path, needs):
    preload = subprocess.check_output([needs("faketime"), "-m", "now", "printenv", "LD_PRELOAD"], text=True).strip()
    (clock := tmp_path / "clock").write_text("+0")
    faked = {"LD_PRELOAD": preload, "FAKETIME_TIMESTAMP_FILE": str(clock), "FAKETIME_NO_CACHE": "1"}
    faked["FAKETIME_DONT_FAKE_MONOTONIC"] = "1"
    with EmulatedCyton(drive, speed=5) as board:
        config = write_config(tmp_path, board.port, f"{LOGGING}max_mib = 0.01")
        # libfaketime breaks time.sleep when it leaves the monotonic clock alone.
        start = "import select, time; time.sleep = lambda s: select.select([], [], [], s); import vigil.__main__"
        with Live(line=[sys.executable, "-c", start, "run", "--config", config, "--json"], environment=faked) as run:
            for t, jump in ((8, "+400d"), (24, "-3y"), (64, "+0")):
                run.until(type="estimate", t=t)
                clock.write_text(jump)
    assert [line["t"] for line in estimates(run.seen) if line["perclos"] is not None] == list(range(8, 65, 8))
    headers = [json.loads(path.read_text().partition("\n")[0]) for path in (tmp_path / "log").glob("*.jsonl")]
    assert {header["clock"][:4] for header in headers} - {time.strftime("%Y")}, "the clock did not jump"


def test_with_no_output_configured_it_opens_no_network_connection(drive, tmp_path, needs):
    with EmulatedCyton(drive) as board:
        run = command_line("run", "--config", write_config(tmp_path, board.port, LOGGING), "--duration", 16)
        traced = [needs("strace"), "-f", "--seccomp-bpf", "-e", "trace=%network,execve", "-o", tmp_path / "calls", *run]
        assert subprocess.check_output(traced, text=True, timeout=120).count("PERCLOS") == 2
    assert "execve(" in (tmp_path / "calls").read_text()
    assert "AF_INET" not in (tmp_path / "calls").read_text()


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("", "board is missing"),
        ('board = "psion"', "board: unknown board"),
        ('board = "cyton"', "serial_port is missing"),
        ('board = "synthetic"\nchannels = [99]', "channels: there is no channel 99"),
        ('board = "muse_2"\nprofile = "absent"', "profile: "),
        ('board = "synthetic"\nbrainflow_library = "absent"', "brainflow_library: "),
        ('board = "muse_2"\n[mqtt]\nhost = "127.0.0.1"\nca_file = "absent"', "mqtt.ca_file: "),
    ],
)
def test_settings_that_cannot_work_are_refused_at_the_start_by_key(tmp_path, text, key):
    (tmp_path / "a.toml").write_text(text)
    assert key in refusal("run", "--config", tmp_path / "a.toml")
