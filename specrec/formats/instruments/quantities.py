"""Which quantity a column, a row or a whole file holds, by the words that stand with it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from specrec.arrays import Floats

REFLECTANCE, TRANSMITTANCE, ABSORBANCE = "reflectance", "transmittance", "absorbance"
RADIANCE, SIGNAL, SPREAD, OTHER = "radiance or irradiance", "counts", "standard deviation", "other data"
DERIVED, NO_WHITE = "a function of reflectance", "a signal measured without a white reference"

# Words that say it wherever they stand, even in a sample's name. The first kind that is found holds.
_WORDS = {
    SPREAD: r"st(?:andar)?d?[\s_.]*(?:dev(?:iations?)?|errors?)|uncertainty|(?<=[\s_.])sd$",
    DERIVED: r"kubelka|f\s?\(r(?:∞|inf)?\)|k/s|derivative|continuum[\s_-]remov\w+|dr/d\w+|\(1\s?-\s?r\)",
    ABSORBANCE: r"absor(?:b|pt)[ae]n[cz]\w{1,2}|absorptivity|optical[\s_]density|吸光度"
    r"|(?:log(?:10)?|ln)\W*(?:1/r|refl\w*|\(r\))|(?<=[\s_(])(?-i:[Aa]bs)\W*$",
    TRANSMITTANCE: r"transmit+[ae]nc\w{1,2}|透[过過]率|(?<![a-z])%t(?!\w)|(?<![a-z0-9])%\st(?!\w)|t\s?%|it8\.7/1",
    REFLECTANCE: r"r[eé]fle[ck]?t[aeâ]n[cz]\w{1,2}|riflettanza|反射率|(?:%|(?<![0-9])%\s)r(?!\w)|r\s?%"
    r"|(?<!escent[\s_])radiance[\s_]factors?",
    RADIANCE: r"irradiance|spectral[\s_](?:power|radiance|flux)|(?:lumin|fluor)escent[\s_]radiance"
    r"|(?:emission|fluorescence)[\s_]spectr(?:um|a)"
    r"|[µμumn]?w\s?[/·*]\s?\(?(?:c?m[²2^-]|sr|nm)|[µμu]mol\s?(?:/\s?[sm]|m\W?-2)",
    SIGNAL: r"counts|cps|(?<=[(\[])(?:a\.\s?u|arb(?:itrary)?\.?(?:\s?u\w*)?|mdeg)\.?(?=[)\]])",
}
# Words that say it only as a whole heading, since a colour or a material may be called so too.
_HEADINGS = {
    SPREAD: r"sd|sigma|err(or)?|st(andar)?d? ?dev(iation)?",
    ABSORBANCE: r"abs|absor\w+|o ?d|(optical )?density|extin[ck]tion|extinction coefficient|attenuation"
    r"|(log\w* |molar )?(epsilon|ε)",
    DERIVED: r"k s|k ?m|f r|kubelka munk|(delta|δ) ?r",
    TRANSMITTANCE: r"trans|transm\w*|tfr|tpc",
    REFLECTANCE: r"r[eé]fl(ect(ances?|ion|ive|ivity)?|exion(sgrad)?)?|rfr|rpc|albedo|remission|tgt ref",
    RADIANCE: r"(ir)?rad(iance)?|emissi(on|ve|vity)|ambient|(fluor|(photo)?lumin)escence|exitance|flux|power|spd",
    SIGNAL: r"counts?|dn|scope|intensi(ty|t[äé]t?|dad)|energy|signal|raw|voltage|sensitivity|respons(e|ivity)"
    r"|e?qe|quantum efficiency|a u|arb",
    OTHER: r"wave ?numbers?|pixels?|chan(nel)?",
}
_ROLES = {"dark": r"d|dark", "reference": r"r|ref|reference|white", "sample": r"s|sample|target|tgt", "result": r"p"}
_LETTERS = {"R": REFLECTANCE, "T": TRANSMITTANCE, "A": ABSORBANCE}
_ANYWHERE = {kind: re.compile(rf"(?<![a-z])(?:{words})(?![a-z])", re.IGNORECASE) for kind, words in _WORDS.items()}
_FILLER = re.compile(
    r"percent(age)?|pct|fraction|factor|spectr(a|al|um)|values?|data|rel(ative)?|absolute|norm(ali[sz]ed)?|units?|mode"
    r"|mean|av(era)?ge?|total|diffuse|(bi)?directional|hemispherical|file|jaz|in|direct"
)
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_ONLY_A_SCALE = re.compile(r"percent(age)?|pct|fraction|factor|ratio|(unit|dimension)less|none|to")
_SHARE = re.compile(r"[0-9]%\s|^[0-9.,]+\s%")  # "5% R" is a sample with that much of something.
_WORD_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")  # As in AbsoluteIrradiance.
LONGEST = 200  # Characters. Longer text is a description, not a heading.
_MOST_SIGNALS = 6  # Columns in one sample's export. In a wider table D, R and S are names.


@lru_cache(maxsize=1024)
def mentioned(text: str) -> str:
    """The quantity that a text names anywhere in it, or empty."""
    text = _WORD_BREAK.sub(" ", text[:LONGEST])
    kinds = [kind for kind, words in _ANYWHERE.items() if words.search(text)]
    return "" if not kinds or kinds[:2] == [TRANSMITTANCE, REFLECTANCE] else kinds[0]


@lru_cache(maxsize=1024)
def headed(text: str) -> str:
    """The quantity of a heading that says nothing else, such as "Reflect. %" or "Norm. DN (Ref.)", or empty."""
    key = _key(text)
    if key in ("r", "t") and "%" in text and not _SHARE.search(text):
        return _LETTERS[key.upper()]
    kind = _kind_of(key)
    if kind and re.search(r"(?<![.\d])\d", _BRACKETS.sub("", text)) and not key.startswith(("abs", "trans", "refl")):
        return mentioned(text)  # Pixel 7 and SD2 are samples.
    return kind and (mentioned(text) or kind)


def is_no_name(heading: str) -> bool:
    """Whether a heading says what is below it, and not of which sample."""
    return bool(headed(heading)) or _key(heading) in ("r", "p", "processed") or heading.strip("[(%)]") == ""


def declared(text: str) -> str:
    """The quantity in a field whose one use is to name it, such as JCAMP's YUNITS.

    Only a known word gives reflectance. Any other is given back in quotes, and a bare scale such as "%" gives nothing.
    """
    text = text.strip()
    if known := _LETTERS.get(text.upper()) or headed(text) or mentioned(text):
        return known
    if _key(text) == "r":  # TM-27's R-Factor.
        return REFLECTANCE
    words = re.findall(r"[^\W\d_]+", text.casefold().replace("n/a", ""))
    return "" if all(map(_ONLY_A_SCALE.fullmatch, words)) else f'"{text[:40]}"'


def of_columns(headings: Sequence[Sequence[str]], values: Floats) -> list[str]:
    """The quantity of each column, from its headings and its values (N × columns); empty where nothing tells."""
    letters = [next((_LETTERS[cell] for cell in cells if cell in _LETTERS), "") for cells in headings]
    if all(letters) and len(letters) <= len(_LETTERS):
        return letters
    kinds = [_weightiest(headed(cell) or mentioned(cell) for cell in cells) for cells in headings]
    roles = [_role(cells) if len(headings) <= _MOST_SIGNALS else "" for cells in headings]
    has_pair = {"sample", "reference"} <= set(roles)
    ratios = [column for column, kind in enumerate(kinds) if not kind and has_pair and _is_ratio(values, column, roles)]
    is_named = any(headed(cell) == REFLECTANCE for cells in headings for cell in cells)
    is_export = {"dark", "sample"} <= set(roles) and {"reference", "result"} & set(roles)
    if ratios or is_export or (is_named and len(headings) <= _MOST_SIGNALS):
        return [
            REFLECTANCE if column in ratios else kind or (SIGNAL if role else OTHER)
            for column, (kind, role) in enumerate(zip(kinds, roles, strict=True))
        ]
    if kinds.count("") < 2:
        return kinds
    counts = Counter(kinds)  # Among samples' names, one "ABS" or "Energy" is a name too.
    return [
        kind if counts[kind] > 1 else _weightiest(map(mentioned, cells))
        for kind, cells in zip(kinds, headings, strict=True)
    ]


@lru_cache(maxsize=1024)  # Most ids differ only in their numbers.
def _kind_of(key: str) -> str:
    return next((kind for kind, words in _HEADINGS.items() if re.fullmatch(words, key)), "")


def _key(text: str) -> str:
    """A heading's words, without its unit, its numbers and words that say nothing."""
    if len(text) > LONGEST:
        return ""
    words = re.findall(r"[^\W\d_]+", _BRACKETS.sub(" ", text).casefold()) or re.findall(r"[^\W\d_]+", text.casefold())
    return " ".join(word for word in words if not _FILLER.fullmatch(word))


def _role(cells: Sequence[str]) -> str:
    keys = [_key(cell).replace("processed", "p") for cell in cells if not re.search("[0-9]", cell)]
    return next((role for key in keys for role, words in _ROLES.items() if re.fullmatch(words, key)), "")


def _weightiest(kinds: Iterable[str]) -> str:
    """What several headings of one column say together: any other quantity rules out reflectance."""
    return max(kinds, key=lambda kind: (kind not in ("", REFLECTANCE), bool(kind)), default="")


def _is_ratio(values: Floats, column: int, roles: Sequence[str]) -> bool:
    """Whether a column is (sample - dark) / (reference - dark), as a fraction or in percent."""
    if roles[column] not in ("", "result"):
        return False
    sample, reference = (values[:, roles.index(role)] for role in ("sample", "reference"))
    darks = [np.zeros(len(values)), *(values[:, index] for index, role in enumerate(roles) if role == "dark")]
    with np.errstate(all="ignore"):
        misses = (
            np.abs(factor * (sample - dark) / (reference - dark) / values[:, column] - 1)
            for dark, factor in product(darks, (1, 100))
        )
        return any(np.mean(miss < 0.02) > 0.5 for miss in misses)
