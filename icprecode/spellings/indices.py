"""Lists of indices that count from 1, such as `[1, 4, 5]` or `"2:4, 6:8"`."""

from collections.abc import Sequence


def indices_text(indices: Sequence[int]) -> str:
    """The one spelling in which checked indices are kept.

    >>> indices_text([2, 4, 6]), indices_text([5, 1, 2])
    ('2:2:6', '5,1,2')
    """
    step = indices[1] - indices[0] if len(indices) > 1 else 1
    if step > 0 and list(indices) == list(range(indices[0], indices[-1] + 1, step)):
        return f"{indices[0]}:{step}:{indices[-1]}"
    return ",".join(map(str, indices))


def from_zero(text: str) -> Sequence[int]:
    """The indices of such a text, counted from 0.

    >>> from_zero("2:2:6"), from_zero("5,1,2")
    (range(1, 6, 2), [4, 0, 1])
    """
    if ":" not in text:
        return [int(word) - 1 for word in text.split(",")]
    first, step, last = map(int, text.split(":"))
    return range(first - 1, last, step)
