"""What a store was prepared with, and the refusal of settings that say otherwise."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from ecgai.cohorts.phrase_table import read_corrections
from ecgai.cohorts.sheet.headers import plain
from ecgai.cohorts.sheet.options import TableOptions, beside
from ecgai.cohorts.store import Store
from ecgai.errors import ConfigError
from ecgai.files import sha256

#: No store that lacks a record of its settings can have been prepared with these.
_SINCE_RECORDS = (
    *("ecgs", "link_minutes", "censor_date", "no_date", "dates_are_shifted", "phrases"),
    *("sinus_rhythm_alone", "channel", "override_units"),
)
#: A run's config.yaml spells out every key, so there a default says nothing of what the user wants.
_SPELT_OUT = {"columns", "flags", "numbers", "code_lists", "leads", "encoding"}
_AGAIN = "A store cannot be changed: remove the setting, or prepare a new store from the table with it"


def recorded(options: TableOptions, data: Path) -> dict[str, Any]:
    """Return the settings as a store keeps them: a file by its content, and a folder by its last name."""
    settings = options.model_dump(mode="json", exclude={"columns", "flags", "numbers"})
    settings["real_dates"].sort()
    for none in settings["no_date"].values() if isinstance(options.no_date, dict) else [settings["no_date"]]:
        none.sort()
    if options.ecgs:
        settings["ecgs"] = beside(data, options.ecgs).resolve().name
    if options.code_lists:
        lists = beside(data, options.code_lists)
        settings["code_lists"] = f"content {sha256(lists)[:12]}" if lists.is_file() else options.code_lists
    if options.phrases:
        read = sorted(
            (text, sorted(keys)) for text, keys in read_corrections(beside(data, options.phrases)).items()
        )
        settings["phrases"] = f"content {hashlib.sha256(str(read).encode()).hexdigest()[:12]}"
    return settings


def stated(options: TableOptions) -> list[str]:
    """Return the keys that the user gave a value."""
    defaults, is_spelt_out = TableOptions(), options.model_fields_set >= _SPELT_OUT
    return [
        key
        for key, value in options
        if value != getattr(defaults, key)
        or (key in options.model_fields_set and not is_spelt_out and value not in (None, [], {}))
    ]


def check_settings(store: Store, options: TableOptions) -> list[str]:
    """Return warnings about what cannot be checked, in a store that has no record of its settings.

    Raises
    ------
    ConfigError
        If a setting contradicts what the store was prepared with.
    """
    keys = [key for key in stated(options) if key not in ("flags", "numbers")]
    wrong = _lacking_columns(store, options)
    if store.settings is None:
        changed = [key for key in keys if getattr(options, key) != getattr(TableOptions(), key)]
        wrong += [f"it was prepared without cohort.{key}" for key in changed if key in _SINCE_RECORDS]
    else:
        wrong += _other_columns(store.columns, options)
        given = recorded(options, store.folder.parent)
        for key in [key for key in keys if key != "columns"]:
            if _comparable(given[key]) != _comparable(was := store.settings.get(key)):
                how = (
                    f"without cohort.{key}" if was in (None, [], {}) else f"with cohort.{key} = {_shown(was)}"
                )
                wrong.append(f"it was prepared {how}, and the setting is now {_shown(given[key])}")
    if wrong:
        raise ConfigError(f"{store.folder}: {'; '.join(wrong)}. {_AGAIN}")
    return [] if store.settings is not None else _doubts_about_old_store(store, keys)


def _lacking_columns(store: Store, options: TableOptions) -> list[str]:
    return [
        f"it has no {kind} column {name!r} (cohort.{key})"
        for key, kind, types in (("flags", "yes/no", "b"), ("numbers", "numeric", "fiu"))
        for name in getattr(options, key)
        if name not in store.table or store.table[name].dtype.kind not in types
    ]


def _other_columns(columns: Mapping[str, str], options: TableOptions) -> list[str]:
    return [
        f"it was prepared with {columns.get(key) or 'no column'} as {key}, and cohort.columns now has "
        f"{name or 'none'}"
        for key, name in options.columns.items()
        if plain(name) != plain(columns.get(key, ""))
    ]


def _comparable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items()}
    return _shown(value).casefold().replace(" ", "")


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _doubts_about_old_store(store: Store, keys: list[str]) -> list[str]:
    doubts, table = [], store.table
    if keys:
        doubts.append(
            f"This store does not record what it was prepared with, so cohort.{', cohort.'.join(keys)} "
            "cannot be checked, and has no effect now. To be sure of it, prepare the store again."
        )
    if store.origin.name == "MIMIC-IV-ECG":
        doubts.append(
            "This store keeps the ECGs after a patient's last discharge only if the patient died, which "
            "biases mortality. Prepare it again."
        )
    elif {"time", "follow_up_days"} <= set(table):
        left = (pd.Timestamp(date.today()) - table["time"]).dt.days + 1
        if count := table["patient"][(left > 0) & (table["follow_up_days"] > left)].nunique():
            doubts.append(
                f"In this store, death or last contact is in the future for {count:,} patients. Their date "
                "is probably a placeholder and their label wrong; prepare the store again."
            )
    return doubts
