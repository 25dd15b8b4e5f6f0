"""The steps that prepare data. Each is plain data that can be saved, applied, and written as pandas."""

import dataclasses
import keyword
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from didnb.errors import DidError
from didnb.notes import counted, show, some
from didnb.preparing.sources import Source
from didnb.spec.code import literal

Pairs = tuple[tuple[Any, Any], ...]


def _named(name: str, mapping: Mapping[Any, Any]) -> str:
    """An assignment of a dictionary, in lines that can be read."""
    if len(whole := f"{name} = {literal(mapping)}") <= 100:
        return whole
    lines = [""]
    for item in (f"{literal(key)}: {literal(value)}, " for key, value in mapping.items()):
        lines[-1:] = [lines[-1] + item] if len(lines[-1] + item) <= 96 or not lines[-1] else [lines[-1], item]
    return f"{name} = {{\n" + textwrap.indent("\n".join(line.rstrip() for line in lines), "    ") + "\n}"


def _assign(name: str, value: str) -> str:
    plain = name.isidentifier() and name.isascii() and not keyword.iskeyword(name)
    return f".assign({name}={value})" if plain else f".assign(**{{{literal(name)}: {value}}})"


@dataclass(frozen=True)
class Split:
    """Eurostat packs several codes into its first column."""

    column: str
    names: tuple[str, ...]

    @property
    def title(self) -> str:
        return f"Split into {some(self.names)}"

    def apply(self, data: pd.DataFrame) -> pd.DataFrame:
        codes = data[self.column].str.split(",", expand=True).set_axis(list(self.names), axis=1)
        return codes.join(data.drop(columns=self.column))

    def code(self) -> str:
        column = literal(self.column)
        return (
            f'codes = data[{column}].str.split(",", expand=True).set_axis({literal(self.names)}, axis=1)\n'
            f"data = codes.join(data.drop(columns={column}))"
        )


@dataclass(frozen=True)
class Lengthen:
    """From a column for each period to a row for each. `columns` are (its name, its period, the new column)."""

    columns: tuple[tuple[str, Any, str], ...]
    time: str

    @property
    def title(self) -> str:
        return f"A row for each {self.time}"

    @property
    def made(self) -> list[str]:
        return list(dict.fromkeys(new for _, _, new in self.columns))

    def _by_period(self) -> dict[Any, dict[str, str]]:
        renamed: dict[Any, dict[str, str]] = {}
        for old, period, new in self.columns:
            renamed.setdefault(period, {})[old] = new
        return renamed

    def apply(self, data: pd.DataFrame) -> pd.DataFrame:
        periods = {old: period for old, period, _ in self.columns}
        others = [name for name in data if name not in periods]
        if len(self.made) == 1:
            long = data.melt(others, list(periods), var_name=self.time, value_name=self.made[0])
            return long.assign(**{self.time: long[self.time].map(periods)})
        parts = [
            data[others + list(names)].rename(columns=names).assign(**{self.time: period})
            for period, names in self._by_period().items()
        ]
        return pd.concat(parts, ignore_index=True)

    def code(self) -> str:
        time = literal(self.time)
        if len(self.made) == 1:
            return (
                f"{_named('periods', {old: period for old, period, _ in self.columns})}\n"
                "others = [name for name in data if name not in periods]\n"
                f"data = data.melt(others, list(periods), var_name={time}, value_name={literal(self.made[0])})\n"
                f"data = data{_assign(self.time, f'data[{time}].map(periods)')}"
            )
        return (
            f"import pandas as pd\n\n{_named('periods', self._by_period())}\n"
            "others = [name for name in data if not any(name in names for names in periods.values())]\n"
            f"parts = [\n    data[others + list(names)].rename(columns=names){_assign(self.time, 'period')}\n"
            "    for period, names in periods.items()\n]\n"
            "data = pd.concat(parts, ignore_index=True)"
        )


@dataclass(frozen=True)
class Spread:
    """From a row for each series, as the World Bank has them, to a column for each."""

    series: str
    value: str
    keys: tuple[str, ...]

    @property
    def title(self) -> str:
        return f"A column for each {self.series}"

    def apply(self, data: pd.DataFrame) -> pd.DataFrame:
        data = data.dropna(subset=[self.series]).pivot(index=list(self.keys), columns=self.series, values=self.value)
        return data.rename_axis(columns=None).reset_index()

    def code(self) -> str:
        series = literal(self.series)
        return (
            f"data = data.dropna(subset=[{series}])\n"
            f"data = data.pivot(index={literal(self.keys)}, columns={series}, values={literal(self.value)})\n"
            "data = data.rename_axis(columns=None).reset_index()"
        )


