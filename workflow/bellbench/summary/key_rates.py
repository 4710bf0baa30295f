"""The key-rate curve: key_rates.csv and its figure."""

from pathlib import Path

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from bellbench.summary import collect, markup, style

# The panel near the threshold shows only rates above, and efficiencies up to, these.
_LEAST_RATE = 1e-7
_MOST_EFFICIENCY = 0.9
# Each curve's column, the solver whose look it borrows, and its label.
_CURVES = (
    ("asymptotic_rate", "auto", "bellbound: proved, from all statistics"),
    ("from_chsh", "scs", "closed form, from the CHSH value alone"),
)


def write(data_file: Path, picture: Path, *job_files: Path) -> None:
    frame = pd.DataFrame(collect.runs_of(job_files)).sort_values("efficiency")
    markup.write_text(data_file, markup.as_csv(collect.with_code(frame)))
    with mpl.rc_context(style.RC):
        style.save(_figure(frame), picture)


def _figure(frame: pd.DataFrame) -> Figure:
    """Draw the key rate against the efficiency: all of it, and near the threshold on a log axis."""
    figure, (whole_axes, threshold_axes) = style.panels(2, share=False)
    for column, look_name, label in _CURVES:
        look = style.look(look_name, label=label)
        whole_axes.plot(frame["efficiency"], frame[column].clip(lower=0), **look)
        near = frame[(frame[column] > _LEAST_RATE) & (frame["efficiency"] <= _MOST_EFFICIENCY)]
        threshold_axes.plot(near["efficiency"], near[column], **look)
    whole_axes.set(
        xlabel="Detection efficiency",
        ylabel="Asymptotic key rate (bits a round)",
        title="Two qubits",
    )
    threshold_axes.set(xlabel="Detection efficiency", yscale="log", title="Near the threshold")
    note = "Each point has its own state, angles and flip. The closed form is that of Ho et al."
    return style.finish(figure, note)
