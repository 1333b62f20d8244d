"""A damaged fit file is refused, whichever field the damage is in."""

import copy
import json
from pathlib import Path

import pytest

import jdsge

SAVED = json.loads(Path(__file__).with_name("fit-version-1.json").read_text())
MAY_BE_NULL = {"observations", "sensitivity", "minima"}
GONE = object()


def places(value, path=()):
    """The path to every value in the document, with the value."""
    if path:
        yield path, value
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


def load(folder, path, value):
    document = inner = copy.deepcopy(SAVED)
    for key in path[:-1]:
        inner = inner[key]
    if value is GONE:
        del inner[path[-1]]
    else:
        inner[path[-1]] = value
    (folder / "fit.json").write_text(json.dumps(document))
    return jdsge.Fit.load(folder / "fit.json")


@pytest.mark.parametrize("field", sorted(SAVED.keys() - {"format"}))
def test_a_value_of_another_kind_or_none_at_all(tmp_path, field):
    for path, saved in places(SAVED[field], (field,)):
        damage = [each for each in (None, "text", True, [[]], {"a": None}) if each != saved]
        damage = [each for each in damage if not (each == "text" and isinstance(saved, str))]
        damage = [each for each in damage if not (each is None and path[-1] in MAY_BE_NULL)]
        if saved is not None and not isinstance(saved, float) and saved != "inf":
            damage.append(1.5)
        if len(path) == 1 or (field not in ("notes", "filters")):
            damage.append(GONE)
        if saved == 1:
            damage.append(1 if saved is True else True)
        for value in damage:
            with pytest.raises(jdsge.InputError, match="is damaged"):
                load(tmp_path, path, value)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("params", "theta"), None, "in params, in theta, null is not a number"),
        (("params", "theta"), "nan", "nan is not finite"),
        (("params", "theta"), 10**400, "inf is not finite"),
        (("params", "theta"), 1.5, "theta is outside its bounds"),
        (("params", "rho"), 0.5, "name different parameters"),
        (("covariance", "axes", 1, "labels"), ["theta", "sd_e"], "covariance has the wrong labels"),
        (("moments", "axes", 0, "named"), False, "moments has the wrong labels"),
        (("steps",), -1, "-1 is negative"),
        (("_origin",), 0, "_origin is unknown"),
    ],
)
def test_the_damage_is_named(tmp_path, path, value, words):
    with pytest.raises(jdsge.InputError, match=f"fit.json is damaged: .*{words}"):
        load(tmp_path, path, value)
