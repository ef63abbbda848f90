"""From a store to what a study will train on. None of this needs TensorFlow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import pandas as pd

from ecgai.bundles.bundle import Bundle
from ecgai.cohorts.store import Store
from ecgai.errors import DataError
from ecgai.studies.outcomes.cohort import fall_back, splits
from ecgai.studies.outcomes.cohort.amplitude import with_usual_amplitude
from ecgai.studies.outcomes.cohort.at_risk import with_at_risk
from ecgai.studies.outcomes.cohort.fall_back import Config
from ecgai.studies.outcomes.cohort.preflight import few_events
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import Split
from ecgai.studies.outcomes.cohort.starting import recorded_settings, starting_bundle, with_history
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.run import Run


@dataclass(frozen=True)
class Setup(Generic[Config]):
    """A cohort that a study can run on.

    Attributes
    ----------
    config
        The experiment after any fall-back, with the revision of its starting weights.
    repeats
        In the frozen mode, each repeat's folds. `splits` is then M0 alone, with every row held out.
    """

    config: Config
    start: Bundle | None
    store: Store
    selection: Selection
    splits: list[Split]
    repeats: list[list[Split]]
    warnings: list[str]
    notes: list[str]

    def membership(self, *further: Split) -> pd.DataFrame:
        frame = splits.membership(self.selection.table, [*self.splits, *further])
        for repeat, folds in enumerate(self.repeats, start=1):
            numbers = (pd.Series(number, fold.held_out) for number, fold in enumerate(folds, start=1))
            frame[f"repeat_{repeat}"] = pd.concat(numbers)
        return frame

    @property
    def learnt(self) -> Split:
        """M0, with the rows that the saved weights have learnt from."""
        main = self.splits[0]
        if not self.repeats:
            return main
        rows = splits.learnable(self.selection.table, self.config.split)
        return Split(main.name, rows, main.validation, main.held_out, main.test)


def set_up(
    config: Config,
    architecture: str,
    store: Store,
    select: Callable[[Store, Any, float], Selection],
    run: Run,
) -> Setup[Config]:
    store = splits.in_published_folds(store, config.split.published)
    selection = select(store, config.outcome, config.min_age)
    table = selection.table
    recorded = run.team.from_chief("what the run started from", recorded_settings(run.folder))
    config, about_size = fall_back.for_size(config, len(table), recorded)
    config = run.pinned(config, "init_from")
    start = starting_bundle(config, architecture)
    if config.frozen:
        parts, notes = [splits.everyone_tested(table, config.seed)], list[str]()
        repeats = splits.repeated_folds(table, config.frozen, config.split, config.seed)
    else:
        (parts, notes), repeats = _paper_splits(table, config), []
    parts = with_at_risk(parts, selection, config.seed)
    store, about_start = with_history(store, start, parts)
    warnings = [*about_size, *store.warnings, *about_start, *few_events(table, parts[0])]
    if config.match_amplitude:
        store, about_gain = with_usual_amplitude(store, table.index if repeats else parts[0].train)
        warnings.append(about_gain)
    return Setup(config, start, store, selection, parts, repeats, warnings, notes)


def _paper_splits(table: pd.DataFrame, config: OutcomeExperiment) -> tuple[list[Split], list[str]]:
    parts = splits.paper_splits(table, config.split, config.seed)
    if not config.split.by_site:
        return parts, ["The split by site was switched off (split.by_site)."] * (config.study == "mortality")
    try:
        by_site, site = splits.site_split(
            table.loc[splits.learnable(table, config.split)], config.split.validation, config.seed
        )
    except DataError as error:
        return parts, [f"The split by site was skipped: {error}."]
    return [*parts, by_site], [f"The split by site trains at the largest: {site}."]
