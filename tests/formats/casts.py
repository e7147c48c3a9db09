"""One made-up cast, written as each instrument would write it."""

import numpy as np

DEPTH = np.arange(1.0, 61.0)
PRESSURE = (1028.1 + 0.0024 * DEPTH) * 9.8044 * DEPTH / 1e4  # dbar, with the gravity of 43° N
TEMPERATURE = 17 - 3 * np.tanh((DEPTH - 25) / 8)
SALINITY = np.full(60, 36.0)


def mackenzie(t, s, z):
    """Mackenzie's (1981) speed, which shares nothing with TEOS-10."""
    return (
        1448.96 + 4.591 * t - 5.304e-2 * t**2 + 2.374e-4 * t**3 + 1.340 * (s - 35)
        + 1.630e-2 * z + 1.675e-7 * z**2 - 1.025e-2 * t * (s - 35)
    )  # fmt: skip


SPEED = mackenzie(TEMPERATURE, SALINITY, DEPTH).round(3)
# In mS/cm, from the polynomial of PSS-78, where the ratio 1.0254 gives a salinity of 36.
CONDUCTIVITY = (
    42.914
    * 1.0254
    * np.polyval([1.0031e-9, -6.9698e-7, 1.104259e-4, 2.00564e-2, 0.6766097], TEMPERATURE)
)
PROFILE = np.column_stack([DEPTH, SPEED])


def rows(*columns, between=",", form="{:.4f}"):
    """Lines of text. A column may be one text or number, which every row repeats."""
    count = max(np.size(column) for column in columns)
    cells = [np.broadcast_to(column, count).tolist() for column in columns]
    lines = (
        [c if isinstance(c, str) else form.format(c) for c in row]
        for row in zip(*cells, strict=True)
    )
    return "".join(between.join(line) + "\n" for line in lines)


def sea_bird(**columns):
    names = "".join(f"# name {n} = {name}\n" for n, name in enumerate(columns))
    head = (
        f"* Sea-Bird SBE 9 Data File:\n* NMEA Latitude = 43 00.00 N\n# nvalues = 60\n{names}*END*\n"
    )
    return head + rows(*columns.values(), between="", form="{:11.4f}")


def datagram(number, *columns, air="0.0"):
    """Kongsberg's, with the five cells of each row."""
    head = f"$MVS{number},00010,0060,101112,02,01,2020,"
    return f"{head}{rows(*columns, form='{:.5f}')}4300.00,N,01007.20,E,{air},probe*76\\\n"


def odv(titles, *columns, station="A1", header=True):
    """A station's own cells stand on its first row alone."""
    head = (
        "//<DataType>Profiles</DataType>\n//\nCruise\tStation\tType\tyyyy-mm-ddThh:mm:ss.sss\t"
        f"Longitude [degrees_east]\tLatitude [degrees_north]\tBot. Depth [m]\t{titles}\n"
    )
    first = f"Trial\t{station}\tC\t2020-01-02T10:11:12.000\t10.1\t43.0\t70"
    return head * header + rows(np.where(DEPTH == 1, first, "\t" * 6), *columns, between="\t")


def odf(between="  ", null="'-.99000000D+02'", **parameters):
    """Each parameter is its unit and its values."""
    blocks = "".join(
        f"PARAMETER_HEADER,\n  UNITS= '{unit}',\n  CODE= '{code}',\n  NULL_VALUE= {null},\n"
        for code, (unit, _) in parameters.items()
    )
    return (
        "ODF_HEADER,\nEVENT_HEADER,\n  DATA_TYPE= 'CTD',\n  INITIAL_LATITUDE= 43.0,\n"
        f"HISTORY_HEADER,\n  PROCESS= '# name 0 = scan: Scan Count',\n{blocks}"
        "RECORD_HEADER,\n  NUM_CYCLE= 60,\n -- DATA -- \n"
        + f"{','.join(parameters)}\n" * (between == ",")
        + rows(*(values for _, values in parameters.values()), between=between)
    )


