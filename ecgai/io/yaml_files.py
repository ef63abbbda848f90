"""YAML as people type it: any Unicode encoding, ``1e-5`` a number, ``007`` text, no key given twice."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import yaml

from ecgai.errors import ConfigError
from ecgai.io import limits
from ecgai.io.encoding import decode

_INT, _FLOAT = "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 010 as eight, 1:30 as ninety and 1e-5 as text, so the number rules are replaced."""

    yaml_implicit_resolvers = {
        first: [(tag, pattern) for tag, pattern in resolvers if tag not in (_INT, _FLOAT)]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def fetch_more_tokens(self) -> None:
        # The scanner slows with every open bracket, so depth is checked before there are nodes to check.
        if self.flow_level > limits.MAX_DEPTH:
            raise RecursionError
        super().fetch_more_tokens()

    def construct_date_or_text(self, node: yaml.ScalarNode) -> Any:
        # A setting may have to name 0000-00-00.
        return node.value if node.value.startswith("0000") else self.construct_yaml_timestamp(node)


_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_date_or_text)
_Loader.add_implicit_resolver(
    _INT, re.compile(r"[-+]?(?:0|[1-9][0-9]*(?:_[0-9]{3})*)$"), list("-+0123456789")
)
_Loader.add_implicit_resolver(
    _FLOAT,
    re.compile(
        r"[-+]?(?:(?:[0-9]+\.[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.(?:inf|Inf|INF))$"
        r"|\.(?:nan|NaN|NAN)$"
    ),
    list("-+0123456789."),
)


def load_yaml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a YAML file of settings. An empty file gives an empty dictionary.

    Raises
    ------
    ConfigError
        If the file is missing or malformed, gives a key twice, or is not a mapping.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(limits.MAX_YAML_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: {(error.strerror or 'it cannot be read').lower()}") from error
    if len(data) > limits.MAX_YAML_BYTES:
        raise ConfigError(f"{path}: a YAML file may have at most {limits.MAX_YAML_BYTES:,} bytes")
    value = _parse(decode(data), str(path))
    if value is not None and not isinstance(value, dict):
        raise ConfigError(f"{path}: expected lines of 'key: value'")
    return value or {}


def parse_yaml(text: str) -> Any:
    """Parse one value, such as the right side of ``--set key=value``, by the rules of `load_yaml`."""
    return _parse(text, repr(text[:60]))


def _parse(text: str, source: str) -> Any:
    # Text pasted from a web page or a word processor is indented with no-break spaces.
    text = text.replace("\xa0", " ").rstrip("\x1a")
    try:
        loader = _Loader(re.sub(r"(?<![ \t])[ \t]+(?=\r?$)", "", text, flags=re.MULTILINE))
        if (root := loader.get_single_node()) is None:
            return None
        _check(root)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        problem = error.problem or "malformed YAML"
        if "'\\t'" in problem:
            problem = "YAML does not allow a tab here; use spaces"
        elif "escape" in problem:
            problem = "a backslash in double quotes is an escape; put Windows paths in single quotes"
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ConfigError(f"{source}{line}: {problem}") from None
    except RecursionError:
        raise ConfigError(f"{source}: nested more than {limits.MAX_DEPTH} deep") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        raise ConfigError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def _check(root: yaml.Node) -> None:
    """Walk the document as its aliases expand it, which also stops one that expands without end."""
    pending, seen = [(root, 0)], 0
    while pending:
        node, depth = pending.pop()
        if depth > limits.MAX_DEPTH:
            raise _problem(node, f"nested more than {limits.MAX_DEPTH} deep")
        if (seen := seen + 1) + len(pending) > limits.MAX_YAML_VALUES:
            raise _problem(node, f"more than {limits.MAX_YAML_VALUES:,} values")
        if isinstance(node, yaml.MappingNode):
            keys = set()
            for key, value in node.value:
                if not isinstance(key, yaml.ScalarNode):
                    raise _problem(key, "a key must be a single word")
                if key.value in keys:
                    raise _problem(key, f"the key {key.value!r} is given twice")
                keys.add(key.value)
                pending += [(key, depth + 1), (value, depth + 1)]
        elif isinstance(node, yaml.SequenceNode):
            pending += [(item, depth + 1) for item in node.value]
        elif isinstance(node, yaml.ScalarNode):
            if node.style == '"' and re.match(
                r"(?:[A-Za-z]:|\.\.?)[\0-\x1f\x85\xa0\u2028\u2029]", node.value
            ):
                raise _problem(node, "a backslash escape in a path")
            if node.style is None and re.fullmatch(r"[“„‘].*[”“’]", node.value):
                raise _problem(node, "curly quotes are not YAML quotes; use straight ones")


def _problem(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
