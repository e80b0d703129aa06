import logging

from edge.service.logs import LogSettings
from tests.support.live import Live, eventually, write_config
from vigil._run.status_files import log_warnings_to_file


def kept(folder):
    return "".join(path.read_text() for path in sorted(folder.glob("warnings-*.log")))


def test_a_warning_is_one_line_and_a_run_with_none_makes_no_file(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    with log_warnings_to_file(LogSettings(tmp_path / "calm")), log_warnings_to_file(None):
        logging.getLogger("a").info("the token is secret")
    with log_warnings_to_file(LogSettings(tmp_path / "log")):
        logging.getLogger("a").warning("one\n%s", "two")
    assert (kept(tmp_path / "log").partition("  ")[2], (tmp_path / "calm").exists()) == ("one two\n", False)


def test_a_services_warnings_are_on_the_disk_before_the_power_is_cut_also_if_it_cannot_start(tmp_path, systemd):
    for text, warning in (("", "absent does not exist"), ("runtime = 7\n", "runtime must be")):
        with Live("--config", write_config(tmp_path, tmp_path / "absent", f'{text}[log]\nfolder = "log"')):
            eventually(lambda warning=warning: warning in kept(tmp_path / "log"))
    assert len(list(tmp_path.glob("log/warnings-*.log"))) == 2
