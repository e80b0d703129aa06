import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args, get_type_hints

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.service.config import Config, read_config

ROOT = Path(__file__).parents[3]
SECTIONS = {
    name: kind for name, hint in get_type_hints(Config).items() if is_dataclass(kind := (*get_args(hint), hint)[0])
}
KEYS = [field.name for field in fields(Config)]
KEYS += [f"{name}.{field.name}" for name, kind in SECTIONS.items() for field in fields(kind)]


def read(folder, text, encoding="utf-8"):
    (folder / "vigil.toml").write_bytes(text.encode(encoding))
    return read_config(folder / "vigil.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_holds_the_flags_as_notepad_saves_them(tmp_path, encoding):
    text = 'Board = "cyton"\r\nserial-port = "/dev/x"\r\nchannels = "1, Fp2"\r\nrate = 250\r\n[Log]\r\nfolder = "logs"'
    config = read(tmp_path, text, encoding)
    assert (config.board, config.serial_port, config.channels, config.rate) == ("cyton", "/dev/x", ("1", "Fp2"), 250)
    assert (config.log.folder, config.mqtt, config.wait) == (tmp_path / "logs", None, True)


def test_paths_count_from_where_a_linked_config_lies(tmp_path):
    (tmp_path / "boot").mkdir()
    (tmp_path / "boot/real.toml").write_text('model = "my.vigil"')
    (tmp_path / "link.toml").symlink_to("boot/real.toml")
    assert read_config(tmp_path / "link.toml").model == tmp_path / "boot/my.vigil"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('serial_prot = "x"', "serial_prot is not a setting: did you mean serial_port"),
        ("[gpio]\nboard = 1", "gpio.board is not a setting.*above the first"),
        ("[buzzer]", "buzzer is not a setting"),
        ("gpio = 17", r"gpio must be a section: \[gpio\]"),
        ('rate = "fast"', "rate must be a number"),
        ("rate = nan", "rate must be a number"),
        ("rate = 5", "rate must be from 100"),
        ("channels = [1.5]", "channels must be a list"),
        ('montage = "hat"', "montage must be one of"),
        ("board = cyton", "not TOML.*line 1.*in board"),
        ('board = "a"\nBOARD = "b"', "board is given twice"),
        ("[gpio]\nbuzzer = true", "gpio.buzzer must be a whole number"),
        ("[gpio]\nbuzzer = 17\nled = 17", "gpio.led must be a pin of its own"),
        ("[mqtt]\nport = 1", "mqtt.host is missing"),
        ('[mqtt]\nhost = "mqtt://a"', "mqtt.host must be a name"),
        ('[mqtt]\nhost = "a"\ntopic = "a/#"', "mqtt.topic"),
        ('[mqtt]\nhost = "a"\npassword = "p"', "mqtt.username"),
        ('serial_port = "/dev/x"\n[serial]\nport = "/dev/x"', "serial.port must not be the headset's"),
        ("[alerts]\ndrowsy_above = 70", "alerts.drowsy_above must be under 1"),
        ("format_version = 2\nnew = 1", "newer.*upgrade Vigil"),
        ("#" * 70_000, "over the 64 KiB"),
    ],
    ids=range(21),
)
def test_errors_name_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"vigil.toml.*{message}"):
        read(tmp_path, text)


def test_an_error_does_not_show_the_password(tmp_path):
    with pytest.raises(InputError, match="in password") as refusal:
        read(tmp_path, '[mqtt]\nhost = "a"\npassword = hunter2\n')
    assert "hunter2" not in str(refusal.value)


VALUES = ["1", "-1", "0", "1e400", "9" * 400, '""', '"\\u0000"', '"a"', "true", "[]", "[[1]]", "{}", "2020-01-01"]


@given(st.lists(st.tuples(st.sampled_from(KEYS), st.sampled_from(VALUES)), max_size=3))
def test_any_value_is_taken_or_refused_plainly(tmp_path, pairs):
    try:
        outcome = isinstance(read(tmp_path, "\n".join(f"{key} = {value}" for key, value in pairs)), Config)
    except InputError as error:
        outcome = "vigil.toml" in str(error)
    assert outcome


def test_the_installed_config_is_right_with_every_example_switched_on(tmp_path):
    text = (ROOT / "deploy/files/vigil.toml").read_text()
    assert read(tmp_path, text).mqtt is None
    config = read(tmp_path, re.sub(r"^#(?:pi)? (\[|\w+ = )", r"\1", text, flags=re.MULTILINE))
    assert all((config.gpio, config.serial, config.mqtt, config.profile))


def test_the_manual_names_every_key():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md")).replace("-", "_")
    assert [key for key in KEYS if not re.search(rf"`(__|\[)?{key.rpartition('.')[2]}\b", manual)] == []


CLEAN = 'board = "cyton"\nchannels = [1, 2]\nmontage = "pair"\nwait = false\n[alerts]\ndrowsy_above = 0.65\n'
SAVINGS = [
    lambda text: text.replace(",", ";").replace(".", ","),
    lambda text: text.replace("\n", ";\n"),
    lambda text: text.upper().replace("CYTON", "cyton"),
    lambda text: text.replace("\n", "\n\n"),
    lambda text: "Settings for the van\n" + text,
    lambda text: text + "snoo",
]


@given(st.sets(st.integers(0, len(SAVINGS) - 1)), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_however_it_is_saved_it_gives_the_same(tmp_path, savings, encoding):
    text = CLEAN
    for number in sorted(savings):
        text = SAVINGS[number](text)
    assert read(tmp_path, text, encoding) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [("channels = [1, 2,", "in channels.*cut off"), ("duration = 1,000", "in duration"), ("board cyton\n", "line 1")],
)
def test_a_line_that_could_mean_two_things_is_not_mended(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
