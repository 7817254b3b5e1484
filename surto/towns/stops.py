"""Turns bus lines into links between places, by matching their stops to the places' names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import pairwise

# A junction, a district or a hamlet, as Brazilian timetables write them.
_PREFIX = re.compile(r"^(ent|entr|entronc|entroncamento|dist|distrito|pov|povoado)( d[aeo]s?)? ")
_IN_BRACKETS = re.compile(r"[(\[](.*?)[)\]]")


def weekly_trips(
    lines: Mapping[str, Sequence[str]], trips: Mapping[str, float], names: Sequence[str]
) -> tuple[dict[tuple[int, int], float], dict[str, str]]:
    """The weekly trips between the places that are consecutive stops of some line.

    A line passes through a stop that matches no place, or several.

    Args:
        lines: Each line's stops, in order.
        trips: Each line's trips in a week.
        names: The places' names.

    Returns:
        The trips for each pair of places' numbers, sorted and with the lower first; and each unmatched stop's reason.
    """
    places_by_name: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places_by_name.setdefault(_normalise(name), []).append(place)
    links: dict[tuple[int, int], float] = {}
    unmatched = {}
    for line, stops in lines.items():
        route = []
        for stop in stops:
            matches = _matching_places(stop, places_by_name)
            if len(matches) == 1:
                route.append(matches[0])
            else:
                # Not translated: programs read these cells.
                unmatched[stop] = "several places have this name" if matches else "no place has this name"
        pairs = {(min(here, there), max(here, there)) for here, there in pairwise(route) if here != there}
        for pair in pairs:
            links[pair] = links.get(pair, 0) + trips[line]
    return dict(sorted(links.items())), unmatched


def _matching_places(stop: str, places_by_name: Mapping[str, list[int]]) -> list[int]:
    """The places that a stop names. A name in brackets is tried first, and each is tried with its prefix first."""
    for text in (*_IN_BRACKETS.findall(stop), _IN_BRACKETS.sub(" ", stop)):
        name = _normalise(text)
        for candidate in (name, _PREFIX.sub("", name)):
            if candidate in places_by_name:
                return places_by_name[candidate]
    return []


def _normalise(name: str) -> str:
    """The name's words in lower case, without accents, apostrophes or other punctuation."""
    decomposed = unicodedata.normalize("NFKD", name.casefold())
    unaccented = "".join(character for character in decomposed if not unicodedata.combining(character))
    return " ".join(re.findall(r"\w+", re.sub("['’`]", "", unaccented)))
