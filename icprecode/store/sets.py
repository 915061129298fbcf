"""Which of a file's sets of precoders a reader gets."""

from icprecode.errors import InputError
from icprecode.spellings.messages import listing
from icprecode.store.contents import Contents


def designed_for(contents: Contents, metric: str | None, receiver: str | None) -> Contents:
    """The records with this metric and this receiver. None stands for any."""
    records = [
        record
        for record in contents.records.values()
        if metric in (None, record.settings.metric) and receiver in (None, record.settings.receiver)
    ]
    if contents.records and not records:
        asked = {"--metric": metric, "--receiver": receiver}
        flags = " ".join(f"{flag} {value}" for flag, value in asked.items() if value)
        raise InputError(f"{flags}: no precoders are stored for that; {choices(contents)}")
    return contents.having(*records)


def one_set(contents: Contents) -> Contents:
    """One record for each case: those of `rate`, or else the only ones."""
    sets = contents.sets
    if "" in sets:
        return sets[""]
    if len(contents.by_case()) < len(contents.records):
        raise InputError(f"--receiver: there are several sets of precoders; {choices(contents)}")
    return contents


def with_throughput(contents: Contents) -> Contents:
    """The records that hold throughput, if any does. A case has each detector in only one."""
    records = [record for record in contents.records.values() if record.links]
    return contents.having(*records) if records else contents


def choices(contents: Contents) -> str:
    """The flags that choose each set, as advice."""
    flags = {
        f"--metric {record.settings.metric} --receiver {record.settings.receiver}": None
        for record in contents.records.values()
    }
    return f"choose with one of {listing(flags)}"
