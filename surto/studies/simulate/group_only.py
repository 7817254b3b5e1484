"""Lets the findings and charts read a result that reports only single groups' variables, such as `I[old]`."""

from dataclasses import replace

import numpy as np

from surto.model.groups import member
from surto.result_data import ResultData


def with_series(result: ResultData) -> ResultData:
    """The result itself or, if its table `series` is empty, a copy in which the groups' curves fill that."""
    if len(result.tables["series"]["t"]):
        return result
    tables = dict(result.tables)
    for name in ("series", "residuals"):
        if f"group_{name}" in tables:
            table = dict(tables.pop(f"group_{name}"))
            table["variable"] = np.array(list(map(member, table["variable"], table.pop("group"))), object)
            tables[name] = table
    return replace(result, tables=tables)
