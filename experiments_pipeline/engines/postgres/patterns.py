"""PostgreSQL's regular expressions."""

from experiments_pipeline.engines.postgres.regex_order import is_fixed, same_match
from experiments_pipeline.engines.translation.patterns import REPEATED_GROUP, REST, RegexFlavor
from experiments_pipeline.engines.translation.regex_syntax import Position, Repeat, Subpattern, walk
from experiments_pipeline.engines.translation.rules import Call, Refused, Value

_OTHER_MATCH = "PostgreSQL may choose another of the pattern's matches; avoid lazy repeats and overlapping alternatives"


class PostgresRegex(RegexFlavor):
    code_point = "\\U{0:08x}"
    text_end = "$"
    any_character = "."
    most_repeats = 255
    extract_all = (
        "CASE WHEN {0} IS NOT NULL THEN ARRAY(SELECT found_[1] FROM regexp_matches({0}, {1}, 'g') AS found_) END"
    )

    def arrange(self, call: Call, tree: Subpattern, groups: set[int], *, once: bool) -> tuple[Subpattern, list[int]]:
        for each in (x.piece for x in walk(tree) if isinstance(x, Repeat) and x.most != 1 and not is_fixed(x.piece)):
            if any(isinstance(inner, Subpattern) and inner.number for inner in walk(each)):
                raise Refused(REPEATED_GROUP)
        if same_match(tree):
            return tree, [0]
        # Once the match must reach the end of the text, each captured piece chooses for itself, from the left.
        pieces = {-2 - n: piece for n, piece in enumerate(tree.branches[0])}  # By numbers that no other group has.
        if not once or len(tree.branches) > 1 or not all(map(same_match, pieces.values())):
            raise Refused(_OTHER_MATCH)
        captured = (x if is_fixed(x) and 0 not in groups else Subpattern(((x,),), n) for n, x in pieces.items())
        return Subpattern(((*captured, REST, Position("$")),)), list(pieces)

    def extract(self, text: Value, pattern: str, places: list[int]) -> str:
        # Without groups, the whole match is the first element.
        found = ", ".join(f"(regexp_match({text}, {pattern}))[{place or 1}]" for place in places)
        return f"CASE WHEN {text} IS NOT NULL THEN concat({found}) END"

    def reference(self, places: list[int]) -> str:
        if max(places) > 9:
            raise Refused(_OTHER_MATCH)
        return "".join(f"\\{place or '&'}" for place in places)
