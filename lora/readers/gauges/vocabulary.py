"""What the words in a heading say: which quantity, in which units, at which gauge."""

import re
from dataclasses import dataclass

from lora.readers.gauges.unit_words import (
    kind_of_units,
    looks_like_units,
    split_units,
    standard_units,
)
from lora.readers.tables.table import key_of


def _keys(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Where a table has several of one list, the earliest is taken.
ID_KEYS = _keys(
    "id gauge_id station_id monitoring_location_id grdc_no gsim_no site_no station_number "
    "station_no gage_id staid site_id awrc_station_number station_code site_code site_number "
    "gauge_code gauge_no gauge_number stationid gaugeid siteid code_station codigo basin_id "
    "catch_id catchment_id location_id dahiti_id messstellen_nr stationsnummer code gauge gage "
    "station site"
)
NAME_KEYS = _keys(
    "name gauge_name station_name station_nm staname site_name monitoring_location_name "
    "target_name libelle_station station"
)
RIVER_KEYS = _keys("river river_name")
LAT_KEYS = _keys(
    "lat latitude gauge_lat dec_lat_va lat_gage station_lat lat_outlet reference_latitude "
    "station_latitude y"
)
LON_KEYS = _keys(
    "lon longitude long lng gauge_lon dec_long_va lng_gage station_lon long_outlet "
    "reference_longitude station_longitude x"
)
AREA_KEYS = _keys(
    "area catchment_area drainage_area basin_area upstream_area drainage_area_gross "
    "gross_drainage_area area_gages2 drain surface_of_upstream_watershed"
)
DATUM_KEYS = _keys(
    "vertical_datum geoid_model geoid geoid_name geopotential_datum_name "
    "water_surface_reference_name"
)
DATE_KEYS = _keys(
    "date datetime date_time time timestamp yyyy_mm_dd yyyy_mm yyyymmdd yyyymm year_month dates "
    "datum fecha"
)
YEAR_KEYS = _keys("year yyyy yr jahr annee ano")
MONTH_KEYS = _keys("month mm mon monat mois mes")
DAY_KEYS = _keys("day dd tag jour dia")
HOUR_KEYS = _keys("hour hh")
MINUTE_KEYS = _keys("minute mm mi")
CLOCK_KEYS = _keys("time hh_mm hora heure uhrzeit zeit")
PARAMETER_KEYS = _keys(
    "param parameter parameter_cd parameter_code parm_cd parameter_name variable variable_name "
    "quantity"
)
LOOSE_PARAMETER_KEYS = _keys("type data_type measure measurement kind")  # if their cells say so
STATISTIC_KEYS = _keys("statistic statistic_id stat_cd stat measurement_type")
UNIT_KEYS = _keys("unit units unit_of_measure unit_of_measurement uom einheit unite unidad unidade")
MISSING_KEYS = _keys("nodata no_data nodata_value missing missing_value missing_values fill_value")
COUNTER_KEYS = _keys("doy day_of_year julian_day week water_year wy index unnamed_0 row")

QUANTITY_WORDS = {
    "discharge": _keys(
        "discharge streamflow flow q qobs dis runoff flows discharges qsim debit caudal vazao "
        "abfluss durchfluss pretok portata afvoer debiet prutok vattenforing virtaama 流量 расход"
    ),
    "level": _keys(
        "level waterlevel stage wse height levels wl gh vodostaj wasserstand pegelstand hauteur "
        "niveau nivel cota livello waterstand 水位 уровень elevation"
    ),
    "other": _keys(
        "temperature temp wtemp tmin tmax tmean tavg temperatur wassertemperatur temperatura "
        "precipitation precip prcp rain rainfall niederschlag chuva pet evaporation sediment "
        "conductance conductivity turbidity velocity salinity swe storage"
    ),
}
_QUANTITY_OF = {word: quantity for quantity, words in QUANTITY_WORDS.items() for word in words}
_VALUE_WORDS = frozenset(_keys("value values wert valeur valor result"))
_EXTREMES = frozenset(_keys("max min maximum minimum peak median std sd"))
_FLAGS = frozenset(
    _keys(
        "flag flags remark remarks comment comments note notes quality qual qc qcode cd sym symbol "
        "status qualifier qualifiers grade approval error uncertainty"
    )
)
_FILLERS = frozenset(
    _keys(
        "water river stream gauge gage surface air mean average avg daily monthly observed obs "
        "measured simulated sim rate of in at the total vol moyen medio media d eau"
    )
)
_PLACES = frozenset(_keys("river creek brook road rd bridge lake dam near nr at am fork branch"))


@dataclass(frozen=True)
class Meaning:
    """What a heading, a parameter's name or a variable's name says."""

    quantity: str | None = None  # discharge, level or other; None if it does not say
    units: str | None = None
    label: str = ""  # the gauge that it names; blank if it names a series, as `flow` does
    unexplained: str = ""  # words after a quantity that may be units, as in `flow_af`
    is_extreme: bool = False  # a maximum or the like, and so not a mean
    is_flag: bool = False


def quantity_of_units(units: str | None) -> str | None:
    """The quantity that units imply. Bare millimetres may be a level or a depth of runoff."""
    kinds = {"flow": "discharge", "depth": "discharge", "amount": "discharge", "length": "level"}
    kind = kind_of_units(units) if units and units != "mm" else None
    return kinds.get(kind, kind) if kind else None


def _quantity_named(words: list[str]) -> str | None:
    """A level or a temperature outranks a flow, as in `flow temperature`."""
    named = {_QUANTITY_OF[word] for word in words if word in _QUANTITY_OF}
    return next((q for q in ("other", "level", "discharge") if q in named), None)


def meaning_of(heading: str) -> Meaning:
    """Read a heading such as `Flow (cfs)`, `discharge_m3s`, `Basel` or `Basel level [cm]`."""
    if heading.isdigit():
        return Meaning(label=heading)
    brackets = re.findall(r"[(\[]((?:[^()\[\]]|\(.*?\))+)[)\]]", heading)
    stated = next((text for text in brackets if looks_like_units(text.strip())), None)
    stem, ending = split_units(key := key_of(heading))
    words = stem.split("_")
    known = _QUANTITY_OF.keys() | _VALUE_WORDS | _EXTREMES | _FILLERS | _FLAGS
    unknown = [word for word in words if word not in known]
    leads = words[0] in _QUANTITY_OF or words[0] in _VALUE_WORDS
    is_series = (leads and not _PLACES & set(words[1:]) and not re.match(r"[^_]+_\d", stem)) or (
        not unknown and bool(_quantity_named(words) or _VALUE_WORDS & set(words))
    )
    # A heading may be nothing but its units, though ML or LS is as likely to be a gauge.
    is_units = not stem and bool(
        stated or re.search("[3/]|^(cfs|cms|cumecs?|c?m|ft)$", heading.lower().replace("³", "3"))
    )
    is_series = is_series or is_units
    is_flag = words[-1] in _FLAGS or (len(words) > 1 and is_series and words[-1] == "code")
    if is_series:
        aside = [text for text in brackets if text != stated]
        words += [word for text in aside for word in key_of(text).split("_")]
        unexplained = " ".join(word for word in words if word and word not in known)
        units = standard_units(stated) if stated else ending
        quantity = _quantity_named(words) or quantity_of_units(units)
        return Meaning(quantity, units, "", unexplained, bool(_EXTREMES & set(words)), is_flag)
    label, units = heading, None
    if stated:
        label = re.sub(rf"\s*[(\[]{re.escape(stated)}[)\]].*", "", heading)
        units = standard_units(stated)
    elif ending and stem and re.search("3|cfs|cms|cumec|cubic|/", key[len(stem) :] + heading[-5:]):
        label, units = _first_words(heading, len(words)), ending
    named = _quantity_named(words if not _PLACES & set(words) else words[-1:])
    # Only a river is measured in m³/s, whatever it is called.
    is_volume = units is not None and kind_of_units(units) == "flow" and "kg" not in units
    quantity = "discharge" if is_volume else named or quantity_of_units(units)
    return Meaning(quantity, units, label or heading, is_flag=is_flag)


def _first_words(heading: str, count: int) -> str:
    ends = [word.end() for word in re.finditer(r"[^\W_]+", heading)]
    return heading[: ends[min(count, len(ends)) - 1]]


def quantity_in_prose(line: str) -> str | None:
    """The quantity that a title speaks of. Single words such as `stage` could be a place's name."""
    words = key_of(line).split("_")
    if set(words) & set(QUANTITY_WORDS["discharge"]):
        return "discharge"
    # It must be the subject: `Simulated with observed rainfall` is not about rain.
    opening = rf"(({'|'.join(sorted(_FILLERS))}|\d+) )*"
    text = " ".join(words)
    if re.match(
        f"{opening}((water|river|lake) ?(level|stage)|(gauge|gage) height|wasserstand)", text
    ):
        return "level"
    if re.match(f"{opening}(temperatur|precipitation|rainfall)", text):
        return "other"
    meaning = meaning_of(line)
    return meaning.quantity if meaning.units or not (meaning.label or meaning.unexplained) else None
