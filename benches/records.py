"""The figures behind the manual's tables: a file for each row, so that branches do not conflict."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from benches.measure import Measurement
    from benches.runner import Outcome

FOLDER = Path(__file__).with_name("recorded")

Record = dict[str, Any]


def _cost(measurement: "Measurement") -> dict[str, float | None]:
    return {"seconds": float(f"{measurement.seconds:.4g}"), "bytes": measurement.extra_bytes}


def store(outcome: "Outcome", setting: dict[str, Any]) -> None:
    record = {
        "ours": _cost(outcome.ours),
        "process_bytes": outcome.ours.process_bytes,
        "peers": {name: _cost(cost) for name, cost in outcome.peers.items()},
        "product": outcome.product and _cost(outcome.product),
        "runs": len(outcome.ours.times),
        "setting": setting,
    }
    path = FOLDER / f"{outcome.row.name}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = (f'"{key}": {json.dumps(value)}' for key, value in record.items() if value is not None)
    path.write_text("{\n " + ",\n ".join(lines) + "\n}\n", encoding="utf-8")


def load(name: str) -> Record:
    try:
        return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    except FileNotFoundError:
        raise LookupError(f"no figures yet: run `python -m benches --record {name}`") from None