@dataclass(frozen=True)
class Dates:
    """Adoption dates that were typed in, as pairs of a value of `unit` and its date. The rest are never treated."""

    unit: str
    dates: Pairs
    name: str

    @property
    def title(self) -> str:
        return f"Typed dates for {counted(len(self.dates), 'value')} of {self.unit}"

    @property
    def origin(self) -> str:
        return "the list of typed dates"

    def keys(self) -> pd.Series:
        return pd.Series([key for key, _ in self.dates], dtype=object)

    def with_key_as(self, key: Any, unit: Any) -> "Dates":
        return dataclasses.replace(self, dates=tuple((unit if one == key else one, date) for one, date in self.dates))

    def apply(self, data: pd.DataFrame) -> pd.DataFrame:
        return data.assign(**{self.name: data[self.unit].map(dict(self.dates))})

    def code(self) -> str:
        mapped = _assign(self.name, f"data[{literal(self.unit)}].map(dates)")
        return f"{_named('dates', dict(self.dates))}\ndata = data{mapped}"


@dataclass(frozen=True)
class Attach:
    """Adoption dates from a second table, whose `key` names a `unit`. `renamed` mends keys that are spelt otherwise."""

    source: Source
    unit: str
    key: str
    date: str
    name: str
    renamed: Pairs = ()

    @property
    def title(self) -> str:
        return f"Dates from {self.source.title}"

    @property
    def origin(self) -> str:
        return self.source.title

    def keys(self) -> pd.Series:
        return self.table()[self.key]

    def with_key_as(self, key: Any, unit: Any) -> "Attach":
        return dataclasses.replace(self, renamed=(*self.renamed, (key, unit)))

    def table(self) -> pd.DataFrame:
        """One row for each key that has a date."""
        table = pd.DataFrame(self.source.load()[0])[[self.key, self.date]].dropna()
        if self.renamed:
            spelling = dict(self.renamed)
            table[self.key] = [spelling.get(key, key) for key in table[self.key]]
        table = table.drop_duplicates()
        if len(twice := table[self.key][table[self.key].duplicated()].unique()):
            raise DidError(
                f"{self.source.title} has more than one `{self.date}` for {some(list(map(show, twice)))}. Choose the "
                "column with the first treated period, or keep one row for each."
            )
        return table

    def apply(self, data: pd.DataFrame) -> pd.DataFrame:
        return data.assign(**{self.name: data[self.unit].map(self.table().set_index(self.key)[self.date])})

    def code(self) -> str:
        key, date = literal(self.key), literal(self.date)
        lines = [f"dates = {self.source.expression}[[{key}, {date}]].dropna()"]
        if self.renamed:
            lines += [
                _named("spelling", dict(self.renamed)),
                f"dates[{key}] = [spelling.get(key, key) for key in dates[{key}]]",
            ]
        lines.append(f"dates = dates.drop_duplicates().set_index({key})[{date}]")
        return "\n".join([*lines, f"data = data{_assign(self.name, f'data[{literal(self.unit)}].map(dates)')}"])


Step = Split | Lengthen | Spread | Dates | Attach
KINDS: dict[str, type[Step]] = {
    "split": Split,
    "lengthen": Lengthen,
    "spread": Spread,
    "dates": Dates,
    "attach": Attach,
}


def applied(data: pd.DataFrame, steps: Iterable[Step]) -> pd.DataFrame:
    for step in steps:
        try:
            data = step.apply(data)
        except DidError as error:
            raise DidError(f"The step “{step.title}” failed. {error}") from None
        except (KeyError, ValueError, TypeError, AttributeError) as error:
            why = f"there is no column {error}" if isinstance(error, KeyError) else str(error)
            raise DidError(f"The step “{step.title}” does not fit this data: {why[:200]}.") from None
    return data


def step_to_json(step: Step) -> dict[str, Any]:
    return {"step": next(name for name, kind in KINDS.items() if isinstance(step, kind)), **dataclasses.asdict(step)}


def step_from_json(values: dict[str, Any]) -> Step:
    """Raises what a damaged file does: a KeyError, a TypeError or a ValueError."""

    def frozen(value: Any) -> Any:
        if not isinstance(value, list | str | int | float):
            raise TypeError
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    fields: dict[str, Any] = {
        name: Source(**value) if name == "source" else frozen(value) for name, value in values.items()
    }
    step = KINDS[fields.pop("step")](**fields)
    if not (step.title and step.code()):
        raise ValueError
    return step
