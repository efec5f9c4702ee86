"""Files that the release wrote still work, and its workers can read those written today."""

import json
import shutil

import pytest

import snfc
from released import FILES, breaks, frozen
from released.command_surface import shape
from released.prepared_runs import COLUMNS, complete, worker_keys
from support.live import needs_mosquitto, open_mosquitto


@pytest.mark.parametrize("name", ["faults.yaml", "faults.json"])
def test_a_faults_file_opens_whole(name):
    expected = json.loads((FILES / "faults.json").read_text())
    assert snfc.Faults.load(FILES / name).to_data() == expected


def run_frozen(name, folder):
    """On a broker with the folder's own accounts and rules."""
    passwords, acl = (shutil.copy(FILES / name / file, folder) for file in ("passwords", "acl"))
    with open_mosquitto(folder, f"password_file {passwords}", f"acl_file {acl}") as port:
        result = complete(name, folder, port)
    assert breaks(frozen("orchestrated")[name], shape(result)) == []
    assert result["ok"] and result["secure"] and result["taps"][0]["measured"] == 0
    return result


@needs_mosquitto
def test_a_prepared_folder_runs(tmp_path):
    decoded = run_frozen("plain", tmp_path)["decoded"]
    assert (decoded["correct"], decoded["wrong"], decoded["missing"]) == (2000, 0, 0)


@needs_mosquitto
def test_a_folder_prepared_for_own_inputs_sums_them(tmp_path):
    run_frozen("own-inputs", tmp_path)
    _, *sums = (tmp_path / "sums.csv").read_text().splitlines()
    assert list(map(float, sums)) == [sum(row) for row in zip(*COLUMNS.values(), strict=True)]


def test_worker_files_have_the_keys_of_the_release(tmp_path):
    """Released workers refuse a key that they do not know, and foreign ones may read any."""
    assert worker_keys(tmp_path) == frozen("worker-keys")
