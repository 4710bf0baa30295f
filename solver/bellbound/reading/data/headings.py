"""What the heading of a column of measured data says that it holds."""

import re
import unicodedata
from typing import Literal, NamedTuple

from bellbound.reading.expression.tokens import PLAIN

Kind = Literal[
    "setting", "outcome", "party", "joint", "settings", "value", "duration", "idle", "other"
]


class Role(NamedTuple):
    """A "party" column names only whose it is, "joint" has the counts of one joint outcome, and
    "settings" has all parties' in one label. "idle" ones are known not to matter.
    """

    kind: Kind
    party: int = 0
    outcomes: tuple[str, ...] = ()


_PARTIES = {
    word: party
    for party, words in enumerate(
        ("a alice 1 left alpha α", "b bob 2 right beta β", "c charlie carol 3 gamma γ", "d dave 4")
    )
    for word in words.split()
}
_INPUTS = dict(zip("xyzw", range(4), strict=True))
_SETTING = re.compile(
    r"settings?|set|inputs?|in|bas[ie]s|angles?|choices?|measurements?|meas|questions?"
    r"|pol(?:ari[sz](?:er|ation))?|analy[sz]er|theta|θ|phi|φ|hwp|(?:wave)?plates?|wp|s"
)
_OUTCOME = re.compile(
    r"outcomes?|outputs?|out|results?|res|answers?|detectors?|det|clicks?|bit|o|r"
)
_VALUE = re.compile(
    r"counts?|cnt|n|num|number|coinc\w*|cc|events|freq\w*|p|prob\w*|occurrences|shots|trials"
    r"|nab|nc|nabxy|pabxy|pab|values?|coefficient"
)
_DURATION = re.compile(r"seconds|secs?|duration|integration|acquisition|exposure")
_IDLE = re.compile(
    r"trial|run|round|shot|index|idx|id|no|row|event|time\w*|date\w*|t|singles?|acc\w*|err\w*|std"
    r"|sigma|uncertainty|total|sum|comments?|notes?|unnamed|temp\w*|background|delay|na|nb|e"
)
_FILLERS = frozenset({"of", "the", "s", "party", "deg", "degrees", "rad", "raw", "value"})
_SIGN = r"(?:[-+]1?|[0-9hvpmud])"
_JOINT = re.compile(
    r"(?:n|c|p|cc|counts?|coinc[a-z]*|prob)?[\s_]*[({\[|]?\s*(?:[ab]{2}\s*=\s*)?"
    rf"(?P<outcomes>{_SIGN}(?:[\s,;_/]*{_SIGN}){{1,3}})\s*(?:\|[xy,\s]*)?[)}}\]>]?(?:[\s_]*counts?)?"
)
_SPELLED = re.compile(r"a(?:lice)?[\s_=]*([-+]1?|[0-9hv])[\s,;_&]*b(?:ob)?[\s_=]*([-+]1?|[0-9hv])")


WAVEPLATE = re.compile(r"hwp|wave[-_ ]?plate|λ/2", re.I)


def role(heading: str) -> Role:
    text = unicodedata.normalize("NFKC", heading.translate(PLAIN)).strip(" #$\"'").replace("\\", "")
    if text in ("-", ""):
        return Role("idle")
    plain = text.lower().replace("plus", "+").replace("minus", "-")
    if re.fullmatch(r"V[0-9]+", text):  # as R heads the columns of a matrix
        return Role("other")
    if (match := _JOINT.fullmatch(plain)) and plain not in ("num", "pud"):
        inner = match["outcomes"]
        signs = re.findall(_SIGN if re.search("[-+]", inner) else r"[0-9a-z]", inner)
        if len(signs) > 1:
            return Role("joint", outcomes=tuple(signs))
    if match := _SPELLED.fullmatch(plain):
        return Role("joint", outcomes=match.groups())
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\s[(\[][^()\[\]]*[)\]]$|'s\b", "", text))
    words = re.findall(r"[^\W\d_]+|[0-9]+", spaced.lower())
    words = [word for word in words if word not in _FILLERS] or words
    return _of_words(words) if words else Role("other")


def _of_words(words: list[str]) -> Role:
    whole = "".join(words)

    def has(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    parties = {_PARTIES[word] for word in words if word in _PARTIES}
    inputs = {_INPUTS[word] for word in words if word in _INPUTS}
    if _VALUE.fullmatch(whole):
        return Role("value")
    if has(_DURATION) or whole == "time":
        return Role("duration")
    if _IDLE.fullmatch(whole) or has(_IDLE):
        is_index = len(parties) == 1 and has(_SETTING) and "index" in words
        return Role("setting", parties.pop()) if is_index else Role("idle")
    if len(parties | inputs) == 1 and not has(_VALUE):
        (party,) = parties | inputs
        if has(_OUTCOME):
            return Role("outcome", party)
        if inputs or has(_SETTING) or whole in ("alpha", "beta", "gamma", "α", "β", "γ"):
            return Role("setting", party)
        return Role("party", party) if len(words) == 1 and not whole.isdigit() else Role("other")
    if has(_VALUE):
        return Role("idle" if len(parties) == 1 else "value")
    return Role("settings" if has(_SETTING) or whole in ("xy", "xyz", "pair") else "other")


def resolved(roles: list[Role]) -> list[Role]:
    """Decide what a column that is headed by a party alone holds, from the other columns."""
    has = {(each.kind, each.party) for each in roles}
    is_wide = any(each.kind == "joint" for each in roles)
    count = max((party + 1 for kind, party in has if kind == "setting"), default=0)
    found = []
    for each in roles:
        if each.kind == "party":
            if ("setting", each.party) in has:
                each = Role(
                    "idle" if is_wide or ("outcome", each.party) in has else "outcome", each.party
                )
            elif count or (
                each.party > 1 and not any(r.kind == "value" for r in roles) and not is_wide
            ):
                each = Role("other")
            else:
                each = Role("setting", each.party)
        found.append(each)
    return found


def describes_data(roles: list[Role]) -> bool:
    """Whether these are the headings of a list of events, of trials or of settings."""
    settings = {each.party for each in roles if each.kind == "setting"}
    return sum(each.kind == "joint" for each in roles) >= 4 or {0, 1} <= settings
