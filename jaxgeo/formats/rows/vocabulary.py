"""The words and units that head the columns of casts, arrays and bathymetries."""

from functools import partial

from jaxgeo.data.columns import LENGTHS, PHONE, Heading, Title, Vocabulary, Words

_SPEEDS = {
    "m|met(er|re)s?|mps|ms|msec": 1.0,
    "km|kilomet(er|re)s?|kms": 1e3,
    "cm": 1e-2,
    "ft|feet|foot|fps": 0.3048,
}
_PRESSURES = {
    "dbar|db": 1.0,
    "bars?": 10.0,
    "mbar|hpa": 0.01,
    "kpa": 0.1,
    "mpa": 100.0,
    "pa|pascals?": 1e-4,
    "psi[ag]?": 0.689476,
}
_PRACTICAL = 35 / 35.16504  # the practical salinity of 1 g/kg of sea salt
_CELSIUS, _FAHRENHEIT, _KELVIN = "c|celsius|degc|oc", "f|fahrenheit|degf|of", "k|kelvin|degk"
ZEROS = {_FAHRENHEIT: -160 / 9, _KELVIN: -273.15}

# Phrases that count as one word.
_PER = r"(iemens)?(/| per |[ _.])"
PHRASES = {
    rf"(?<![a-z])(m|milli)(s|mho){_PER}(cm|centimet\w+)": "mscm",
    rf"(?<![a-z])([uμ]|micro)(s|mho){_PER}(cm|centimet\w+)": "uscm",
    rf"(?<![a-z])(m|milli)s{_PER}(m|met\w+)\b": "msm",
    rf"(?<![a-z])(s|mhos?){_PER}(m|met\w+)\b": "sm",
    r"(?<![a-z])g[/ _]kg": "gkg",
    r"(?<![a-z])(above|off|from|over|to)[ _]?(the[ _])?(sea[ _]?)?(bed|floor|bottom)": "hab",
    r"(?<![a-z])(mab|altitude)(?![a-z])": "hab",
    r"below[ _](the[ _])?(sea[ _]?)?(bed|floor|bottom)": "below",
    r"(decibars?|dbars?)( ?= ?10000 pascals?)?": "dbar",
    r"\bp\.s\.u\b\.?": "psu",
    r"_dpres\b": "difference",  # Argo's distance from a level to the nearest sample
    # SeaDataNet's codes of parameters
    r"\b(deph(pr|cv)|adepzz)\d\d\b": "depth",
    r"\bpres(pr|ps)\d\d\b": "pressure",
    r"\btemp(pr|st|cc|cu|et|[sp][69])\d\d\b": "temperature",
    r"\b(psal(pr|st|cc|cu|zz)|psltzz)\d\d\b": "salinity",
    r"\bcndc(pr|st|zz)\d\d\b": "conductivity",
    r"\bsvel(cv|ct|xx)\d\d\b": "speed",
    r"db(?!ar)": "db",
    **{rf"{unit}(?![a-z])": unit for unit in ("khz", "mbar", "kpa", "hpa", "mpa")},
}

# Sea-Bird's short names, with what they stand for. A 1 marks the second of two sensors.
SEA_BIRD = {
    r"dep[sf]m?": "depth (m)",
    r"dep[sf]f": "depth (ft)",
    r"pr(d|s|50)?m": "pressure (dbar)",
    r"pr(d|s|50)?e": "pressure (psi)",
    r"t(0|v2|49|nc)(90|68)c?": "temperature (C)",
    r"t(0|v2|49|nc)(90|68)f": "temperature (F)",
    r"t1(90|68)c?": "secondary temperature (C)",
    r"t1(90|68)f": "secondary temperature (F)",
    r"c(?:ond)?0([mu]?s/c?m)": r"conductivity (\1)",
    r"c(?:ond)?1([mu]?s/c?m)": r"secondary conductivity (\1)",
    r"sal00": "salinity (psu)",
    r"sal11": "secondary salinity (psu)",
    r"sv[cdw]m?": "calculated speed (m/s)",
    r"sv[cdw]f": "calculated speed (ft/s)",
    r"sv[cdw]m1": "secondary calculated speed (m/s)",
    r"sv[cdw]f1": "secondary calculated speed (ft/s)",
}

SEABED = {"bottom", "bot", "btm", "seabed", "seafloor", "floor", "bed", "total", "max", "maximum"}
SEABED |= {"sounding", "sounder", "bathymetry", "bathymetric", "echo", "station", "site", "ocean"}
LESSER = {"calc", "calculated", "computed", "derived", "calcsv"}, {"secondary"}, {"water"}
_BY_MASS = {"absolute", "abs", "reference", "sa", "asal"}  # a salinity in g/kg

_ABOUT = "qc|flags?|quality|errors?|err|sd|std|stdev|sigma|uncertainty|diff\\w*|anomaly|gradient"
_ABOUT += "|offset|rate|counts?|volts?|voltage|accuracy|residual"
_DETAIL = "|below|sea|salt|fresh|water|surface|level|positive|negative|down|up|true|corrected|msl"
_DETAIL += "|calc|calculated|computed|derived|measured|raw|adjusted|mean|situ|ctd|hab|secondary"
_DEPTHS = "depths?|z|dep|dpth?|deph|depthm|ctddepth|hab|heights?"
_ELSEWHERE = f"{_ABOUT}|source|src|tx|mixed|target|terminal"
_NOT_DEPTHS = f"{_ELSEWHERE}|dbar|db"
_PRESSURE = "pressures?|press?|prs|pr|p|ctdprs"
_NOT_PRESSURE = f"{_ABOUT}|air|atm\\w*|baro\\w*|temp\\w*|tare"


