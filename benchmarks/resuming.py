"""Long studies that can be stopped and run again."""

import json


def resumed(out, cases, result_of):
    """A row for each case: its dict, and that of `result_of(**case)`. `out` keeps the rows so far."""
    stored = [json.loads(line) for line in out.read_text().splitlines()] if out.exists() else []
    rows = []
    for case in cases:
        row = next((row for row in stored if case.items() <= row.items()), None)
        if row is None:
            row = case | result_of(**case)
            with out.open("a") as file:
                print(json.dumps(row), file=file)
        rows.append(row)
    return rows
