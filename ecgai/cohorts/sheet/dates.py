"""The dates of a cohort table. Exports write "none" as a date, which would pass for an event."""

from __future__ import annotations

from datetime import date, datetime

import numpy as np
import pandas as pd

from ecgai.cohorts.sheet.columns import Sheet
from ecgai.cohorts.sheet.headers import DATES, usual_meaning
from ecgai.cohorts.sheet.options import setting
from ecgai.io import cells
from ecgai.io.remarks import counted

#: Day 0 of Unix (in either time zone), SAS and Excel for the Mac. Those of other systems are before 1902.
_EPOCHS = pd.to_datetime(["1970-01-01", "1969-12-31", "1960-01-01", "1904-01-01"])
_FIRST_YEAR, _FIRST_SHIFTED_YEAR = 1902, 2100
#: In a cohort with shifted dates, nothing is this long after the last ECG.
_LONGEST_WAIT = np.timedelta64(50 * 365, "D")
_NEIGHBOURS, _FEWEST_SHARING = 10, 5
_DATES_NAMED = 3
_NULL, _FUTURE = "is what some systems write for no date", "is in the future"
_SHARED = "is shared by far more patients than any other date near it"


def read_dates(sheet: Sheet, patients: pd.Series) -> None:
    """Fill `sheet.dates`. What looks like a placeholder is an error, unless a setting explains it."""
    keys = [key for key in DATES if key in sheet]
    order, zeros = shared_order(sheet), {}
    if order and not sheet.options.date_order:
        first = "day" if order == "dmy" else "month"
        sheet.remarks.assumptions.append(f"Dates were read with the {first} first, as some of them show.")
    for key in keys:
        name, none = sheet.names[key], sheet.options.no_dates_in(key)
        is_zero = sheet.given.where_cells(name, cells.is_zero_date)
        texts = sheet.given.text(name) if none or is_zero.any() else pd.Series("", is_zero.index)
        zeros[key] = texts[is_zero & ~texts.isin(none)]
        dates = sheet.given.dates(name, order=order, none=[*none, *zeros[key].unique()])
        is_none = dates.dt.normalize().isin(_as_days(none, sheet.options.date_order or order))
        if none and (count := int((is_none | texts.str.lower().isin(list(map(str.lower, none)))).sum())):
            sheet.remarks.notes.append(f"In {counted(count, 'row')}, {key} is a value that means none.")
        sheet.dates[key] = dates.mask(is_none)
    suspects = {key: _suspects(key, sheet, patients) for key in keys}
    for key in keys:
        days = sheet.dates[key].dt.normalize()
        found = [(day.date().isoformat(), cause, days == day) for day, cause in suspects[key].items()]
        found += [(text, _NULL, zeros[key].reindex(days.index) == text) for text in zeros[key].unique()]
        if found:
            # A date that is only too common in one column may be true in another.
            is_plain = isinstance(sheet.options.no_date, list) and not any(
                _SHARED in causes.values() for causes in suspects.values()
            )
            everywhere = [day.date().isoformat() for causes in suspects.values() for day in causes]
            everywhere += [text for texts in zeros.values() for text in texts.unique()]
            _refuse(sheet, key, found, patients, everywhere if is_plain else None)
    for key in keys:
        sheet.dates[key] = sheet.dates[key].mask(sheet.dates[key].dt.normalize().isin(list(suspects[key])))
    closed = sheet.options.censor_date
    if closed and closed > date.today() and not _is_shifted(sheet):
        sheet.refuse(
            f"cohort.censor_date, {closed}, is in the future; give the day on which follow-up closed"
        )


def shared_order(sheet: Sheet) -> str | None:
    """Return the order of day and month, if the table's columns prove one between them."""
    keys, headers = (*DATES, "birth_date"), sheet.given.columns
    names = {sheet.names[key] for key in keys if key in sheet}
    names |= {name for name in headers if usual_meaning(name) in keys and headers.count(name) == 1}
    orders = set[str]().union(*map(sheet.given.date_orders, names))
    return orders.pop() if len(orders) == 1 else None


def true_time(time: datetime | None) -> datetime | None:
    """Return the time in an ECG file, unless the cart's clock was evidently never set."""
    if time is None or time.year < _FIRST_YEAR or pd.Timestamp(time.date()) in _EPOCHS:
        return None
    return time.replace(tzinfo=None)


def _as_days(texts: list[str], order: str | None) -> list[datetime]:
    days = []
    for text in texts:
        try:
            day = cells.parse_lone_date(text, order)
        except ValueError:
            continue
        days.append(datetime(day.year, day.month, day.day))
    return days


def _is_shifted(sheet: Sheet) -> bool:
    """Dates were shifted if the ECGs themselves are in the future, and not just one or two by a slip."""
    if sheet.options.dates_are_shifted or "ecg_date" not in sheet.dates:
        return sheet.options.dates_are_shifted
    days = sheet.dates["ecg_date"].dropna().dt.normalize().drop_duplicates()
    ahead = days[(days > _tomorrow()) & (days.dt.year < 2500) & (days != pd.Timestamp("2099-12-31"))]
    return 2 * len(ahead) > len(days) or (len(ahead) >= 3 and 20 * len(ahead) >= len(days))


