"""Leaving out the streams that a design has left without power."""

from dataclasses import replace
from itertools import compress

import numpy as np

from icprecode.designs.choices.combinations import arriving_columns
from icprecode.designs.choices.options import Options
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def and_trimmed(found: Transmission, known: System) -> list[Transmission]:
    """A transmission, and its copy without the streams that hardly arrive, if it has any.

    A message without any other stream keeps one, of its smallest constellation.
    """
    if found.bit_labels or found.alignment:
        return [found]
    system = known.sending(found)
    arrives = arriving_columns(system, found.precoders)
    messages = list(found.messages)
    precoders = list(found.precoders)
    for number, (stated, sent) in enumerate(zip(known.messages, found.messages)):
        is_kept = arrives[system.owner == number].reshape(sent.streams, -1).any(axis=1)
        if not stated.choices or is_kept.all():
            continue
        if is_kept.any():
            kept = list(compress(sent.constellations, is_kept))
            messages[number] = replace(sent, streams=len(kept)).with_constellations(kept)
            precoders[number] = precoders[number][:, is_kept.repeat(sent.columns_per_stream)]
        else:
            messages[number] = Options.of(stated).smallest
            columns = len(messages[number].alphabets)
            precoders[number] = np.zeros((len(precoders[number]), columns), complex)
    trimmed = replace(found, messages=tuple(messages), precoders=precoders)
    return [found, trimmed] if trimmed.bits < found.bits else [found]
