"""Whether counts fit what is assumed of them: the settings' probabilities, a flip and a leak.

Each check refuses an honest run with a chance of at most ``FALSE_ALARM``, however short the run,
and for devices with memory too. ``docs/finite-size-proof.md`` derives the thresholds. The checks
catch mistakes, and counts that pass them do not prove that an assumption holds. Counts that
are only suspicious get a warning.

A *setting* is a choice of the parties' inputs. The *flip* is the chance with which Alice changes
her key outcome on purpose. The *leak* is the bits that error correction reveals, with its *tag*,
the hash by which the two keys are compared.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from bellbound.statistics import likelihood
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array

FALSE_ALARM = 1e-12
SUSPICIOUS_BELOW = 1e-3  # the p-value of the settings' counts from which they get a warning
_TILT = 0.1  # the exponent λ in Chernoff's bound on the information that Bob lacks
_BITS_PER_MISS = math.log2(2 ** (1 + _TILT) - 1) / _TILT  # 1.93; it tends to 2 as λ tends to 0


def surprise(hits: float, trials: float, least: float, most: float) -> float:
    """Chernoff's exponent n D(hits / n ‖ p), for the nearest chance p from ``least`` to ``most``.

    If every trial's chance is in that range whatever came before, the exponent exceeds t with a
    probability of at most 2 exp(-t) (Hoeffding, J. Am. Stat. Assoc. 58, 13).
    """
    expected = min(max(hits, least * trials), most * trials)
    excess = hits - expected
    misses = trials - hits
    return _divergence_term(hits, excess) + _divergence_term(misses, -excess)


def _divergence_term(seen: float, excess: float) -> float:
    """seen ln(seen / expected), where expected = seen - excess, without cancellation."""
    if seen == 0:
        return 0.0
    if excess / seen >= 1:
        return math.inf
    return -seen * math.log1p(-excess / seen)


def _impossible_setting(totals: Array, least: Array, most: Array) -> int | None:
    """The setting that came far more or less often than its probability allows, if there is one."""
    trials = float(totals.sum())
    surprises = [surprise(totals[z], trials, least[z], most[z]) for z in range(len(totals))]
    worst = int(np.argmax(surprises))
    # Each of the K settings passes t with a chance of at most 2 exp(-t), so t = ln(2 K /
    # FALSE_ALARM).
    return worst if surprises[worst] > math.log(2 * len(totals) / FALSE_ALARM) else None


def are_settings_possible(totals: Array, least: Array, most: Array) -> bool:
    """Whether ``require_settings`` would let these counts pass."""
    return _impossible_setting(totals, least, most) is None


def require_settings(
    inputs: Sequence[Sequence[int]], totals: Array, least: Array, most: Array
) -> None:
    """Refuse settings that came far more or less often than their probabilities allow.

    Args:
        inputs: The inputs of each setting.
        totals: The trials of each setting.
        least, most: The range of each setting's probability in any one trial.
    """
    worst = _impossible_setting(totals, least, most)
    if worst is None:
        return
    trials = float(totals.sum())
    stated = f"{least[worst]:.6g}"
    if most[worst] > least[worst]:
        stated += f" to {most[worst]:.6g}"
    raise InputError(
        f"the inputs {list(inputs[worst])} have the share {totals[worst] / trials:.6g} of the "
        f"{trials:.0f} trials that count, which does not fit their stated probability {stated}"
    )


def settings_test(totals: Array, least: Array, most: Array) -> likelihood.ModelTest:
    """The G test of the settings' counts, against the nearest that each one's range allows.

    The arguments are those of ``require_settings``.
    """
    from scipy.special import kl_div

    trials = totals.sum()
    expected = np.clip(totals, least * trials, most * trials)
    return likelihood.g_test(2 * float(kl_div(totals, expected).sum()), len(totals) - 1)


def warn_of_settings(totals: Array, least: Array, most: Array) -> None:
    """Warn of settings that fit their stated probabilities badly, though too well to be refused.

    A device that always gives the same outcomes can turn such a misfit into a tiny p-value. The
    arguments are those of ``require_settings``.
    """
    test = settings_test(totals, least, most)
    if test.p_value < SUSPICIOUS_BELOW:
        warnings.warn(
            "the settings' counts fit their stated probabilities badly "
            f"(G = {test.statistic:.4g} on {test.freedom} degrees of freedom, "
            f"p = {test.p_value:.2g}); the result holds only if they were really drawn as stated "
            "and no trial was dropped",
            stacklevel=3,
        )


def require_flip(counts: Array, flip: float, trials: int) -> None:
    """Refuse outcomes of Alice that are too predictable to have been flipped.

    After the flip, the chance of each of her d outcomes lies between 1 - flip and flip / (d - 1),
    whatever Bob saw.

    Args:
        counts: ``[a, b]`` on the key's inputs, with a row for each outcome that Alice has there.
        trials: The length of the whole run.
    """
    least, most = sorted([1 - flip, flip / (len(counts) - 1)])
    groups = {"trials on the key's inputs": counts.sum(axis=1)}
    for b, column in enumerate(counts.T):
        groups[f"trials on the key's inputs in which Bob has the outcome {b}"] = column
    # The devices decide how many trials a group has, so each possible number is paid for.
    threshold = math.log(2 * len(counts) * len(groups) * trials / FALSE_ALARM)
    for description, group in groups.items():
        for a, hits in enumerate(group):
            if surprise(hits, group.sum(), least, most) > threshold:
                raise InputError(
                    f"the counts do not fit a flip of {flip:g}: Alice has the outcome {a} in "
                    f"{hits:.0f} of the {group.sum():.0f} {description}, but after the flip its "
                    f"chance is from {least:.6g} to {most:.6g}; count her outcomes after the flip"
                )


def missing_information(counts: Array) -> float:
    """n H(A|B) in bits, at the frequencies of the counts ``[a, b, x, y]``, given the inputs too."""
    seen = counts > 0
    totals = np.broadcast_to(counts.sum(axis=0), counts.shape)
    return float(counts[seen] @ np.log2(totals[seen] / counts[seen]))


def doubts_of_leak(counts: Array, leak: float) -> list[str]:
    """A warning, if a key's leak is below the n H(A|B) of its counts ``[a, b, x, y]``."""
    missing = missing_information(counts)
    if leak >= missing:
        return []
    return [
        f"a leak of {leak:.15g} bits is below the counts' n H(A|B) of {math.ceil(missing)}, "
        "and real error correction rarely needs less; the key is secret only if the leak has "
        "all that error correction and its tag revealed"
    ]


