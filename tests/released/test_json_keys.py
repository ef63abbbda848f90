"""The keys that commands print with --json, and their types. A key that is listed here stays for good.

A dot leads into an object, or into the objects of a list. * stands for keys that are data, such as leads.
"""

import json

import numpy as np
import pytest

from tests.cli.several_outputs import write_weights
from tests.synthetic import simulate, write_wfdb

NUMBER = (int, float)


def keys(kind, names):
    return dict.fromkeys(names.split(), kind)


def under(prefix, found):
    return {f"{prefix}.{key}": kind for key, kind in found.items()}


EVERY = {"source": str, "warnings": list}

# Release 0.1.0.
INTERVALS = {
    "intervals": dict,
    **under("intervals", keys(NUMBER, "heart_rate_bpm rr_ms p_ms pr_ms qrs_ms qt_ms qtc_ms")),
}
RHYTHM = {
    **keys(str, "label lead episodes.rhythm"),
    **keys(NUMBER, "burden.* episodes.start_s episodes.end_s"),
    **{"episodes": list, "burden": dict, "simulated_training": bool},
}
SCORE = {**keys(NUMBER, "score threshold"), **keys(str, "outcome unit")}
FIRST_RELEASE = {
    "info": {
        **keys(str, "format sex"),
        **keys(NUMBER, "fs duration_s age peak_to_peak_mv.*"),
        **keys(list, "leads statements"),
        **keys(dict, "peak_to_peak_mv measurements"),
    },
    "segment": {
        **INTERVALS,
        "waves": list,
        "waves.wave": str,
        **keys(NUMBER, "waves.onset_ms waves.offset_ms"),
    },
    "rhythm": RHYTHM,
    "predict": SCORE,
    "analyze": {
        **INTERVALS,
        **keys(dict, "measurements rhythm scores scores.*"),
        **under("rhythm", RHYTHM),
        **under("scores.*", SCORE),
        "report": str,
    },
}

# Added since.
AXES = under("intervals", keys(NUMBER, "qtc_fridericia_ms p_axis_deg r_axis_deg t_axis_deg"))
EPISODE = keys(NUMBER, "start_s end_s duration_s heart_rate_bpm")
HOLTER = {
    **keys(str, "headline weights"),
    **keys(NUMBER, "beats analysed_share rhythms.*.episodes rhythms.*.duration_s"),
    **keys(list, "pauses flags heart_rate_by_hour"),
    **keys(dict, "heart_rate_bpm heart_rate_at_s rhythms rhythms.* rhythms.*.longest rhythms.*.fastest"),
    **under("heart_rate_bpm", keys(NUMBER, "min mean max")),
    **under("heart_rate_at_s", keys(NUMBER, "min max")),
    **under("heart_rate_by_hour", keys(NUMBER, "start_s beats min mean max analysed_share")),
    **under("rhythms.*.longest", EPISODE),
    **under("rhythms.*.fastest", EPISODE),
}
QUALITY = {**keys(bool, "usable reversal_checked"), "reversal": str}
OUTPUTS = {
    **{"outputs": dict, "likely": list, "likely.rare": bool},
    **keys(NUMBER, "outputs.* likely.score likely.threshold"),
    **keys(str, "likely.code likely.title"),
}
ADDED = {
    "segment": {**AXES, "weights": str},
    "rhythm": HOLTER,
    "predict": {"weights": str},
    "quality": QUALITY,
    "analyze": {
        **AXES,
        **keys(dict, "weights quality"),
        **keys(str, "weights.* scores.*.weights"),
        **under("quality", QUALITY),
        **under("rhythm", HOLTER),
    },
}
KEYED_BY_DATA = ("burden", "rhythms", "scores", "peak_to_peak_mv", "outputs", "weights")


def flattened(value, path=()):
    for item in value if isinstance(value, list) else [value]:
        for key, inner in item.items() if isinstance(item, dict) else ():
            inner_path = (*path, "*" if path and path[-1] in KEYED_BY_DATA else key)
            yield ".".join(inner_path), inner
            yield from flattened(inner, inner_path)


def assert_keys(printed, expected):
    """Any value may be null. A key that is new must be added above, on purpose."""
    found = list(flattened(json.loads(printed)))
    assert {key for key, _ in found} == set(expected)
    assert [key for key, value in found if not (value is None or isinstance(value, expected[key]))] == []


@pytest.fixture(scope="module")
def header(tmp_path_factory):
    return write_wfdb(tmp_path_factory.mktemp("ecgs"), "a", simulate(70)[0])


@pytest.mark.parametrize("command", ["info", "quality", "segment", "rhythm", "predict", "analyze"])
def test_a_result(ecgai_cli, header, tmp_path, command):
    printed = ecgai_cli(command, header, "--json", *["--out", tmp_path] * (command == "analyze"))[1]
    of_several = under("scores.*", OUTPUTS) if command == "analyze" and '"outputs"' in printed else {}
    assert_keys(printed, EVERY | FIRST_RELEASE.get(command, {}) | ADDED.get(command, {}) | of_several)
    failed = ecgai_cli(command, "absent.hea", "--json", *["--out", tmp_path] * (command == "analyze"))[1]
    assert_keys(failed, keys(str, "source error"))


def test_several_outputs(ecgai_cli, header, tmp_path):
    printed = ecgai_cli("predict", header, "--json", "--weights", write_weights(tmp_path).folder)[1]
    assert_keys(printed, EVERY | SCORE | ADDED["predict"] | OUTPUTS)


def test_a_pause(ecgai_cli, tmp_path):
    ecg = simulate(60, seconds=30)[0].select(["II"])
    ecg.signal[5050:7550] = 0
    ecg.signal += np.random.default_rng(0).normal(0, 0.005, ecg.signal.shape).astype("float32")
    (pause,) = json.loads(ecgai_cli("rhythm", write_wfdb(tmp_path, "a", ecg), "--json")[1])["pauses"]
    assert_keys(json.dumps(pause), keys(NUMBER, "start_s duration_s"))


def test_a_cohorts_row_and_its_check(ecgai_cli, header, tmp_path):
    (table := tmp_path / "cohort.csv").write_text(f"patient,path,died,follow_up_days\n007,{header},1,30\n")
    printed = ecgai_cli("quality", table, "--json")[1]
    assert_keys(printed, EVERY | QUALITY | keys(str, "patient record"))
    checked = json.loads(ecgai_cli("data", "check", table, "--json")[1])
    expected = {**keys(int, "patients ecgs deaths"), "columns": dict, "problems": list}
    assert {key: type(checked[key]) for key in expected} == expected


def test_a_card(ecgai_cli):
    card = json.loads(ecgai_cli("weights", "show", "rhythm-12", "--json")[1])
    expected = {
        **{"format_version": int, "simulated": bool},
        **keys(str, "name task description"),
        **keys(dict, "architecture preprocessing postprocessing thresholds experiment held_out sha256"),
        **keys(list, "outputs training_data limits"),
    }
    assert {key: type(card[key]) for key in expected} == expected
    assert {"name", "arguments"} <= card["architecture"].keys()
    assert {"name", "credit", "records", "note"} <= card["training_data"][0].keys()
