"""The rows of the ``keyrate`` command: how each is found, written and drawn.

The rate is H(A|E) - H(A|B), and H(A|B) is called the leak. The *flip* is the probability with which
Alice changes her key outcome. ``from_chsh`` is the rate that the CHSH value alone would give.
"""

import os
from dataclasses import dataclass

from bellbound.cli import batch, pictures, saving
from bellbound.cli.messages import tell
from bellbound.cli.output import Record
from bellbound.cli.workers import OnProgress, Outcome
from bellbound.questions.randomness.key_rate import KeyRate, key_rate
from bellbound.questions.randomness.key_search import BestKeyRate, best_key_rate
from bellbound.questions.randomness.length import plan
from bellbound.questions.randomness.qubit_protocol import FLIP, STANDARD, Setup
from bellbound.support.errors import InputError
from bellbound.support.printing import rounded_down, rounded_up

_KEY_INPUTS = {"A": 0, "B": 2}
_TESTED_INPUTS = {"B": [0, 1]}
_SOUNDNESS = 1e-10  # of the forecasts, as `bellbound plan` has it by default
_ANGLES = ("angle", "alice_0", "alice_1", "bob_0", "bob_1", "bob_2")
_COLUMNS = (
    *("efficiency", "visibility", "lower", "entropy", "leak", "flip"),
    *_ANGLES,
    *("from_chsh", "status", "seconds", "asymptotic"),
)
_UNSAVED = "unsaved"  # in an outcome, why its certificate was not written


def certificate_path(folder: str, efficiency: float) -> str:
    return os.path.join(folder, f"keyrate-{efficiency!r}.npz")


def _forecast_column(trials: int) -> str:
    return f"forecast_{trials}"


@dataclass
class KeyJob:
    """Proves the key rate of two lossy qubits at one efficiency after another.

    Attributes:
        flip: Of the standard device. With None, the flip and the angles are optimised.
        folder: Where the certificates go, if they are wanted.
        run_lengths: The numbers of trials for which a finite rate is forecast.
        previous: The rate at the last efficiency, from which the next solve starts.
    """

    visibility: float
    flip: float | None
    time_limit: float
    folder: str | None
    threads: int | None
    run_lengths: tuple[int, ...]
    previous: KeyRate | None = None

    def outcome(self, efficiency: float, progress: OnProgress = None) -> Outcome | None:
        setup = Setup(efficiency, self.visibility)
        rate = self._rate(setup, progress)
        self.previous = rate
        unsaved = self._save(rate, efficiency)
        forecasts = self._forecasts(rate)
        if forecasts is None:
            return None
        return _figures(setup, rate) | forecasts | {"rests_on": rate.rests_on} | unsaved

    def _rate(self, setup: Setup, progress: OnProgress) -> KeyRate:
        if self.flip is None:
            return best_key_rate(
                setup.efficiency,
                setup.visibility,
                time_limit=self.time_limit,
                start=self.previous if isinstance(self.previous, BestKeyRate) else None,
                threads=self.threads,
                progress=progress,
            )
        return key_rate(
            setup.device(STANDARD),
            key=_KEY_INPUTS,
            flip=self.flip,
            test=_TESTED_INPUTS,
            time_limit=self.time_limit,
            start=self.previous,
            threads=self.threads,
        )

    def _save(self, rate: KeyRate, efficiency: float) -> Record:
        """Save the certificate. A failure is returned, since a worker cannot report it itself."""
        if self.folder is not None:
            try:
                rate.certificate.save(certificate_path(self.folder, efficiency))
            except InputError as error:
                return {_UNSAVED: str(error)}
        return {}

    def _forecasts(self, rate: KeyRate) -> Record | None:
        """Forecast the key bits a trial at each run length, for the same device and flip.

        Return None after Ctrl-C, so that no forecast is shown that was cut short.
        """
        if rate.lower <= 0:
            return {_forecast_column(trials): 0.0 for trials in self.run_lengths}
        if self.run_lengths and rate.status == "interrupted":
            return None
        forecasts = {}
        for trials in self.run_lengths:
            planned = plan(
                rate.behaviour,
                trials,
                _SOUNDNESS,
                key=_KEY_INPUTS,
                flip=rate.flip,
                threads=self.threads,
            )
            if planned.stop == "interrupted":
                return None
            forecasts[_forecast_column(trials)] = planned.forecast / trials
        return forecasts


