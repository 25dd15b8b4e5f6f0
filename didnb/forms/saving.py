"""The workbench's state, and the file that keeps it."""

import dataclasses
import json
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from didnb import files
from didnb.errors import DidError
from didnb.forms.sources import Source
from didnb.spec import Spec

FORMAT = 1
KIND = "didnb workbench"


class Trial(NamedTuple):
    """A spec's overall effect, if that was computed, and a fingerprint of the data that gave it."""

    estimate: float | None = None
    std_error: float | None = None
    data: str = ""


@dataclass
class State:
    spec: Spec | None = None
    started_from: Spec | None = None  # the spec that `workbench` was called with
    source: Source | None = None
    step: str = ""
    choices: dict[str, Any] = field(default_factory=dict)
    tried: dict[Spec, Trial] = field(default_factory=dict)

    def to_json(self) -> str:
        def plain(spec: Spec | None) -> Any:
            return spec and json.loads(spec.to_json())

        tried = [{"spec": plain(spec), **trial._asdict()} for spec, trial in self.tried.items()]
        values = {"format": FORMAT, "kind": KIND, "spec": plain(self.spec), "started_from": plain(self.started_from)}
        values |= {
            "source": self.source and dataclasses.asdict(self.source),
            "step": self.step,
            "choices": self.choices,
            "tried": tried,
        }
        return json.dumps(values, indent=2, ensure_ascii=False)

    @classmethod
    def from_json(cls, content: bytes) -> "State":
        def spec(values: Any) -> Spec:
            return Spec.from_json(json.dumps(values))

        try:
            values = json.loads(content)
            json.dumps(values, ensure_ascii=False).encode()  # half of a character could not be shown, or saved again
            if isinstance(values.get("format"), int) and values["format"] > FORMAT:
                raise DidError("it was written by a newer didnb")
            if (values["format"], values.get("kind")) != (FORMAT, KIND):
                raise DidError("it is not a workbench's file")
            tried = {spec(entry.pop("spec")): Trial(**entry) for entry in values["tried"]}
            if not all(number is None or math.isfinite(number) for trial in tried.values() for number in trial[:2]):
                raise ValueError
            specs = (values[name] and spec(values[name]) for name in ("spec", "started_from"))
            source = values["source"] and Source(**values["source"])
            return cls(
                next(specs) or None,
                next(specs) or None,
                source or None,
                str(values["step"]),
                dict(values["choices"]),
                tried,
            )
        except DidError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise DidError("it is damaged") from None


class SaveFile:
    """Writes only over what it has itself read or written. `problem` says why it is not saving."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise DidError(f'`save` must be the name of a file, such as "analysis.json", not {path!r}.')
        self.path, self.state = Path(path).expanduser().absolute(), State()
        self.problem: str | None = None
        self._known: bytes | None = None
        self._off_limits = False
        try:
            self._known = self._read()
            if self._known is not None:
                self.state = State.from_json(self._known)
        except DidError as error:
            self._stop(f"could not be opened: {str(error).rstrip('.')}")

    def _read(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise DidError(str(error.strerror)) from None

    def _stop(self, what: str) -> None:
        self._off_limits = True
        self.problem = (
            f"{self.path.name} {what}. It is left as it is, and changes here are not saved. Move it, or give `save` "
            "another name, and run the cell again."
        )

    def write(self, state: State) -> None:
        content = state.to_json().encode(errors="replace")
        if self._off_limits or content == self._known:
            return
        try:
            if self._read() not in (self._known, None):
                self._stop("was changed by something else, perhaps another workbench")
                return
            files.replace(self.path, content)
            self._known, self.problem = content, None
        except DidError as error:
            self.problem = f"Changes are not saved. {error}"
