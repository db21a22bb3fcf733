"""What a name, a heading or a line of a legend says that its values measure."""

import re
import unicodedata

_RAIN = re.compile(
    r"(?<![a-z]d)(?<!\b[dtg])(?<!ter)rain|prec(?!is|ed|ipitable)|qpe|prcp|ppt|nieder|regen|neerslag|plui|pluv|lluvia|chuva|piogg"
    r"|nedb[oø]|nederbo|opad|srazk|csapad|yag[iı]s|hujan|осадк|опади|βροχ|降水|雨量|降雨|강수|강우|ฝน"
    r"|مطر|أمطار|بارش|वर्षा|\bluong mua|sademaara"
    r"|^(?:rre?|rsk?|pr|pcp|pp|tp|sade)(?![a-z])"
)
_OTHER = re.compile(
    r"\b(?:snow(?:fall|depth|melt|pack)?|snwd|swe|neige|nieve|neve|sneeuw\w*|schnee\w*|press(?:ure|ion)?|presion|pressao|baro\w*"
    r"|\w*druck\w*|luchtdruk|slp|temp|\w*temperat\w*|t(?:min|max|avg|mean)|dew(?:point)?|humid\w*|\w*feuchte|wind"
    r"|wind(?:speed|gust|dir|ge|ri|sp)\w*|gust|evap\w*|pet|et[0o]|etp|verdunstung|sun(?:shine)?|sonnen\w*|radiation"
    r"|discharge|flow|runoff|abfluss|pegel|water ?(?:level|table)|vapou?r|precipitable|height|soil"
    r"|caudal|vazao|debit|portata|durchfluss|afvoer|streamflow|nivel|niveau|wasserstand|vi?ento?|humedad|umidade"
    r"|visibility|cloud\w*|elev(?:ation)?|alt(?:itude)?"
    r"|^lat(?:itude)?|^lon(?:gitude)?|population|pop|households?|percent"
    r"|battery|voltage)\b|雪|気圧|气压|気温|气温|湿度|風|风|日照|蒸発|水位|流量|人口|標高|снег|снеж|давлен|температур"
)
_ABOUT_RAIN = re.compile(
    r"\b(?:flags?|qflag|quality|qual|qc|type|form|ind|indicator|code|cd|attributes|duration|dauer|duur|duree"
    r"|source|status|tipo|q$|period|count|cover(?:age)?|(?<!\d )(?<!\d-)(?:hours|days|minutes))\b"
    r"|品質|均質|現象なし|日数"
)
_OTHER_UNITS = re.compile(
    r"[(\[] ?(?:[hk]?pa|mb(?:ar)?|mm ?hg|in ?hg|%|° ?[cf]?|deg\w* ?[cf]|[cfkv]|m/s|km/h|mph|kt|w/m.*|m3/s|cfs) ?[)\]]"
)
_NEVER_RAIN = re.compile(
    r"probabilit|precip(?:prob|cover)|\b(?:prob|chance|error)\b|wahrscheinlich|降水確率|reflectivit|anomal|quality.?index"
    r"|^snow(?:fall)? prec"
)
_RATE = re.compile(
    r"(?:rain|prec|prcp|regen|nieder)\w*? ?(?:rate|flux)|^(?:(?:rr?|pr?|ppt|pcp) ?)?(?:rate|taux|tasa)\b"
    r"|(?:rain|prec\w*) ?(?:/|per )h(?:our|r)?\b|intensi[dté]|強度|强度|интенсивн"
)
_ANNUAL_TOTAL = re.compile(
    r"\b(?:annual|yearly|year'?s?)[ -](?:total|sum|accum|rain|prec)"
    r"|\b(?:total|sum|cumul|rain|prec|pluie|lluvia|chuva)\w*"
    r" (?:\w+ )?(?:ann?u[ae]l|yearly|per year)|prcptot|jahres(?:summe|nieder)|jaarsom|年間?(?:総|合計)?(?:降水|降?雨)量"
    r"|годов\w+ сумм"
)
_EXTREME = re.compile(r"max|peak|rx\d|extrem|highest|largest|greatest|heaviest|wettest|storm|hochst|最大|макс")


def words(text: str) -> str:
    """Text in lower case and without accents on Latin letters, with 'rainRate' and 'rain_rate' as two words."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", re.sub(r"(?<=[A-Za-z])[\u0300-\u036f]+", "", text)).strip().lower()


def names_rain(text: str) -> bool:
    return bool(_RAIN.search(words(text)))


def other_quantity(text: str) -> str | None:
    """The word that shows this to be something else, such as snow, pressure or the chance of rain."""
    name = words(text)
    # 'Rain at Snow Hill' and 'rain and melted snow' are rain.
    found = _NEVER_RAIN.search(name) or _OTHER_UNITS.search(name) or (not names_rain(name) and _OTHER.search(name))
    return found[0] if found else None


def describes_values(text: str) -> bool:
    """Whether this is a flag, a kind or a length of time, which may be named after the rain but holds no depths."""
    return bool(_ABOUT_RAIN.search(words(text)))


def names_rate(text: str) -> bool:
    return bool(_RATE.search(words(text)))


def names_annual_total(text: str) -> bool:
    return bool(_ANNUAL_TOTAL.search(words(text))) and not _EXTREME.search(words(text))


def names_peak(text: str) -> bool:
    """Whether this is a step's largest rain, such as 'max_1h_mm', and not its total."""
    return bool(re.search(r"\b(?:max(?:imum)?|peak)(?![a-z])|最大", words(text)))
