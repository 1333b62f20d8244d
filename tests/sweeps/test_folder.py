"""A sweep's folder never gives stale results, and says when it is damaged."""

import json
import shutil
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

import jdsge
from jdsge.sweeps import job
from jdsge.sweeps.manifest import describe
from tests.sweeps.test_sweep import AR, POINTS, STD

HERE = Path(__file__).parent
ARMA = """var y; varexo e; parameters rho theta; rho = 0.5; theta = 0;
model(linear); y = rho*y(-1) + e {} theta*e(-1); end; shocks; var e; stderr 1; end;"""


def resume(folder, outputs=("std(y)",)):
    return jdsge.sweep(AR, POINTS, outputs, chunk=8, folder=folder)


@pytest.fixture
def worked(monkeypatch):
    """The number of points in each chunk that is worked out."""
    sizes, work = [], job.Job.__call__
    monkeypatch.setattr(
        job.Job, "__call__", lambda self, points: sizes.append(len(points)) or work(self, points)
    )
    return sizes


@pytest.mark.slow
def test_an_edit_that_shows_at_few_points_is_refused(tmp_path):
    points = jdsge.grid(rho=np.linspace(0, 0.9, 8), theta=np.linspace(0, 0.8, 5))

    def sweep(sign):
        (tmp_path / "arma.mod").write_text(ARMA.format(sign))
        model = jdsge.load(tmp_path / "arma.mod")
        return jdsge.sweep(model, points, ["var(y)"], chunk=8, folder=tmp_path / "results")

    assert sweep("+")["var(y)"][-1] == pytest.approx((1 + 2 * 0.9 * 0.8 + 0.64) / (1 - 0.81))
    before = {file: file.read_bytes() for file in (tmp_path / "results").iterdir()}
    with pytest.raises(jdsge.InputError, match="holds a sweep of another model"):
        sweep("-")
    assert {file: file.read_bytes() for file in (tmp_path / "results").iterdir()} == before


def test_an_output_is_captured_at_each_call(tmp_path, worked, compilations):
    weight = np.ones(())
    outputs = {"scaled": lambda s: weight * s.moments().std["y"]}
    np.testing.assert_allclose(resume(tmp_path, outputs)["scaled"], STD)
    compilations.clear()
    np.testing.assert_allclose(jdsge.sweep(AR, POINTS, outputs, chunk=8)["scaled"], STD)
    resume(tmp_path, outputs)
    assert "jit(_chunk)" not in compilations and worked == [8] * 10

    weight += 1e-9  # too little to refuse the folder for, but no old digit may stay
    np.testing.assert_allclose(resume(tmp_path, outputs)["scaled"], STD * (1 + 1e-9), 1e-13)
    np.testing.assert_allclose(jdsge.Sweep.load(tmp_path)["scaled"], STD * (1 + 1e-9), 1e-13)


def test_workers_get_the_captured_outputs_and_their_gradients():
    read = {"weight": 2.0}
    outputs = {"scaled": lambda s: read["weight"] * s.moments().std["y"]}
    made = job.Job.of(AR, ("rho",), outputs, None, True, "auto", 1)
    read["weight"] = np.nan
    _, values = cloudpickle.loads(cloudpickle.dumps(made))(np.array([[0.6]]))
    np.testing.assert_allclose(values, [[2 / 0.8, 2 * 0.6 / 0.8**3]])


def test_the_fingerprint_tells_every_part_of_a_model():
    def law(x, e, p):
        return {"law": x.y[0] - p.rho * x.y[1] - p.b - e.e[0]}

    usual = {
        "equations": law,
        "variables": {"y": 1.0},
        "shocks": {"e": 1.0},
        "parameters": {"rho": 0.5, "a": 1.0},
        "derived": lambda p: {"b": p.a},
        "steady_state": lambda p: {"y": p.b / (1 - p.rho)},
        "targets": {"a": lambda steady, p: steady.y - 1},
    }
    vector = {"equations": lambda x, e, p: [x.y[0] - p.a], "variables": {"y": np.ones(30)}}
    edits = [
        {},
        {"equations": lambda x, e, p: {"law": law(x, e, p)["law"] + 1e-15}},
        {"variables": {"y": -1.0}},
        {"parameters": {"rho": 0.6, "a": 1.0}},
        {"derived": lambda p: {"b": 2 * p.a}},
        {"steady_state": lambda p: {"y": p.b / (1 + p.rho)}},
        {"targets": {"a": lambda steady, p: steady.y - 2}},
        {"log": True},
        vector | {"targets": None},
        vector | {"targets": None, "equations": lambda x, e, p: [x.y[0] - np.arange(30)]},
    ]
    some_job = job.Job.of(AR, ("rho",), (), None, False, "auto", 1)

    def fingerprints():
        models = [jdsge.Model(**usual | edit) for edit in edits]
        models += [
            models[0].with_parameters({"a": 1.0}),
            models[0].with_sunspots("y"),
            models[0].with_early_decision("y", equation="law", before="e"),
        ]
        return [
            describe(m, ("rho",), np.ones((1, 1)), some_job, None)["fingerprint"] for m in models
        ]

    found = fingerprints()
    assert len(set(found)) == len(found) and found == fingerprints()


