"""The key-rate curve: key_rates.csv and its figure."""

from pathlib import Path

import matplotlib as mpl
import pandas as pd

from bellbench.summary import markup, style
from bellbench.system import records
from bellbound.benchmarking import replacing

_LEAST_SHOWN = 1e-7
_CURVES = (
    ("asymptotic_rate", "auto", "bellbound: proved, from all statistics"),
    ("from_chsh", "scs", "closed form, from the CHSH value alone"),
)


def write(data: Path, picture: Path, *points: Path) -> None:
    frame = pd.DataFrame([row for point in points for row in records.read(point)["runs"]])
    frame = frame.sort_values("efficiency")
    markup.write_text(data, markup.as_csv(frame))
    with mpl.rc_context(style.RC), replacing(picture) as stream:
        figure, (whole, near) = style.panels(2, share=False)
        for column, look, label in _CURVES:
            whole.plot(
                frame["efficiency"], frame[column].clip(lower=0), label=label, **style.look(look)
            )
            positive = frame[(frame[column] > _LEAST_SHOWN) & (frame["efficiency"] <= 0.9)]
            near.plot(positive["efficiency"], positive[column], label=label, **style.look(look))
        whole.set(
            xlabel="Detection efficiency",
            ylabel="Asymptotic key rate (bits a round)",
            title="Two qubits",
        )
        near.set(xlabel="Detection efficiency", yscale="log", title="Near the threshold")
        note = "Each point has its own state, angles and flip. The closed form is that of Ho et al."
        style.finish(figure, note).savefig(stream, format="png", dpi=200)
