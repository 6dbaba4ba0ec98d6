"""Telling a text's code page from the words that each page would make of its bytes.

A table has only a few words, which is too little for a general detector. So a page for the Latin alphabet must spell
every word as one language could, and the pages of other scripts are compared by how usual their characters are.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

WESTERN = "cp1252"

# The letters of each language beyond a to z. Some stand only beside certain others, which tells them from the letters
# that other pages have at the same bytes.
_WESTERN_LANGUAGES = {
    "French": "[âéêôùûœ]|ç(?![b-df-np-tv-z])|î(?=[clmnt])|à$|è(?![aeiouy]|$)|(?<=[aeiou])[ëïü]",
    "German": "[äöüßé]",
    "Spanish": "[áéíóúñü]",
    "Catalan": "[àéíóòúü]|ç(?![b-df-np-tv-z])|è(?![aeiouí])|(?<=[aeou])ï",
    "Portuguese": "[áâéêíóôú]|ç(?![b-df-np-tv-z])|^à|ã(?=[oe]|s?$)|õ(?=e)",
    "Italian": "[àèéìòù]$",
    "Dutch": "[éó]|(?<=[aeiou])[ëïöü]",
    "Danish and Norwegian": "[æøåé]",
    "Swedish and Finnish": "[åäöé]",
}
_ESTONIAN = "[äöõüšž]"  # õ is at the byte of the Hungarian ő
_ICELANDIC = "[áéíóúýþæö]|(?<!^)ð"  # ð, ý and þ are at the bytes of the Turkish ğ, ı and ş
_OTHER_LATIN_PAGES = {
    "cp1254": {"Turkish": "[çıöşüâ]|(?<!^)ğ"},
    "cp1250": {
        "Polish": "[ąćęłńóśźż]",
        "Czech": "[áčďéěíňóřšťúůýž]",
        "Slovak": "[áäčďéíĺľňóôŕšťúýž]",
        "Hungarian": "[áéíóöőúüű]",
        "Croatian and Slovene": "[čćđšž]",
        "Romanian": "[ăâîşţ]",
    },
    "cp1257": {"Lithuanian": "[ąčęėįšųūž]", "Latvian": "[āčēģīķļņšūž]"},
}
_WESTERN_DOS = "cp850"
_LONGEST_BARE_WORD = 2  # a longer word without any of a to z belongs to another script
# What may stand between words or at their ends. A pound sign before a word is more likely the Polish Ł.
_PUNCTUATION = re.compile(r"[\xa0\xad’´–—·×…]|^[€¥§«»“”„‘¿¡°±•©µ]+|^£(?![^\W\d]{3})|[€£«»“”‘°ºª¹²³½¼¾®™†‰]+$")

# The commonest letters of other scripts, which make up about four fifths of a text.
_COMMON_LETTERS = {
    "cp1251": "оеаинтсрвлкмдпуі",
    "cp1253": "αοιετσνηυρπκμςάέίό",
    "cp1255": "יוהמלארתבשנע",
    "cp1256": "اليمونرتبةعدسف",
}
_COMMON_LETTER_CHANCE = 0.05
_OTHER_LETTER_CHANCE = 0.01
_RARE_CHANCE = 1e-4  # for each byte of a character that a language hardly uses


class _EastAsianPage(NamedTuple):
    everyday: range  # the codes of the characters that the standard lists as frequent
    symbols: range  # the codes of punctuation and full-width forms
    common: str  # characters that the headers and names of insurance data are mostly made of


_EAST_ASIAN_PAGES = {
    "cp932": _EastAsianPage(
        range(0x889F, 0x9873),
        range(0x8140, 0x8397),  # with the kana
        "年月日度期事故発生経過支払保険金額料備累計合自動車火災傷害賠償責任海上種目損円千百万単位会社",
    ),
    "gb18030": _EastAsianPage(
        range(0xB0A1, 0xD7FA),
        range(0xA1A1, 0xA3FF),
        "年月日度期事故发展进已付未决赔款保险费金额累计合车火灾意外伤害责任财产健康工程货运船农业种元千万单位公司",
    ),
    "cp949": _EastAsianPage(
        range(0xB0A1, 0xC8FF),
        range(0xA1A1, 0xA3FF),
        "년연월일도기사고발생경과진전지급보험금액료누적계합자동차화재상해배책임종목손원천백만단위회장반대인물의이"
        # Korean is written in syllables, of which a few are very common.
        "가간개건공관구국근내다로리무미부분비산선성소수시신업영외용운유재정제조주준중총출평하한항행현",
    ),
    "cp950": _EastAsianPage(
        range(0xA440, 0xC67F),
        range(0xA140, 0xA344),
        "年月日度期事故發展進已付未決賠款保險費金額累計合汽車火災意外傷害責任財產健康工程貨運船種元千萬單位公司",
    ),
}
_COMMON_CHARACTER_CHANCE = 5e-3
_SYMBOL_CHANCE = 1e-3
_EVERYDAY_CHARACTER_CHANCE = 2e-4

_LEAST_CHANCE = 2e-3  # for each byte, on average; text that is less likely than this is in none of these scripts
_CLEAR_ODDS = 100  # by which one reading must be likelier than the next


def likely_pages(sample: bytes) -> list[str]:
    """The code pages in which a sample makes sense, the likeliest first. Each gives another text than those before."""
    pages = _latin_pages(sample) or _other_scripts(sample)
    by_text: dict[str, str] = {}
    for page in pages:
        by_text.setdefault(sample.decode(page), page)
    return list(by_text.values())


def _readings(sample: bytes, pages: Iterable[str]) -> dict[str, list[str]]:
    """For each page that can decode a sample, the words that are not plain ASCII."""
    readings = {}
    for page in pages:
        with suppress(UnicodeError):
            words = re.findall(r"[A-Za-z\x80-\U0010ffff]+", sample.decode(page))
            readings[page] = [word for word in dict.fromkeys(words) if not word.isascii()]
    return readings


def _latin_pages(sample: bytes) -> list[str]:
    """The pages for the Latin alphabet that fit. The Western one is the commonest, so it comes first if it fits."""
    readings = _readings(sample, [WESTERN, *_OTHER_LATIN_PAGES, _WESTERN_DOS])

    def fits(page: str, languages: Iterable[str]) -> bool:
        return page in readings and _is_one_language(readings[page], languages)

    def fits_word_by_word(languages: list[str]) -> bool:  # names from several countries may stand in one file
        return WESTERN in readings and all(_is_one_language([word], languages) for word in readings[WESTERN])

    western = list(_WESTERN_LANGUAGES.values())
    if fits(WESTERN, [*western, _ESTONIAN]):
        return [WESTERN]
    others = [page for page, languages in _OTHER_LATIN_PAGES.items() if fits(page, languages.values())]
    if fits(WESTERN, [_ICELANDIC]) or fits_word_by_word(western):
        return [WESTERN, *others]
    if others:
        return others
    if fits_word_by_word([*western, _ESTONIAN, _ICELANDIC]):
        return [WESTERN]
    return [_WESTERN_DOS] if fits(_WESTERN_DOS, western) else []


def _is_one_language(words: list[str], languages: Iterable[str]) -> bool:
    """Whether one of some languages could spell all the words."""
    parts = [part for word in words for part in _PUNCTUATION.split(word) if not part.isascii()]
    for part in parts:
        is_bare = len(part) > _LONGEST_BARE_WORD and not re.search("[A-Za-z]", part)
        if is_bare or not _has_usual_case(part):
            return False
    lowered = [part.replace("İ", "ı").lower() for part in parts]  # both are Turkish alone, and İ has no one lower case
    return any(all(re.fullmatch(f"(?:[a-z]|{letters})+", part) for part in lowered) for letters in languages)


def _has_usual_case(word: str) -> bool:
    """Whether a word is in lower case, in capitals, or made of capitalised words as in "SchadenJahr"."""
    shape = "".join("A" if letter.isupper() else "a" for letter in word if letter != "ß")
    return bool(re.fullmatch(r"A*|A?a*|A?a{2,}(?:Aa+)*A*|A{2,}a{2,}", shape))


def _other_scripts(sample: bytes) -> list[str]:
    readings = _readings(sample, [*_COMMON_LETTERS, *_EAST_ASIAN_PAGES])
    scores = {}
    for page, words in readings.items():
        log_chance = _log_chance_of_letters if page in _COMMON_LETTERS else _log_chance_of_characters
        total = sum(log_chance(word, page) for word in words)
        size = sum(len(letter.encode(page)) for word in words for letter in word if not letter.isascii())
        if size and total / size > math.log(_LEAST_CHANCE):
            scores[page] = total / size  # pages differ in where words end, so they are compared byte for byte
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    evidence = sum(byte >= 0x80 for byte in sample)
    return [page for page in ranked if (scores[ranked[0]] - scores[page]) * evidence < math.log(_CLEAR_ODDS)]


def _log_chance_of_letters(word: str, page: str) -> float:
    """The logarithm of a word's chance in an alphabet that does not mix with a to z."""
    parts = [part for part in _PUNCTUATION.split(word.replace("№", "")) if not part.isascii()]
    total = math.log(_OTHER_LETTER_CHANCE) * (sum(not letter.isascii() for letter in word) - sum(map(len, parts)))
    for part in parts:
        is_sound = part.isalpha() and _has_usual_case(part) and not re.search("[A-Za-z]", part)
        for letter in part.lower():
            if not is_sound:
                total += math.log(_RARE_CHANCE)
            elif letter in _COMMON_LETTERS[page]:
                total += math.log(_COMMON_LETTER_CHANCE)
            else:
                total += math.log(_OTHER_LETTER_CHANCE)
    return total


def _log_chance_of_characters(word: str, page: str) -> float:
    """The logarithm of a word's chance in a page that takes two bytes for a character."""
    usage = _EAST_ASIAN_PAGES[page]
    total = 0.0
    for character in word:
        if character.isascii():
            continue
        encoded = character.encode(page)
        code = int.from_bytes(encoded, "big")
        # The extensions of the Chinese and Korean pages put rare characters between the rows of the standard.
        is_extension = page in ("gb18030", "cp949") and encoded[-1] < 0xA1
        if character in usage.common:
            total += math.log(_COMMON_CHARACTER_CHANCE)
        elif code in usage.symbols and not is_extension:
            total += math.log(_SYMBOL_CHANCE)
        elif code in usage.everyday and not is_extension:
            total += math.log(_EVERYDAY_CHARACTER_CHANCE)
        else:
            total += len(encoded) * math.log(_RARE_CHANCE)
    return total
