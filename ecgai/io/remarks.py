"""What reading a user's table has to say, gathered so that all of it can be said at once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from ecgai.errors import DataError
from ecgai.progress import say

_ROWS_NAMED = 5


@dataclass
class Remarks:
    """Errors stop the work. Warnings and notes belong in its report, and assumptions only on the screen."""

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    #: For some warnings, an example that quotes a patient's id, and so is never stored.
    examples: dict[str, str] = field(default_factory=dict)

    def warnings_with_examples(self) -> list[str]:
        return [f"{warning} {self.examples.get(warning, '')}".strip() for warning in self.warnings]

    def deliver(self, name: str) -> None:
        """Say all but the errors, and raise those as one `DataError`. `name` is the table's."""
        for remark in (*self.assumptions, *self.notes):
            say(f"{name}: {remark}")
        for warning in self.warnings_with_examples():
            say(f"warning: {name}: {warning}")
        if len(self.errors) == 1:
            raise DataError(self.errors[0])
        if self.errors:
            listed = "\n".join(f"({number}) {error}." for number, error in enumerate(self.errors, 1))
            raise DataError(
                f"{name} has {len(self.errors)} problems, which ecgai data check lists:\n{listed}"
            )


def rows_named(numbers: Iterable[int]) -> str:
    """Return "row 4", or "rows 4, 5, 6, 7, 8 and 12 more"."""
    rows = list(dict.fromkeys(numbers))
    more = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_ROWS_NAMED]))}{more}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