def test_the_fingerprint_tells_outputs_filters_and_methods():
    def fingerprint(outputs=("std(y)",), filter=None, method="auto"):
        made = job.Job.of(AR, ("rho",), outputs, filter, False, method, 1)
        return describe(AR, ("rho",), np.ones((1, 1)), made, filter)["fingerprint"]

    filters = [None, jdsge.hp(), jdsge.one_sided_hp(), jdsge.hp(1600 + 1e-9), np.sin, np.cos]
    found = [fingerprint(filter=each) for each in filters]
    found += [fingerprint([lambda s, n=n: s.P[0, 0] ** n]) for n in (1, 2)]
    found.append(fingerprint(method="qz"))
    assert len(set(found)) == len(found) and fingerprint(filter=jdsge.hp()) == found[1]


def test_a_file_has_one_fingerprint_however_it_is_laid_out(tmp_path):
    some_job, found = job.Job.of(AR, ("rho",), (), None, False, "auto", 1), []
    for text in (ARMA.format("+"), "// A comment\n" + ARMA.format("\n+"), ARMA.format("-")):
        (tmp_path / "arma.mod").write_text(text)
        model = jdsge.load(tmp_path / "arma.mod")
        found.append(describe(model, ("rho",), np.ones((1, 1)), some_job, None)["fingerprint"])
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_folder_opens_and_resumes(tmp_path, version, worked):
    shutil.copytree(HERE / f"version-{version}", tmp_path, dirs_exist_ok=True)
    np.testing.assert_allclose(jdsge.Sweep.load(tmp_path)["std(y)"], STD[:8])
    np.testing.assert_allclose(resume(tmp_path)["std(y)"], STD)
    worked.clear()
    np.testing.assert_allclose(resume(tmp_path)["std(y)"], STD)
    assert not worked


def test_every_point_of_a_version_one_folder_is_verified(tmp_path):
    shutil.copytree(HERE / "version-1", tmp_path, dirs_exist_ok=True)
    file = tmp_path / "chunk-0000000.csv"
    file.write_text(file.read_text().replace("2.0368", "2.0369"))
    with pytest.raises(jdsge.InputError, match="stored results are not what this one gives"):
        resume(tmp_path)
    assert json.loads((tmp_path / "sweep.json").read_text())["version"] == 1


@pytest.mark.parametrize("version", [1, 2])
def test_a_chunk_that_was_copied_over_another_is_refused(tmp_path, version):
    shutil.copytree(HERE / f"version-{version}", tmp_path, dirs_exist_ok=True)
    for number in range(1, 5):
        shutil.copy(tmp_path / "chunk-0000000.csv", tmp_path / f"chunk-000000{number}.csv")
    with pytest.raises(jdsge.InputError, match=r"chunk-0000001\.csv is damaged"):
        resume(tmp_path)
    with pytest.raises(jdsge.InputError, match="is damaged"):
        jdsge.Sweep.load(tmp_path)


def test_a_chunk_with_the_right_points_from_another_model_is_refused(tmp_path, worked):
    resume(tmp_path)
    file = tmp_path / "chunk-0000000.csv"
    file.write_text(file.read_text().replace("0.0,2.0,ok,2.0", "0.0,2.0,ok,3.0"))
    with pytest.raises(jdsge.InputError, match=r"chunk-0000000\.csv is damaged"):
        resume(tmp_path)
    file.unlink()
    (tmp_path / "seals.txt").unlink()
    np.testing.assert_allclose(resume(tmp_path)["std(y)"], STD)
    assert len(worked) == 10 and len(jdsge.Sweep.load(tmp_path)) == len(STD)


MANIFEST = json.loads((HERE / "version-2" / "sweep.json").read_text())
DAMAGE = [
    *({field: [3]} for field in MANIFEST if field != "format"),
    *({"chunk": value} for value in ("8", 8.5, 0, -8, True, None, 10**12)),
    *({"version": value} for value in ("2", 0)),
    {"parameters": {"a": "1"}},
    {"swept": []},
]


@pytest.mark.parametrize(
    "text",
    [
        *(json.dumps(MANIFEST | damage) for damage in DAMAGE),
        json.dumps({key: MANIFEST[key] for key in MANIFEST if key != "fingerprint"}),
        json.dumps(MANIFEST)[:-20],
    ],
    ids=[*map(str, DAMAGE), "a field is missing", "cut short"],
)
def test_a_damaged_manifest_says_so(tmp_path, text):
    shutil.copytree(HERE / "version-2", tmp_path, dirs_exist_ok=True)
    (tmp_path / "sweep.json").write_text(text)
    for read in (jdsge.Sweep.load, resume):
        with pytest.raises(jdsge.InputError, match=r"sweep\.json\. It is damaged"):
            read(tmp_path)
