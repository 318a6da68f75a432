"""Which of a tower's records are backed up enough to give a visit its times and sides."""

import numpy as np

from pipeline.tracks.heard import Flags, Heard, after_silence
from pipeline.tracks.stays import loud_enough
from schemas.settings.tracks import TrackSettings


def support(heard: Heard, window: int, rules: TrackSettings) -> Flags:
    """The records that have `min_decodes`, alone or with their neighbours within the window."""
    is_loud = loud_enough(heard, rules)
    loud = heard.where(is_loud)
    is_supported = loud.decodes >= rules.min_decodes
    # Only a run of records that holds a thin one can add anything, and most records are not thin.
    thin = np.flatnonzero(~is_supported)
    # Noise is mostly alone, with no record on either side to look to.
    thin = thin[~_is_alone(loud, window)[thin]]
    for size in range(2, min(rules.min_decodes, len(loud)) + 1):
        for place in range(size):
            first = np.clip(thin - place, 0, len(loud) - size)
            is_quick = loud.clock[first + size - 1] - loud.clock[first] <= window
            decodes = sum(loud.decodes[first + member] for member in range(size))
            is_enough = is_quick & (decodes >= rules.min_decodes)
            is_supported[thin[is_enough]] = True
            thin = thin[~is_enough]
    if loud is heard:
        return is_supported
    is_loud[is_loud] = is_supported
    return is_loud


def support_tidied(heard: Heard, window: int, rules: TrackSettings) -> Flags:
    """In a tidied log every row counts, but for one alone beside a visit that needs no help."""
    is_supported = support(heard, window, rules)
    run = np.cumsum(after_silence(heard.clock, rules.visit_gap_hours * 3600)) - 1
    is_stray = _is_alone(heard, window) & (np.bincount(run, is_supported)[run] > 0)
    is_supported |= ~is_stray & loud_enough(heard, rules)
    return is_supported


def _is_alone(heard: Heard, window: int) -> Flags:
    is_apart = np.append(after_silence(heard.clock, window), True)
    is_alone: Flags = is_apart[:-1] & is_apart[1:]
    return is_alone
