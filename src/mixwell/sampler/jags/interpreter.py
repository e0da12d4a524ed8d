"""Follow a script's commands without sampling, so that its faults are found first."""

from collections.abc import Callable
from pathlib import Path

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.data import DataFile, decode_text, read_data
from mixwell.sampler.formats.files import read_file
from mixwell.sampler.formats.levels import describe_levels
from mixwell.sampler.formats.sources import FormatError, Source, quoted
from mixwell.sampler.jags.analysis import Analysis, Monitor, Output
from mixwell.sampler.jags.commands import Command

# They add samplers and monitors, which need no loading here. A distribution that is lacking is reported by name.
MODULES = ("basemod", "bugs", "dic", "glm", "lecuyer", "mix", "msm")


class Interpreter:
    def __init__(self, script: Source, folder: Path, warn: Callable[[str], None]) -> None:
        self.analyses: list[Analysis] = []
        self._script, self._folder, self._warn = script, folder, warn
        self._model: tuple[str, str] | None = None
        self._data: list[DataFile] = []
        self._current: Analysis | None = None
        self._monitors: dict[str, Monitor] = {}

    def follow(self, command: Command) -> None:
        match command.verb:
            case "model in":
                self._model = decode_text(self._content(command), command.subject), command.subject
                self._current = None
            case "model clear":
                self._model = self._current = None
            case "data in":
                found = self._read(command)
                for name in (name for name in found.values if any(name in file.values for file in self._data)):
                    self._remark(command, f"This replaces the earlier {quoted(name)}.")
                self._data = [*self._data, found]
            case "data clear":
                self._data = []
            case "compile":
                self._compile(command)
            case "parameters in" | "inits in":
                self._give_inits(command, self._compiled(command))
            case "initialize":
                self._compiled(command)
            case "adapt" | "update":
                self._compiled(command).iterations += int(command.subject)
                if self._compiled(command).iterations > limits.MAX_ITERATIONS:
                    raise self._error(command, f"A chain may run at most {limits.MAX_ITERATIONS:,} iterations.")
            case "monitor" | "monitor set" | "monitor clear":
                self._monitor(command, self._compiled(command))
            case "coda":
                self._coda(command, self._compiled(command))
            case "cd":
                self._folder /= command.subject
            case "load" | "unload" if command.subject not in MODULES:
                raise self._error(command, f"The module {quoted(command.subject)} is not supported.")

    def _compile(self, command: Command) -> None:
        if self._model is None:
            raise self._error(command, "There is no model to compile. Put 'model in' first.")
        if (chains := int(command.options.get("nchains", 1))) > limits.MAX_CHAINS:
            raise self._error(command, f"There may be at most {limits.MAX_CHAINS:,} chains.")
        self._current = Analysis(*self._model, self._data, [{} for _ in range(chains)], command.line)
        self._monitors = {}
        self.analyses.append(self._current)

    def _compiled(self, command: Command) -> Analysis:
        if self._current is None:
            raise self._error(command, f"Put 'compile' before '{command.verb}'.")
        return self._current

    def _give_inits(self, command: Command, analysis: Analysis) -> None:
        chains = range(len(analysis.inits))
        if analysis.iterations:
            raise self._error(command, "Initial values must come before the first update.")
        if (chosen := int(command.options.get("chain", 0))) > len(chains):
            raise self._error(command, f"There is no chain {chosen}: the model was compiled with {len(chains)}.")
        starts = self._read(command).as_starts()
        if len(starts) not in (1, len(chains)):
            raise self._error(command, f"There are starting values for {len(starts)} chains, not {len(chains)}.")
        for chain in [chosen - 1] if chosen else chains:
            found = starts[chain % len(starts)]
            analysis.inits[chain] |= found.values
            analysis.seeds |= {} if found.seed is None else {chain: found.seed}

    def _monitor(self, command: Command, analysis: Analysis) -> None:
        name = command.subject
        if command.options.get("type", "trace") != "trace":
            raise self._error(command, "Only monitors of type(trace) are supported.")
        if command.verb == "monitor clear":
            if self._monitors.pop(name, None) is None:
                self._remark(command, f"There is no monitor of {quoted(name)} to clear.")
        elif name in self._monitors:
            self._remark(command, f"{quoted(name)} is monitored already, so this is ignored.")
        else:
            self._monitors[name] = Monitor(name, analysis.iterations, int(command.options.get("thin", 1)), command.line)

    def _coda(self, command: Command, analysis: Analysis) -> None:
        monitors = [monitor for monitor in self._monitors.values() if command.subject in ("*", monitor.name)]
        if not monitors:
            return self._remark(command, f"No monitor matches {quoted(command.subject)}, so nothing is written.")
        output = Output(command.options.get("stem", "CODA"), self._folder, monitors, analysis.iterations, command.line)
        if not output.path("index").parent.is_dir():
            raise self._error(command, f"There is no folder {quoted(str(output.path('index').parent))}.")
        kept = [earlier for earlier in analysis.outputs if earlier.path("") != output.path("")]
        analysis.outputs = [*kept, output]
        return None

    def _read(self, command: Command) -> DataFile:
        found = read_data(self._content(command), command.subject)
        for note in found.notes:
            self._warn(note)
        for name, levels in found.levels.items():
            self._remark(command, describe_levels(name, levels))
        return found

    def _content(self, command: Command) -> bytes:
        try:
            return read_file(self._folder / command.subject)
        except SpecError as error:
            raise self._error(command, error.message) from None

    def _remark(self, command: Command, message: str) -> None:
        self._warn(self._script.remark(message, command.line))

    def _error(self, command: Command, message: str) -> FormatError:
        return self._script.error(message, command.line)
