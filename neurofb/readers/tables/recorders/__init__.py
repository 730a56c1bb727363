"""A module per recorder, found by being here.

Each has `describe(table: Table, plain: Columns) -> Columns | None`. It returns None for another
recorder's table; otherwise `plain`, which is what the header tells, with what the format implies.
"""
