"""Sweeps against closed forms: in chunks, on devices, through a folder and on a cluster."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdsge


def autoregression(shift=0.0):
    return jdsge.Model(
        lambda x, shock, p: [x.y[0] - (p.rho + shift) * x.y[-1] - shock.e[0]],
        {"y": 0},
        {"e": 1},
        {"rho": 0.5},
        steady_state=lambda p: {"y": 0},
    )


AR = autoregression()
POINTS = jdsge.grid(rho=np.linspace(0, 1.2, 20), sd_e=[1, 2])
with np.errstate(invalid="ignore"):
    STD = POINTS["sd_e"] / np.sqrt(1 - POINTS["rho"] ** 2)


@pytest.mark.parametrize("table", [pd.Series, pd.DataFrame])
def test_a_grid_takes_its_axes_from_pandas(table):
    points = jdsge.grid(table({"rho": [0.1, 0.2]}), sd_e=[1, 2])
    assert points["rho"].tolist() == [0.1, 0.1, 0.2, 0.2]
    assert points["sd_e"].tolist() == [1, 2, 1, 2]


def test_outputs_gradients_and_one_compilation(compilations):
    result = jdsge.sweep(
        AR, POINTS, ["std(y)", {"path": lambda s: s.irf(2)["y", "e"]}], gradients=["rho"], chunk=7
    )
    assert compilations.count("jit(_chunk)") == 1
    table = result.to_pandas()
    assert list(table)[:6] == ["rho", "sd_e", "status", "std(y)", "path.0", "path.1"]
    assert table["status"].tolist() == ["ok" if rho < 1 else "explosive" for rho in POINTS["rho"]]
    np.testing.assert_allclose(table["std(y)"], STD)
    np.testing.assert_allclose(
        table["d std(y) / d rho"], STD * POINTS["rho"] / (1 - POINTS["rho"] ** 2), atol=1e-14
    )
    np.testing.assert_allclose(result["d path.1 / d rho"][result.ok], POINTS["sd_e"][result.ok])


def test_a_determinacy_map_follows_the_taylor_principle():
    points = jdsge.draws(500, {"phi_pi": (0, 2), "phi_x": (0, 4)})
    result = jdsge.sweep(jdsge.load("taylor_nk"), points)
    principle = 0.1 * (points["phi_pi"] - 1) + 0.01 * points["phi_x"] > 0
    assert result["status"].tolist() == np.where(principle, "ok", "indeterminate").tolist()
    assert [text.get_text() for text in result.plot().legends[0].texts] == ["ok", "indeterminate"]


def test_a_folder_resumes_and_refuses_another_sweep(tmp_path):
    def sweep(model=AR, points=POINTS, outputs=("std(y)",)):
        return jdsge.sweep(model, points, outputs, chunk=8, folder=tmp_path)

    whole = sweep().to_pandas()
    files = sorted(tmp_path.glob("chunk-*.csv"))
    pd.testing.assert_frame_equal(pd.concat(map(pd.read_csv, files), ignore_index=True), whole)
    files[2].unlink()
    kept = files[0].stat().st_mtime_ns
    assert len(jdsge.Sweep.load(tmp_path)) == 32
    pd.testing.assert_frame_equal(sweep().to_pandas(), whole, check_exact=True)
    assert files[0].stat().st_mtime_ns == kept and files[2].exists()
    others = {
        "another grid": {"points": POINTS | {"sd_e": POINTS["sd_e"] + 1}},
        "another set of outputs": {"outputs": ["var(y)"]},
        "another model": {"model": autoregression(shift=0.001)},
    }
    for words, change in others.items():
        with pytest.raises(jdsge.InputError, match=words):
            sweep(**change)
    files[1].write_text(files[1].read_text()[:-9])
    with pytest.raises(jdsge.InputError, match=r"chunk-0000001\.csv is damaged"):
        sweep()
    (tmp_path / "sweep.json").write_text(json.dumps({"format": "jdsge sweep", "version": 3}))
    with pytest.raises(jdsge.InputError, match="Upgrade jdsge"):
        sweep()


def test_a_killed_sweep_on_several_devices_loses_no_chunk(tmp_path):
    script = (
        "import os, signal, sys, jax, jdsge\n"
        "from tests.sweeps.test_sweep import AR, POINTS\n"
        "assert jax.local_device_count() == 3\n"
        "def die_before_the_fourth_chunk_is_in_place(event, arguments):\n"
        "    if event == 'os.rename' and str(arguments[1]).endswith('chunk-0000003.csv'):\n"
        "        os.kill(os.getpid(), signal.SIGKILL)\n"
        "sys.addaudithook(die_before_the_fourth_chunk_is_in_place)\n"
        "jdsge.sweep(AR, POINTS, ['std(y)'], chunk=8, folder=sys.argv[1])\n"
    )
    devices = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path],
        env=devices,
        cwd=Path(__file__).parents[2],
        timeout=300,
        check=False,
    )
    assert done.returncode == -signal.SIGKILL and list(tmp_path.glob(".*.partial"))
    np.testing.assert_allclose(jdsge.Sweep.load(tmp_path)["std(y)"], STD[:24])
    np.testing.assert_allclose(jdsge.sweep(AR, POINTS, ["std(y)"], folder=tmp_path)["std(y)"], STD)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_cluster_survives_a_lost_worker(tmp_path, monkeypatch):
    import distributed

    (tmp_path / "ar.mod").write_text(
        "var y; varexo e; parameters rho; rho = 0.5; model; y = rho*y(-1) + e; end;"
    )
    local_only = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            silence_logs=50,
            local_directory=tmp_path,
            **local_only,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(self, done, note=""):
            if done >= 4 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        monkeypatch.setattr("jdsge.report.progress.Progress.update", kill_midway)
        from_python = jdsge.sweep(AR, POINTS, ["std(y)"], chunk=1, client=client)
        from_file = jdsge.sweep(
            jdsge.load(tmp_path / "ar.mod"), POINTS, ["std(y)"], client=cluster.scheduler_address
        )
    assert not victims
    here = jdsge.sweep(AR, POINTS, ["std(y)"], chunk=8).to_pandas()
    for result in (from_python, from_file):
        pd.testing.assert_frame_equal(result.to_pandas(), here, rtol=1e-13)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            ({"rho": [0.1, 0.2], "sd_e": [1, 2, 3]},),
            "rho has 2, sd_e has 3. For every combination, use jdsge.grid",
        ),
        (({"rh": [0.1]},), "Did you mean 'rho'"),
        (({"rho": [np.nan]},), "points of rho must be finite"),
        (({"rho": [0.1]}, ["std(x)"]), "Unknown variable 'x'"),
        (({"rho": [0.1]}, [lambda s: s.nothing]), "In the output statistic 1"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(jdsge.InputError, match=words):
        jdsge.sweep(AR, *arguments)