_AML = "[cast header]\nDisplayTime=yes\nDisplayDate=yes\nDisplayBattery=yes\nLatitude=43.0\n"
_MINI = "Now: 05/06/2013 08:10:41\n{}: S/N 1\nLatitude: 43.0\nPressure units: {}\n"
_WHEN = "2020-01-02", "10:11:12.5"

FILES = {
    "a.cnv": sea_bird(
        **{
            "depSM: Depth [salt water, m]": DEPTH,
            "svCM: Sound Velocity [Chen-Millero, m/s]": SPEED,
            "svWM: Sound Velocity [Wilson, m/s]": SPEED + 0.5,
            "sfdSM: Seafloor depth [salt water, m]": 70 - DEPTH / 60,
            "flag: flag": 0.0,
        }
    ),
    "ctp.cnv": sea_bird(
        **{
            "prdM: Pressure, Strain Gauge [db]": PRESSURE,
            "t190C: Temperature, 2 [ITS-90, deg C]": TEMPERATURE + 1,
            "tv290C: Temperature [ITS-90, deg C]": TEMPERATURE,
            "c0S/m: Conductivity [S/m]": CONDUCTIVITY / 10,
        }
    ),
    "touching.cnv": sea_bird(
        **{
            "depSF: Depth [salt water, ft]": DEPTH / 0.3048,
            "scan: Scan Count": 123456.0,
            "svCF: Sound Velocity [Chen-Millero, ft/s]": SPEED / 0.3048,
        }
    ),
    "a.asc": "PrDM  T090C  Sal00  Flag\n" + rows(PRESSURE, TEMPERATURE, SALINITY, 0, between="  "),
    "underway.asc": "*DeviceType=90745 UCTD\n*Lat 43.0\n*Cast 3 21 2014 18 2601\n"
    + rows(DEPTH, CONDUCTIVITY / 10, TEMPERATURE, PRESSURE, between=" "),
    "old.edf": "// MK21 EXPORT DATA FILE\nTerminal Depth   :  760 m\n//\n"
    "Depth (m) - Temperature (°C) - Sound Velocity (m/s)\n"
    + rows(DEPTH, TEMPERATURE, SPEED, between="\t"),
    "new.EDF": "// MK21\nField1   :  Time (sec)\nField2   :  Frame\nField3   :  Depth (ft)\n"
    "Field4   :  Sound Velocity (ft/s)\n// Data\n"
    + rows(DEPTH / 6, "9F6E4984", DEPTH / 0.3048, SPEED / 0.3048, between="\t"),
    "a.asvp": "( SoundVelocity  1.0 0 202001021011 43.0 10.1 -1 0 0 SSM P 0060 )\n"
    + rows(DEPTH, SPEED, between=" "),
    "a.s12": datagram(12, DEPTH, SPEED, TEMPERATURE, SALINITY, ""),
    "a.s52": datagram(52, PRESSURE / 100 + 0.1, "", TEMPERATURE, CONDUCTIVITY / 10, "", air="0.1"),
    "odv.txt": odv(
        "PRESPR01 [decibar=10000 pascals]\tQV:SEADATANET\tTEMPST01 [Celsius degree]\t"
        "QV:SEADATANET\tPSALST01 [P.S.U.]\tQV:SEADATANET",
        *(PRESSURE, "1", TEMPERATURE, "1", SALINITY, "Q"),
    ),
    "mapped.txt": "//<subject>SDN:LOCAL:Wt</subject><object>SDN:P01::TEMPPR01</object>\n"
    + odv(
        "Depth [m]:PRIMARYVAR:DOUBLE\tQF\tWt [degC]\tQF\tP_sal [Dmnless]\tQV:ODV:SAMPLE",
        *(DEPTH, "0", TEMPERATURE, "1", SALINITY, "0"),
    ),
    "a.odf": odf(
        SYTM_01=("UTC", "'02-JAN-2020 10:11:12.00'"),
        PRES_01=("db", PRESSURE),
        QPRES_01=("none", "1"),
        TE90_02=("degrees C", TEMPERATURE + 1),
        TE90_01=("degrees C", TEMPERATURE),
        POTM_01=("degrees C", TEMPERATURE - 1),
        CNDC_01=("mhos/m", CONDUCTIVITY / 10),
    ),
    "version3.odf": odf(",", DEPH_01=("metres", DEPTH), SVEL_01=("metres/sec", SPEED)),
    "saiv.txt": "From file: a\tInstrument no.:\t1\nSer\tInterval (sec)\tAir pressure\n1\t1\t1007\n"
    "Ser\tMeas\tCond.\tTemp\tT (FTU)\tDepth(p)\tDate\tTime\t\t\n"
    + rows("1", DEPTH, CONDUCTIVITY, TEMPERATURE, 0.4, DEPTH, *_WHEN, between="\t"),
    "a.vel": "FTP NEW 3 43.0 10.1 10:11 01/02/2020\n" + rows(DEPTH, SPEED, between=" "),
    "a.svp": "[SVP_VERSION_2]\na.svp\nSection 2020-002 10:11:12 43:00:00 10:07:00\n"
    + rows(DEPTH, SPEED, between=" "),
    "midas.000": "Model Name :\tMIDAS SVP\n"
    "Date / Time\tSOUND VELOCITY;DBAR\tPRESSURE;C\tTEMPERATURE;\t\n"
    + rows(
        "02/01/2020 10:11:12",
        np.r_[0, 0, SPEED],
        np.r_[0, 0, PRESSURE] + 9.8,
        15.0,
        "",
        between="\t",
    ),
    "svx.000": "Date / Time\tSOUND VELOCITY;M/SEC\tPRESSURE;M\tCalc. SOS; M/SEC\n"
    + rows("02/01/2020 10:11:12", SPEED, DEPTH, SPEED + 2, between="\t"),
    "swift.vp2": "[COLUMNS]\nDepth=Float;m;\n[DATA]\nDate/Time\tDepth\tPressure\tSound Velocity\n"
    "\tm\tdBar\tMs-1\n" + rows("2020/01/02 10:11:12", DEPTH, PRESSURE, SPEED, between="\t"),
    "svp.TXT": _MINI.format("MiniSVP", "m") + rows(DEPTH, TEMPERATURE, SPEED, between="\t"),
    "ctd.TXT": _MINI.format("MiniCTD", "dBar")
    + rows(PRESSURE, TEMPERATURE, CONDUCTIVITY, between="\t"),
    "a.aml": "[Header]\nLatitude=43\n[MeasurementMetadata]\nColumns=Date,Time,CalcSV,SV,Pressure\n"
    "Units=yyyy-mm-dd,hh:mm:ss.ss,m/s,m/s,dbar\n\n[MeasurementData]\n"
    + rows(*_WHEN, SPEED - 2, SPEED, PRESSURE),
    "aml.csv": f"{_AML}SensorName=SV-C.Xchange SV.X SN 1 01/14/19\n"
    "SensorName=P-T.Xchange P.X SN 2 01/15/19\n[data]\n" + rows(*_WHEN, SPEED, PRESSURE, 7.6),
    "seacast.csv": f"{_AML}[data]\nDate,Time,SV (m/s),Depth (m),Battery (V),\n"
    + rows(*_WHEN, SPEED, DEPTH, 7.6, ""),
    "castaway.csv": "% Default latitude,5\n% Start latitude,43\n% \nTime (Seconds),"
    "Pressure (Decibar),Temperature (Celsius),Conductivity (MicroSiemens per Centimeter),"
    "Specific conductance (MicroSiemens per Centimeter)\n"
    + rows(DEPTH, PRESSURE, TEMPERATURE, 1000 * CONDUCTIVITY, 54000.0),
}