def _figures(setup: Setup, rate: KeyRate) -> Record:
    """Record the asymptotic rate and its device, under the keys ``_COLUMNS``."""
    if isinstance(rate, BestKeyRate):
        angles = [rate.angle, *rate.alice, *rate.bob]
        from_chsh = rate.from_chsh
    else:
        # A design is a vector of the angles in the order of `_ANGLES`, and then the flip.
        design = STANDARD.copy()
        design[FLIP] = rate.flip
        angles = design[:FLIP].tolist()
        from_chsh = setup.from_chsh(design)
    return {
        "efficiency": setup.efficiency,
        "visibility": setup.visibility,
        "lower": rate.lower,
        "entropy": rate.entropy.lower,
        "leak": rate.leak,
        "flip": rate.flip,
        **dict(zip(_ANGLES, angles, strict=True)),
        "from_chsh": max(from_chsh, 0.0),
        "status": rate.status,
        "seconds": rate.seconds,
        "asymptotic": True,
    }


class KeyTable(batch.BatchTable):
    """A row for each efficiency. One that failed gets an error message in place of its row."""

    def __init__(self, efficiencies: list[float], run_lengths: tuple[int, ...]) -> None:
        self.problems = efficiencies
        self._run_lengths = run_lengths
        self._forecast_columns = [_forecast_column(trials) for trials in run_lengths]
        self.columns = [*_COLUMNS, *self._forecast_columns]

    def heading(self) -> list[str]:
        lines = [
            "Asymptotic key rates in bits a round, each proved; a negative one promises no key."
        ]
        if self._run_lengths:
            lines.append(f"Each n is a forecast at a soundness of {_SOUNDNESS:g}, and no proof.")
        titles = ["efficiency", "key rate", "H(A|E)", "H(A|B)", "flip", "status"]
        titles += [f"n = {trials:.6g}" for trials in self._run_lengths]
        return [*lines, _aligned(titles)]

    def record(self, index: int, outcome: Outcome) -> Record | None:
        if isinstance(outcome, str):
            tell("error", f"at the efficiency {self.problems[index]}: {outcome}")
            return None
        if _UNSAVED in outcome:
            saving.files.failures.append(outcome.pop(_UNSAVED))
        return outcome

    def text(self, record: Record) -> str:
        cells = [
            f"{record['efficiency']:.6g}",
            rounded_down(record["lower"], 6),
            rounded_down(record["entropy"], 6),
            rounded_up(record["leak"], 6),
            f"{record['flip']:.4g}",
            record["status"],
        ]
        cells += [rounded_down(record[column], 6) for column in self._forecast_columns]
        return _aligned(cells)

    def plot(self, records: list[Record], path: str) -> None:
        """Draw the rates against the efficiency, in the format that the path's suffix names."""
        from matplotlib.figure import Figure

        records = sorted(records, key=lambda record: record["efficiency"])
        efficiencies = [record["efficiency"] for record in records]
        proved = [max(record["lower"], 0) for record in records]
        from_chsh = [record["from_chsh"] for record in records]

        figure = Figure(figsize=(6, 4), layout="constrained")
        axes = figure.subplots()
        axes.plot(efficiencies, proved, "o-", label="asymptotic and proved, from all statistics")
        axes.plot(efficiencies, from_chsh, "--", label="asymptotic, from CHSH alone")
        for trials in reversed(self._run_lengths):
            forecasts = [record[_forecast_column(trials)] for record in records]
            label = f"forecast for {trials:.3g} trials"
            axes.plot(efficiencies, forecasts, ".-", linewidth=1, label=label)

        quantity = "key rate" if self._run_lengths else "asymptotic key rate"
        axes.set(xlabel="detection efficiency", ylabel=f"{quantity} (bits a round)")
        axes.set_title(f"Two qubits at visibility {records[0]['visibility']:g}")
        axes.grid(alpha=0.3)
        axes.legend()
        pictures.write(figure, path)


def _aligned(cells: list[str]) -> str:
    return "".join(f"{cell:<14}" for cell in cells).rstrip()
