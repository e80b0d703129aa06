import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.archive import array_bytes, array_from
from edge.bundle import SHIPPED, read_bundle, write_bundle
from edge.errors import InputError
from edge.inference import load_graph
from edge.validation import check_bundle


def edited(folder, edit):
    """A copy of the shipped bundle after `edit(manifest, files)`."""
    with zipfile.ZipFile(SHIPPED) as source:
        files = {name: source.read(name) for name in source.namelist()}
    manifest = json.loads(files.pop("manifest.json"))
    edit(manifest, files)
    with zipfile.ZipFile(folder / "edited.vigil", "w", zipfile.ZIP_DEFLATED) as target:
        for name, content in {"manifest.json": json.dumps(manifest), **files}.items():
            target.writestr(name, content)
    return folder / "edited.vigil"


def rename_column(manifest, _):
    feature = manifest["recipe"]["features"][0]
    manifest["feature_names"][0] = manifest["feature_names"][0].replace(feature["column"], "raw.pulse")
    feature["column"] = "raw.pulse"


def test_the_shipped_bundle_passes(shipped):
    checks = {(check.runtime, check.precision): check for check in check_bundle(shipped)}
    for runtime in ("onnx", "tflite"):
        assert checks[runtime, "float"].rmse <= 1e-5
        assert checks[runtime, "int8"].rmse <= 0.01
        assert checks[runtime, "int8"].cor >= 0.995


def test_writing_what_was_read_gives_the_same_bundle(shipped, tmp_path):
    write_bundle(shipped, tmp_path / "copy.vigil")
    with zipfile.ZipFile(SHIPPED) as original, zipfile.ZipFile(tmp_path / "copy.vigil") as copy:
        assert copy.read("manifest.json") == original.read("manifest.json")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m, f: m.update(format_version=99), "newer bundle format version 99"),
        (lambda m, f: m.update(format="vigil-checkpoint"), "not a bundle"),
        (lambda m, f: f.update({"model.int8.onnx": b"x"}), "damaged.*checksum of model.int8.onnx"),
        (lambda m, f: f.pop("model.float.onnx"), "damaged.*model.float.onnx"),
        (lambda m, f: m.pop("recipe"), "damaged.*recipe"),
        (lambda m, f: m.update(graphs=[]), "damaged.*no graph"),
        (lambda m, f: m["feature_names"].reverse(), "mismatched features: input 1"),
        (lambda m, f: m["feature_names"].pop(), "mismatched features.*absent"),
        (rename_column, "mismatched features.*raw.pulse"),
        (lambda m, f: f.update(filler=bytes(129 * 2**20)), "more than the 128 MiB"),
    ],
)
def test_refusals_name_the_cause(tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        read_bundle(edited(tmp_path, edit))


@given(st.floats(0, 0.9999), st.integers(1, 255), st.booleans())
def test_a_changed_or_cut_file_is_refused_or_unharmed(shipped, tmp_path, share, flip, cut):
    content = bytearray(SHIPPED.read_bytes())
    position = int(share * len(content))
    content[position] ^= flip
    (tmp_path / "hurt.vigil").write_bytes(content[:position] if cut else content)
    try:
        outcome = read_bundle(tmp_path / "hurt.vigil").graphs == shipped.graphs
    except InputError as error:
        outcome = "hurt.vigil" in str(error)
    assert outcome


@pytest.mark.parametrize("error", [0.02, np.nan])
def test_graphs_that_miss_the_reference_fail(shipped, error):
    checks = check_bundle(replace(shipped, reference_outputs=shipped.reference_outputs + error))
    assert not any(check.passed for check in checks)


@pytest.mark.parametrize("runtime", ["onnx", "tflite"])
def test_a_graph_of_another_width_or_no_graph_at_all_is_refused(shipped, runtime):
    with pytest.raises(InputError, match="mismatched features"):
        load_graph(shipped.graph(runtime, "float"), 999)
    with pytest.raises(InputError, match="damaged"):
        load_graph(replace(shipped.graph(runtime, "float"), content=b"junk"), 1)


def test_an_array_that_promises_more_than_it_holds_is_refused():
    with pytest.raises(ValueError, match="promises"):
        array_from(array_bytes(np.zeros(10_000))[:500])
