"""What the workbench's steps share: the data, the log, and the state that outlives the form."""

import dataclasses
import math
import os
from pathlib import Path

from didnb import files
from didnb.analysis.study import cell_memory
from didnb.analysis.study.dataset import Dataset
from didnb.analysis.study.log import NUMBERS, Entry, record
from didnb.analysis.study.saving import SaveFile, State
from didnb.errors import DidError, Unanswered
from didnb.notes import trusted
from didnb.preparing.sources import Source
from didnb.results.aggregation import Aggregation, average_name
from didnb.spec import Spec
from didnb.spec.options import USUAL_METHOD

DEFAULT_FILE = Path("analysis.json")


class Session:
    """Starts from the `save` file, or from what the same cell made before. An edit to the call outranks both."""

    def __init__(self, given: Source | None, spec: Spec | None, save: str | os.PathLike[str] | None) -> None:
        self.data: Dataset | None = None
        self.file = None if save is None else SaveFile(save)
        earlier = cell_memory.kept(cell := cell_memory.this_cell())
        if isinstance(earlier, Path):
            found = SaveFile(earlier)
            earlier = found.state
            if self.file is None or self.file.problem:
                self.file = found
        state = self.file.state if self.file and self.file.state != State() else earlier or State()
        edited = given is not None and not given.is_same(state.started_on)
        self.is_on_other_data = bool(edited and given and not given.is_same(state.source))
        if self.is_on_other_data:
            if save is None:  # other data, so another analysis
                self.file, state = None, State(tried=state.tried)
            state.source = given
        if spec is not None and spec != state.started_from:
            state.spec, state.started_from, state.unchosen = spec, spec, ["method"] * (spec.method == USUAL_METHOD)
        state.cell, state.started_on, state.source = cell, given or state.started_on, state.source or given
        self.state = state

    def require_data(self) -> Dataset:
        if self.data is None:
            raise Unanswered("Choose some data first, under Data.")
        return self.data

    def use(self, data: Dataset) -> None:
        self.data, self.state.source, self.state.steps = data, data.source, data.all_steps

    def viewed(self, spec: Spec, study: Aggregation | None = None, split: str | None = None) -> None:
        """Seeing any estimate of a spec puts it in the log. `study` is its main result."""
        data = self.require_data()
        entry = Entry(spec, data.fingerprint, data.source, data.steps, splits=(split,) if split else ())
        if study is not None:
            numbers = {name: value for name in NUMBERS if math.isfinite(value := getattr(study.overall, name))}
            entry = dataclasses.replace(entry, averages=average_name(study), trusted=trusted(study.notes), **numbers)
        record(self.state.tried, entry)

    def store(self) -> None:
        if self.file is not None:
            self.file.write(self.state)
        cell_memory.keep(self.state, self.file.path if self.file and not self.file.problem else None)

    def save_anew(self) -> None:
        """From now on, save to a file that was not there before."""
        content = self.state.to_json().encode(errors="replace")
        path = files.free_name(DEFAULT_FILE, content)
        if not (files.write_new(path, content) or files.holds(path, content)):
            raise DidError(f"{path} was made by something else just now. Press Save again.")
        self.file = SaveFile(path)
        self.store()
