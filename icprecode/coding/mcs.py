"""The modulation and coding schemes of 3GPP TS 38.214, tables 5.1.3.1-1 and 5.1.3.1-2."""

_RATE_UNIT = 1024

# For each modulation order, the code rates times 1024. The MCS index counts through a whole table.
TABLES: dict[str, dict[int, tuple[float, ...]]] = {
    "nr-table-1": {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    "nr-table-2": {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
}


def schemes(table: str, order: int) -> dict[int, float]:
    """The code rate of each MCS index that has this modulation order.

    >>> schemes("nr-table-2", 2)[4], min(schemes("nr-table-2", 8))
    (0.587890625, 20)
    """
    rows = [(each, rate) for each, rates in TABLES[table].items() for rate in rates]
    return {index: rate / _RATE_UNIT for index, (each, rate) in enumerate(rows) if each == order}
