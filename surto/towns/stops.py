"""From bus lines to links between places."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise

# A junction, a district or a hamlet, as Brazilian timetables write them.
_PREFIX = re.compile(r"^(ent|entr|entronc|entroncamento|dist|distrito|pov|povoado)( d[aeo]s?)? ")


def _fold(name: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    return " ".join(re.findall(r"\w+", re.sub("['’`]", "", letters)))


def weekly_trips(
    lines: Mapping[str, Sequence[str]], trips: Mapping[str, float], names: Sequence[str]
) -> tuple[dict[tuple[int, int], float], dict[str, str]]:
    """Each pair of places' trips, and why each unmatched stop is so. A line passes through such a stop."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(_fold(name), []).append(place)
    links: dict[tuple[int, int], float] = Counter()  # type: ignore[assignment]
    unmatched = {}
    for line, stops in lines.items():
        route = []
        for stop in stops:
            readings = [
                _fold(part) for part in (*re.findall(r"[(\[](.*?)[)\]]", stop), re.sub(r"[(\[].*?[)\]]", " ", stop))
            ]
            found = next(
                (places[name] for each in readings for name in (each, _PREFIX.sub("", each)) if name in places), []
            )
            route += found[: len(found) == 1]
            if len(found) != 1:
                unmatched[stop] = "several places have this name" if found else "no place has this name"
        for pair in {(min(a, b), max(a, b)) for a, b in pairwise(place for place, _ in groupby(route))}:
            links[pair] += trips[line]
    return dict(sorted(links.items())), unmatched
