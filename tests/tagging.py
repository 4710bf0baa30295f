"""Time tags for tests, and a plain loop that bins them."""

import numpy as np

import bellbound as bb

WIRING = {
    "setting_channels": {"A": [1, 2], "B": [3, 4]},
    "click_channels": {"A": 6, "B": 7},
    "window": (200, 400),
}
CHANNELS_OF = {"A": [9, 1, 2, 6], "B": [9, 3, 4, 7]}


def tidy_run(count=40, first_tick=1000):
    """Return tags with one setting a party in every trial, and the true inputs and outcomes."""
    rng = np.random.default_rng(count)
    inputs = rng.integers(2, size=(count, 2))
    outcomes = rng.integers(2, size=(count, 2))
    tags = []
    for trial, ((x, y), (a, b)) in enumerate(zip(inputs, outcomes, strict=True)):
        tick = first_tick + 1000 * trial
        tags += [(tick, 9), (tick + 10, 1 + x), (tick + 20, 3 + y)]
        tags += [(tick + 250, 6)] * a + [(tick + 300, 7)] * b
    return np.array(tags), inputs, outcomes


def by_party(tags):
    return {name: tags[np.isin(tags[:, 1], channels)] for name, channels in CHANNELS_OF.items()}


def binned(tags, **changes):
    return bb.Trials.from_time_tags(tags, **({"clock": 9} | WIRING | changes))


def by_plain_loop(tags, starts, end, setting_channels, click_channels, window):
    """Bin a list of tags into the trials with these starts. Return the inputs and the outcomes."""
    inputs = []
    outcomes = []
    for start, next_start in zip(starts, [*starts[1:], end], strict=True):
        within = [(time - start, channel) for time, channel in tags if start <= time < next_start]
        settings = []
        clicks = []
        for name, channels in setting_channels.items():
            settings.append({channels.index(c) for _, c in within if c in channels})
            opens, closes = window[name]
            delays = [delay for delay, channel in within if channel == click_channels[name]]
            clicks.append(int(any(opens <= delay < closes for delay in delays)))
        if all(len(fired) == 1 for fired in settings):
            inputs.append([fired.pop() for fired in settings])
            outcomes.append(clicks)
    return inputs, outcomes