def _placed(own: Heading, title: Title, array: bool = False) -> Heading | None:
    """A depth that is the seabed's, or is measured up from it, is told from a sample's own.

    So is an absolute salinity from a practical one, which is preferred.
    """
    _, outside, words = title
    if own.name == "depth" and "hab" in words:
        return own._replace(name="height")
    if own.name == "depth" and words & {"height", "heights"}:
        return None
    if own.name in ("depth", "pressure") and (outside & SEABED or array and "water" in outside):
        return own._replace(name="seabed")
    calculated, secondary, vague = LESSER
    rank = bool(words & calculated) * (own.name == "speed") + 2 * bool(words & secondary)
    if own.name == "salinity" and words & _BY_MASS:
        return own._replace(factor=own.factor if own.stated else _PRACTICAL, rank=rank + 1)
    return own._replace(rank=rank + bool(outside & vague) * (own.name == "depth"))


CAST = Vocabulary(
    (
        Words("depth", _DEPTHS, f"z{_DETAIL}", LENGTHS, f"{_NOT_DEPTHS}|temp\\w*|speed"),
        Words(
            "pressure",
            f"{_PRESSURE}|depths?",
            f"absolute|abs|gauge{_DETAIL}",
            _PRESSURES,
            f"{_NOT_PRESSURE}|{_ELSEWHERE}|m|met(er|re)s|speed",
        ),
        Words("depth", _PRESSURE, "p", LENGTHS, _NOT_PRESSURE),
        Words(
            "temperature",
            "temperatures?|temp|tmp|t|ctdtmp|temp(ct|svt)",
            f"°|degs?|degrees?|its|ipts{_DETAIL}",
            {_CELSIUS: 1.0, _FAHRENHEIT: 5 / 9, _KELVIN: 1.0},
            f"{_ABOUT}|air|potential|pot|conservative|internal|pressure|oxygen|opt\\w+|density"
            "|doxy|cndc|ph",
        ),
        Words(
            "speed",
            "(sound)?(speed|velocity|veloc|vel)|speed(of)?sound|sound|celerity|c|cp|cs|cw|sv|svel"
            "|ssp|svp|sos|ss|calcsv|vp|vs",
            f"s|secs?|seconds?|per|of|chen|millero|del|grosso|unesco|teos|wilson{_DETAIL}",
            _SPEEDS,
            f"{_ABOUT}|descent|ascent|ship|vessel|wind|current|winch|fall|vertical|drift|cable|avg"
            "|average|harmonic|temp\\w*|cond\\w*|xchange|yy(yy)?|t?hh|mm",
        ),
        Words(
            "conductivity",
            "conductivity|cond|cndc|c",
            f"electrical{_DETAIL}",
            {"mscm": 1.0, "sm": 10.0, "uscm": 1e-3, "msm": 1e-2},
            f"{_ABOUT}|specific|spec|sp|ratio",
        ),
        Words(
            "salinity",
            "salinity|salin|sal|psal|ctdsal|s|sp|sa|asal",
            f"practical|absolute|abs|scale|e|o|oo|dmnless|dimensionless|none|per|mille{_DETAIL}",
            {"psu|pss|ppt": 1.0, "gkg": _PRACTICAL},
            f"{_ABOUT}|cond\\w*",
        ),
        Words("cast", "casts?|stations?|stn|sta|profiles?|drop", "number|no|nr|num|id|name", {}),
        Words("latitude", "latitude|lat", "°|degs?|degrees?|n|north", {}),
        Words("flag", "flag", "flag|e", {}),
    ),
    _placed,
    SEA_BIRD,
    small=True,
    logged=True,
)
ARRAY = Vocabulary(
    (
        Words("depth", _DEPTHS, f"{PHONE}{_DETAIL}", LENGTHS, _NOT_DEPTHS),
        Words("x", "x|range", f"{PHONE}|offset|position|pos", LENGTHS, "source|err\\w*|sd|std"),
        Words("y", "y", f"{PHONE}|offset|position|pos", LENGTHS, "source|err\\w*|sd|std"),
        Words("map", "eastings?|northings?|east|north|lat|latitude|lon|long|longitude", ".*", {}),
        Words("phone", PHONE, "number|no|nr|num|index|id", {}),
    ),
    partial(_placed, array=True),
    small=True,
)
BATHYMETRY = Vocabulary(
    (
        Words("range", "ranges?|r|x|dist\\w*", "along|track|from|source", LENGTHS, _ABOUT),
        Words(
            "depth",
            "depths?|z|dep|dpth?|bathymetry",
            f"{'|'.join(SEABED)}{_DETAIL}",
            LENGTHS,
            f"{_NOT_DEPTHS}|receiver|rx|phone|tow\\w*|hab",
        ),
    )
)
