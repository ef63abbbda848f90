"""Experiments: YAML files that are merged along `extends:` and validated before any work."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from pydantic import NonNegativeInt, ValidationError

from ecgai.errors import ConfigError
from ecgai.files import shipped
from ecgai.io.yaml_files import load_yaml, parse_yaml
from ecgai.settings import Settings, describe

STUDIES = ("segmentation", "rhythm", "mortality", "af", "profiles", "statements", "quality")


class Experiment(Settings):
    """The keys of every experiment. Each study adds its own."""

    #: Without batch norm, micro-batches change no result.
    has_batch_norm: ClassVar[bool] = True

    study: str
    name: str
    seed: NonNegativeInt = 0


def study_module(study: str, part: str) -> ModuleType:
    """Import a study's `config` (which has `Config`) or `study` (which has `run_study`)."""
    return import_module(f"ecgai.studies.{study}.{part}")


def shipped_experiments() -> list[str]:
    return sorted(path.stem for path in shipped("experiments").glob("*.yaml"))


def load_experiment(
    name_or_yaml: str | Path, overrides: Iterable[str] | Mapping[str, Any] = ()
) -> Experiment:
    """Load a shipped experiment or a YAML file. Overrides are `dotted.key=value`, or a mapping of those."""
    path = _find(str(name_or_yaml), Path())
    fields = with_overrides({"name": path.stem, **_resolve(path, ())}, overrides)
    if fields.get("study") not in STUDIES:
        raise ConfigError(f"{path}: study must be one of {', '.join(STUDIES)}, not {fields.get('study')!r}")
    try:
        return study_module(fields["study"], "config").Config.model_validate(fields)
    except ValidationError as error:
        raise ConfigError(f"{path}: {describe(error)}") from error


def with_overrides(fields: dict[str, Any], overrides: Iterable[str] | Mapping[str, Any]) -> dict[str, Any]:
    for key, value in (
        overrides.items() if isinstance(overrides, Mapping) else map(_parse_override, overrides)
    ):
        for part in reversed(key.split(".")):
            value = {part: value}
        fields = _merge(fields, value)
    return fields


def _find(name: str, beside: Path) -> Path:
    if name in shipped_experiments():
        return shipped("experiments") / f"{name}.yaml"
    for path in (beside / name, beside / f"{name}.yaml", shipped("experiments") / name):
        if path.is_file():
            return path
    raise ConfigError(
        f"{name}: neither a YAML file nor a shipped experiment ({', '.join(shipped_experiments())})"
    )


def _resolve(path: Path, extended_by: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in extended_by:
        raise ConfigError(f"{path}: extends itself")
    fields = load_yaml(path)
    if (parent := fields.pop("extends", None)) is None:
        return fields
    inherited = _resolve(_find(str(parent), path.parent), (*extended_by, path.resolve()))
    inherited.pop("name", None)
    return _merge(inherited, fields)


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_sections = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_sections else value
    return merged


def _parse_override(override: str) -> tuple[str, Any]:
    key, equals, text = override.partition("=")
    if not (equals and key.strip()):
        raise ConfigError(f"--set {override}: write it as key=value, such as training.max_epochs=5")
    return key.strip(), parse_yaml(text)
