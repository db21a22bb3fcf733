"""Guesses the encoding of text that does not state one.

A wrong guess can garble a name, but no digit: all of these encodings agree on those. A table has few words, too few
for charset-normalizer alone, so the words that head rainfall tables are looked for first.
"""

import codecs
import logging
import re

log = logging.getLogger(__name__)

_JAPANESE = "[ぁ-んァ-ヶ]{2}|[年雨×－]|月日|日時|降水|地点|最大|[０-９]{2}"
_RUSSIAN = "(?i)год|дата|осадк|станци|опади"
_KNOWN_WORDS = {
    "euc_jp": _JAPANESE,
    "cp932": _JAPANESE,
    "gb18030": "年份|日期|时间|降水|雨量|站点|站名",
    "cp950": "年份|日期|時間|降水|雨量|測站",
    "cp949": "연도|년도|일시|날짜|강수|강우|지점",
    "cp1251": _RUSSIAN,
    "koi8_r": _RUSSIAN,
    "cp866": _RUSSIAN,
}
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257", "iso8859_2", "cp850"]
_OTHERS = [*_KNOWN_WORDS, "cp1253", "cp1255", "cp1256", "cp874"]
# Whole characters from the commoner half of the Japanese set.
_COMMON_CP932 = re.compile(rb"(?:[\x00-\x7f]|[\x81-\x98][\x40-\xfc])*")
_COMMON_EUC = re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xa5\xb0-\xcf][\xa1-\xfe])*")
_MOST_WORDS = 500


def guess_code_page(content: bytes, source: object = None) -> str:
    """The encoding of some lines. Unless it is certain, the guess is logged under the name of the `source`."""
    text = content.removeprefix(codecs.BOM_UTF8).decode(errors="replace")
    strays = text.count("\ufffd")
    if not strays or len(text) - len(text.encode("ascii", errors="ignore")) > 3 * strays:
        if strays and source:
            log.warning("%s: %d letters are not UTF-8, as the rest is. --encoding names another.", source, strays)
        return "utf-8"
    cells = (cell for cell in dict.fromkeys(re.split(rb"[\x00-\x2f;]+", content)) if not cell.isascii())
    words = [cell[:200] if len(cell) > 10_000 else cell for cell in cells][:_MOST_WORDS]
    sample = b" ".join(words)
    for encoding, known in _KNOWN_WORDS.items():
        if re.search(known, _decoded(sample, encoding)):
            return encoding
    encoding = _likeliest(sample)
    if source:
        example = words[0].decode(encoding, errors="replace")[:30]
        log.info("%s: read as %s, which gives '%s'. If that is wrong, give --encoding.", source, encoding, example)
    return encoding


def _decoded(sample: bytes, encoding: str) -> str:
    try:
        return sample.decode(encoding)
    except UnicodeDecodeError:
        return ""


def _likeliest(sample: bytes) -> str:
    # Western letters pass as rare kanji, or as single half-width kana.
    japanese = _decoded(sample, "cp932")
    if japanese and (re.search(rb"[\x81\x88-\x90]", sample) and _COMMON_CP932.fullmatch(sample)):
        return "cp932"
    if re.search("[一-龥]{2}", japanese) and re.search(rb"[\x81-\x9f].[\x81-\x9f]", sample):
        return "cp932"
    is_latin = not re.search(rb"[\x80-\xff]{4}", sample)
    western = _decoded(sample, "cp1252")
    if is_latin and western and not re.search(r"[£¥¹³¾Ÿ¯¿][a-zà-ÿ]|[a-z][£¥¹¾Ÿ¯¿„”†‡]", western):
        return "cp1252"
    if not is_latin and _decoded(sample, "euc_jp") and _COMMON_EUC.fullmatch(sample):
        return "euc_jp"
    if re.fullmatch(r"[ -~ｦ-ﾟ]*[ﾞﾟｦ-ｿ][ -~ｦ-ﾟ]*", japanese) and re.search("[ｦ-ﾟ]{3}", japanese):
        return "cp932"
    if re.fullmatch(r"(?:[ -~]|[А-ЯЁ]?[а-яё]{2,}+)+", _decoded(sample, "cp1251")):
        return "cp1251"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_LATIN if is_latin else _OTHERS, threshold=0.5).best()
    return best.encoding if best else "cp1250" if is_latin else "cp1252"
