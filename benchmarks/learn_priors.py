"""Learn the priors of `ShocksAndTrends`: python benchmarks/learn_priors.py [--write]

The script keeps the chosen constants of the shipped specification, resets the learnt constants, and estimates them
again from the learning half of the populations and four more. It prints where the result differs from the shipped
values, and `--write` saves the result in specification.json.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

from priors import gaussian_parts, means, pandemics

from aftershock.models.shocks_and_trends import specification
from aftershock.models.shocks_and_trends.specification import Specification, shipped

DIGITS = 3
"""The number of significant digits that are saved. The data supports fewer."""


def rounded(value):
    if isinstance(value, dict):
        return {key: rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [rounded(each) for each in value]
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value


def differences(old, new, path: str = "") -> Iterator[str]:
    if isinstance(old, dict):
        for key in old:
            yield from differences(old[key], new[key], f"{path}.{key}".lstrip("."))
    elif old != new:
        yield f"{path}: shipped {old}, learnt {new}"


def text(value, depth: int = 0) -> str:
    """Return JSON with one line for each part, curve and kind of jump."""
    if not isinstance(value, dict) or (depth > 1 and not any(isinstance(each, dict) for each in value.values())):
        return json.dumps(value)
    lines = [f"{'  ' * (depth + 1)}{json.dumps(key)}: {text(each, depth + 1)}" for key, each in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{'  ' * depth}}}"


def write(spec: Specification) -> None:
    Path(specification.__file__).with_suffix(".json").write_text(text(rounded(spec.to_dict())) + "\n")


def learn() -> Specification:
    spec = means.learn(pandemics.forget(gaussian_parts.forget(shipped())))
    return pandemics.learn(gaussian_parts.learn(spec))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    args, learnt = parser.parse_args(), learn()
    print("\n".join(differences(shipped().to_dict(), rounded(learnt.to_dict()))) or "All as shipped.")
    if args.write:
        write(learnt)
