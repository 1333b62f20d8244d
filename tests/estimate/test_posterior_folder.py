"""Opening saved draws, whole or damaged."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import jdsge

STORED = Path(__file__).with_name("posterior-version-1")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def test_version_1_opens_without_its_model():
    with pytest.warns(jdsge.Warning, match="fewer than 100 effective draws|have not mixed"):
        posterior = jdsge.Posterior.load(STORED)
    with np.load(STORED / "chain-1.npz") as stored:
        np.testing.assert_allclose(posterior.draws["sd_e"][0], np.exp(stored["position"][40:, 0]))
    assert posterior.draws["mu"].shape == (2, 30) and not posterior.interrupted
    assert list(posterior.mode.params) == ["sd_e", "mu"] and "gamma" in repr(posterior)
    for needs_model in (posterior.irf, posterior.forecast, posterior.marginal_likelihood):
        with pytest.raises(jdsge.InputError, match="Loaded draws have no model"):
            needs_model()


def flipped(content):
    middle = content.index(b"position.npy") + 400
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("posterior.json", lambda old: old[:200], "is damaged: it is not whole JSON"),
        ("posterior.json", lambda old: b"[]", "does not describe a posterior"),
        ("posterior.json", lambda old: old.replace(b'up": 40', b'up": 4'), "is damaged: it has ch"),
        ("posterior.json", lambda old: old.replace(b'ion": 1', b'ion": 2'), "has format version 2"),
        ("chain-2.npz", lambda old: old[:-50], "is damaged: it is not a whole"),
        ("chain-2.npz", flipped, "is damaged: Bad CRC.*Delete it"),
        ("chain-2.npz", lambda old: (STORED / "chain-1.npz").read_bytes(), ".*another chain"),
        ("mode.json", lambda old: b"", "is not a saved fit.*Delete it"),
    ],
)
def test_a_damaged_file_is_named(folder, name, change, words):
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    with pytest.raises(jdsge.InputError, match=f"{name} {words}"):
        jdsge.Posterior.load(folder)


def test_another_folder_is_no_posterior(tmp_path):
    with pytest.raises(jdsge.InputError, match="is not a posterior's folder"):
        jdsge.Posterior.load(tmp_path / "nowhere")