def _tomorrow() -> pd.Timestamp:
    return pd.Timestamp(date.today()) + pd.Timedelta(days=1)


def _suspects(key: str, sheet: Sheet, patients: pd.Series) -> dict[pd.Timestamp, str]:
    """Return the column's doubtful dates with the reason, the commonest first."""
    days = sheet.dates[key].dt.normalize()
    ecgs = sheet.dates.get("ecg_date", days[:0].reindex(days.index)).dt.normalize()
    counts = patients.groupby(days).nunique()
    listed = pd.DatetimeIndex(counts.index)
    latest = _tomorrow()
    if _is_shifted(sheet):
        latest = max(ecgs[ecgs.dt.year < 2500].dropna(), default=latest).as_unit("s") + _LONGEST_WAIT
    causes = pd.Series(None, listed, object)
    causes[listed > latest] = _FUTURE
    causes[(listed.year < _FIRST_YEAR) | listed.isin(_EPOCHS)] = _NULL
    if ecgs.dt.year.min() >= _FIRST_SHIFTED_YEAR and key != "af_date":
        causes[listed == pd.Timestamp("2099-12-31")] = _NULL
    if key not in ("ecg_date", "measurement_date"):
        for day in _too_common(counts[causes.isna()]):
            firsts = ecgs[days == day].groupby(patients).min()
            if not _may_be_shared(key, day, firsts, days.isna().any()):
                causes[day] = _SHARED
            elif key == "last_encounter":
                sheet.remarks.assumptions.append(
                    f"{counts[day]:,} patients have their last contact on {day:%Y-%m-%d}, which was taken as "
                    f"true. If it means unknown, add {setting('no_date.last_encounter', f'{day:%Y-%m-%d}')}."
                )
    causes = causes.dropna().drop(pd.to_datetime(sheet.options.real_dates), errors="ignore")
    return {day: causes[day] for day in sorted(causes.index, key=lambda day: -counts[day])}


def _too_common(counts: pd.Series) -> list[pd.Timestamp]:
    """Each date is set against those around it, so an epidemic, or dates rounded to the month, can pass."""
    common, values = [], counts.to_numpy()
    for position in np.flatnonzero(values >= _FEWEST_SHARING):
        around = np.delete(values, position)[max(position - _NEIGHBOURS, 0) : position + _NEIGHBOURS]
        usual, count = np.quantile(around, 0.75, method="higher") if len(around) else 1, values[position]
        if count >= 5 * usual + 5 or (usual == 1 and 5 * count >= values.sum()):
            common.append(counts.index[position])
    return common


def _may_be_shared(key: str, day: pd.Timestamp, ecgs: pd.Series, has_gaps: bool) -> bool:
    """`ecgs` has the day of the first ECG of each patient who shares the date."""
    if key == "last_encounter":
        # Follow-up often closes on one day for all, but not before their ECGs or at the turn of a century.
        is_round = (
            day.year > 2050 and (day + pd.Timedelta(days=1)).year % 100 == 0 and day.dayofyear % 364 <= 2
        )
        return not (is_round or (ecgs > day).mean() > 0.5)
    # Some tables put every ECG on one day, and count all else from there.
    return has_gaps and ecgs.nunique() == 1 and day >= ecgs.min()


def _refuse(
    sheet: Sheet,
    key: str,
    found: list[tuple[str, str, pd.Series]],
    patients: pd.Series,
    everywhere: list[str] | None,
) -> None:
    said = [
        f"{text} {cause} ({counted(patients[rows].nunique(), 'patient')}; {sheet.rows(rows)})"
        for text, cause, rows in found[:_DATES_NAMED]
    ]
    texts = [text for text, _, _ in found]
    if len(found) > _DATES_NAMED:
        sheet.refuse(
            f"{len(found):,} dates cannot be true: {', '.join(said)}, and so on. Correct them, or list "
            "placeholders that mean none in cohort.no_date. If the dates were shifted to hide who the "
            f"patients are, add {setting('dates_are_shifted', 'true')}",
            key,
        )
        return
    name, listed = ("no_date", everywhere) if everywhere else (f"no_date.{key}", texts)
    listed = list(dict.fromkeys([*sheet.options.no_dates_in(key), *listed]))
    real = [*map(str, sheet.options.real_dates), *(text for text in texts if not cells.is_zero_date(text))]
    if_true = f"; and if it is true, add {setting('real_dates', ','.join(real))}" if real else ""
    sheet.refuse(
        f"{' and '.join(said)}. If that is a placeholder that means none, add "
        f"{setting(name, ','.join(listed))}. If it is a slip, correct it{if_true}",
        key,
    )
