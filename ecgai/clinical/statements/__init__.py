"""What a report says: the 31 diagnostic patterns of Raghunath et al. 2020, and whether it is normal."""

from ecgai.clinical.statements.reading import READINGS, Reading, find_patterns, read_phrase, read_report
from ecgai.clinical.statements.splitting import phrases
from ecgai.clinical.statements.vocabulary import MEASURES, PATTERNS

__all__ = [
    "MEASURES",
    "PATTERNS",
    "READINGS",
    "Reading",
    "find_patterns",
    "phrases",
    "read_phrase",
    "read_report",
]