def require_leak(counts: Array, leak: float, tag: float, published: float) -> None:
    """Refuse a leak that cannot hold the tag, or with which Bob cannot learn Alice's outcomes.

    A device that drifts may need much less than the n H(A|B) of its pooled counts. So the floor
    comes from the trials in which Bob's best guess misses, whose number pooling does not change.

    Args:
        counts: ``[a, b, x, y]``.
        tag: The bits of the shortest tag that the soundness allows.
        published: The most bits that Bob can learn from the table of counts.
    """
    if leak < tag:
        raise InputError(
            f"a leak of {leak:g} bits cannot hold the tag by which the keys are compared, which "
            f"has at least {math.ceil(tag)}; give all that error correction and its tag revealed"
        )
    # For each of Bob's outcomes and each setting, his best guess is Alice's commonest outcome.
    misses = float((counts.sum(axis=0) - counts.max(axis=0)).sum())
    # Two things can go Bob's way, each with a chance of FALSE_ALARM / 2: the misses may carry less
    # information than usual (the term in 1 / λ), and he may guess what the leak leaves open.
    luck = (1 + 1 / _TILT) * math.log2(2 / FALSE_ALARM)
    floor = _BITS_PER_MISS * misses - published - luck
    if leak < floor:
        raise InputError(
            f"a leak of {leak:.15g} bits is far below the counts' n H(A|B) of "
            f"{missing_information(counts):.0f}, and Bob cannot correct {misses:.0f} errors with "
            f"fewer than {math.ceil(floor)}; give all that error correction and its tag revealed"
        )
