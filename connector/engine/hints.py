"""Column types in dlt's terms."""

from typing import Any

from connector.engine.store import Table
from connector.records.convert import MONEY_DIGITS

DLT_TYPES = {
    "text": "text",
    "integer": "bigint",
    "number": "double",
    "money": "decimal",
    "flag": "bool",
    "instant": "timestamp",
    "date": "date",
    "json": "json",
}


def column_hints(table: Table) -> dict[str, Any]:
    hints: dict[str, Any] = {}
    for name, column in table.columns.items():
        hints[name] = {"name": name, "data_type": DLT_TYPES[column.kind], "nullable": True}
        if column.kind == "money":
            hints[name] |= {"precision": MONEY_DIGITS, "scale": column.scale}
        if name in table.key:
            hints[name] |= {"primary_key": True, "nullable": False}
    return hints
