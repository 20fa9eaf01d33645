"""Tables as people save them, against a clean one that is typed out in SI."""

import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxeos.cli.main import main
from jaxeos.data import read_data, text, workbooks
from jaxeos.data.headings import parse_heading
from jaxeos.data.numbers import NumberStyle
from jaxeos.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CLEAN = pd.DataFrame(
    {"T": [298.15, 313.15], "P": [12500.0, 1234500.0], "x1": [0.1, 0.25], "y1": [0.4, np.nan]}
)
CELSIUS = "T (°C),p/kPa,x1,y1\n25,12.5,0.1,0.4\n40,1234.5,0.25,\n"
BODY = "298.15,12.5,0.1,0.4\n313.15,1234.5,0.25,\n"
HEAD = "T [K],P [kPa],x1,y1\n"


@pytest.fixture
def save(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write


def assert_clean(table):
    pd.testing.assert_frame_equal(table, CLEAN, rtol=1e-12)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman", "shift_jis"],
)
def test_any_encoding_gives_the_clean_table(save, encoding):
    assert_clean(read_data(save(CELSIUS, encoding)).table)


@pytest.mark.parametrize(
    "content",
    [
        CELSIUS.replace("\n", "\r\n"),
        CELSIUS.replace("\n", "\r"),
        CELSIUS.upper(),
        CELSIUS.lower(),
        CELSIUS.replace(",", "\t"),
        CELSIUS.replace(",", " , "),
        CELSIUS.replace(",", ";").replace(".", ","),
        "sep=;\n" + CELSIUS.replace(",", ";"),
        'T/K;P/kPa;x1;y1\n298,15;12,5;0,1;0,4\n313,15;1.234,5;0,25;"n/a"\n',
        'T/K,P/kPa,x1,y1\n"298,15","12,5","0,1","0,4"\n"313,15","1 234,5","0,25",—\n',
        'T/K,P/Pa,x1,y1\n298.15,"12,500",.1,0.4\n313.15,"1,234,500",0.25\n',
        'Table 2, run 3, 2020,,\n\n# an "open quote, "here\n,,,\n' + HEAD + "\n" + BODY + ",,,\n",
        "T,P,x1,y1\nK,kPa,-,mol/mol\n" + BODY,
        "T,P,x1,y1\n[K],(kPa)\n" + BODY,
        '"T\n[K]","P\n[kPa]",x1,y1\n' + BODY,
        "# T [K]  P / kPa  x1  y1\n298.15  12.5  0.1  0.4  # checked\n313.15  1234.5  0.25  nan\n",
        HEAD + BODY.replace("\n", "\n" + HEAD, 1),
        ",T [K],P [kPa],x1,y1\n,298.15,12.5,0.1,0.4\n,313.15,1234.5,0.25,\n",
        "y₂,x₂ [mol %],Pressure in bar,Temperature (degF)\n0.6,90,1.25E-1,77\n,75,1.2345×10¹,104\n",
        "T_K,P_Pa,x1,x2,y1,y2\n298.15,12500,0.1,0.9,0.4,0.6\n313.15,1234500,0.25,,,\n",
        "P/kPa,x1,y1\nT = 25 °C\n12.5,0.1,0.4\nT = 313.15 K,,\n1234.5,0.25,\n",
    ],
)
def test_any_layout_gives_the_clean_table(save, content):
    (data,) = read_data(save(content))
    assert_clean(data.table)
    assert (data.kind, data.components) == ("bubble_point", ("", ""))


@pytest.mark.parametrize(
    ("heading", "name", "one_in_si"),
    [
        ("p [mmHg]", "P", 133.322387415),
        ("P (MPA)", "P", 1e6),
        ("p exp / mm Hg", "P", 133.322387415),
        ("t/℃", "T", 274.15),
        ("T, deg C", "T", 274.15),
        ("ρ/(g·cm⁻³)", "mass_density", 1e3),
        ("rho / kg m-3", "mass_density", 1),
        ("rho, g/cm3", "mass_density", 1e3),
        ("Density (g/mL)", "mass_density", 1e3),
        ("density [mol/L]", "density", 1e3),
        ("rho_v_kg_m3", "vapor_mass_density", 1),
        ("H^E/(kJ.mol-1)", "HE", 1e3),
        ("ΔHvap [kcal/mol]", "H_vap", 4184),
        ("VE [cm3/mol]", "VE", 1e-6),
        ("mol% 2", "x2", 0.01),
        ("x1 / mol mol⁻¹", "x1", 1),
        ("x1 (wt%)", "w1", 0.01),
        ("Mass fraction of component 2", "w2", 1),
        ("vapour mole fraction", "y1", 1),
        ("m2/(mol·kg⁻¹)", "m2", 1),
        ("x1″", "x1_phase2", 1),
        ("x2^I", "x2_phase1", 1),
        ("γ2∞", "gamma_inf2", 1),
        ("x_Intra", "bonds_intramolecular", 1),
        ("bonds_OH_O", "bonds_OH_O", 1),
        ("δ/ppm", "shift", 1),
        ("shift [Hz]", "shift_frequency", 1),
        ("u(T)/°C", "u_T", 1),
        ("P_err [kPa]", "u_P", 1e3),
        ("sigma_x1", "u_x1", 1),
    ],
)
def test_heading(heading, name, one_in_si):
    column = parse_heading(text.plain(heading))
    assert column.name == name
    assert column.to_si(np.array(1.0)) == pytest.approx(one_in_si)


@pytest.mark.parametrize(
    "heading",
    [
        "y1 calc",
        "x1 (×10^3)",
        "log γ1",
        "x1 [ppm]",
        "ln P",
        "refractive index",
        "P/P0 ratio x",
        "time",
    ],
)
def test_headings_that_are_not_guessed(heading):
    column = parse_heading(heading)
    if column is not None:
        with pytest.raises(InputError):
            column.to_si(np.array(1.0))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("T,P [kPa]\n300,1\n", "column 'T': it has no unit"),
        ("T [K],P [kPA2]\n300,1\n", r"column 'P \[kPA2\]': the unit"),
        ("T [K],P [bat]\n300,1\n", "unknown unit 'bat'.*'bar'"),
        ('T [K],P [kPa]\n300.5,"1,234"\n', r"row 2, column 'P \[kPa\]': '1,234' is ambiguous"),
        ("T [K];P [kPa]\n300;1,234\n", "may be 1.234 or 1234"),
        ("T [K];P [kPa]\n300,5;1.234\n", "'1.234' is ambiguous"),
        ("T [K],P [kPa]\n300,5,1,2\n", "row 2: 4 cells under 2 headings; is a decimal comma"),
        (HEAD + "300,1,0.1,0.2\n300,1O,0.1,0.2\n", "row 3, column 'P .*'1O' is not a number"),
        (HEAD + "300,1e999,0.1,0.2\n", "not a finite number"),
        (HEAD + "300,1,45,0.2\n", r"'45' is more than 1; if it is a percentage"),
        (HEAD + "-5,1,0.1,0.2\n", "T = -5 K, which cannot be"),
        ("T/K,P/Pa,x1,x2\n300,1,0.7,0.6\n", r"row 2: x1 \+ x2 is 1.3, not 1"),
        ("T/K,P/Pa,x1,colour\n300,1,0.5,2\n", "'colour', is no known quantity; rename"),
        ("T/K,t/°C,P/Pa\n300,27,1\n", "gives T a second time"),
        ("T/K,P/Pa,x1,HE [J/mol]\n300,1,0.5,\n", "column 'HE .*' has no values"),
        ("T/K,P/Pa,x1\n300,1,\n", "column 'x1' has no values"),
        ("P/Pa,x1\n1,0.5\n", "there is no temperature"),
        ("T/K,HE [J/mol]\n300,5\n", "need a composition"),
        ("T/K P/Pa x1 y1\n300 1 0.5 0.6\n300 0.5 0.6\n", "row 3: 3 cells under 4 headings"),
        (HEAD + BODY + "T [K],P [bar],x1,y1\n" + BODY, "row 4: a second table"),
        ('T/K,P/Pa,note\n300,1,"a\n310,2,b\n', "row 2: a quotation mark is never closed"),
        (BODY, "no row of headings"),
        (HEAD, "no numbers"),
        (" \n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", "save it as .xlsx"),
        (b"PK\x03\x04 cut short", "not a readable Excel workbook"),
    ],
)
def test_what_is_unclear_is_refused_by_name(save, content, message):
    with pytest.raises(InputError, match=message) as error:
        read_data(save(content))
    assert "\n" not in str(error.value)


def test_options_settle_what_the_file_leaves_open(save):
    path = save("T [K];P [kPa];eta\n300;1,234;7\n")
    assert read_data(path, decimal=",", ignore=["ETA"]).table["P"][0] == pytest.approx(1234)
    assert read_data(path, decimal=".", ignore=["eta"]).table["P"][0] == pytest.approx(1234e3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("No.," + HEAD + "1,300,1,0.1,0.2\n", "column 1, 'No.', is no known quantity"),
        (HEAD + BODY + "Measured in May\n", "row 4: left out"),
        (HEAD + BODY + "300,,0.5,\n", r"row\(s\) 4, which lack a value"),
        ("T/K,P/Pa,x1,w1\n300,1,0.5,0.4\n", "left out w1"),
    ],
)
def test_nothing_is_left_out_silently(save, content, message):
    with pytest.warns(UserWarning, match=message):
        read_data(save(content))


@pytest.mark.parametrize(
    ("content", "components"),
    [
        ("# components: (1) ethanol, CAS 64-17-5; (2) water\n" + HEAD, ("ethanol", "water")),
        ("Components: 1,4-dioxane, water,,\n" + HEAD, ("1,4-dioxane", "water")),
        ("VLE of acetic acid (1) + water (2)\n" + HEAD, ("acetic acid", "water")),
        ("T/K,P/kPa,x(1-butanol),y_1-butanol\n", ("1-butanol", "")),
        ("T/K,P/kPa,xCO2,yCO2\n", ("CO2", "")),
        ("T/K,P/kPa,x1 (methyl iodide),y1\n", ("methyl iodide", "")),
    ],
)
def test_components_are_found(save, content, components):
    (data,) = read_data(save(content + BODY))
    assert data.components == components
    assert_clean(data.table)


def test_a_relative_uncertainty(save):
    table = read_data(save("T/K,u(P) [%],P/kPa\n300,2,50\n")).table
    assert table["u_P"][0] == pytest.approx(1000)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_numbers_are_read_to_the_last_bit(value, mark):
    assert NumberStyle.of([], mark).read(repr(value).replace(".", mark)) == value


def workbook(*sheets):
    book = openpyxl.Workbook()
    for number, grid in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in grid:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SHEET = [
    ["VLE"],
    [],
    ["T", "P", "x1", "y1"],
    ["°C", "kPa"],
    [25, 12.5, 0.1, "0,4"],
    [40, 1234.5, 0.25],
]


def test_each_sheet_of_a_workbook_is_a_set(save):
    with pytest.warns(UserWarning, match="sheet S1 has no row of headings"):
        data = read_data(save(workbook(SHEET, [["Notes"]], SHEET)))
    assert [one.source for one in data] == ["points.csv, sheet S0", "points.csv, sheet S2"]
    assert_clean(data[1].table)


def test_a_formula_without_a_result_is_not_a_blank(save):
    with pytest.raises(InputError, match=r"row 7, column 'y1': '=1-C7' is not a number"):
        read_data(save(workbook([*SHEET, [50, 1, 0.5, "=1-C7"]])))


def test_oversized_files_are_refused(save, monkeypatch):
    content = workbook(SHEET)
    unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
    for module, limit, value in [
        (workbooks, "MAX_WORKBOOK_CELLS", 10),
        (workbooks, "MAX_UNPACKED_BYTES", unpacked - 1),
        (text, "MAX_FILE_BYTES", len(content) - 1),
    ]:
        with monkeypatch.context() as patch, pytest.raises(InputError, match="than the limit"):  # noqa: PT012
            patch.setattr(module, limit, value)
            read_data(save(content))


def test_columns_in_memory_are_si_unless_they_say_otherwise():
    assert_clean(read_data(CLEAN).table)
    columns = {"T [degC]": [25, 40], "P": CLEAN["P"], "x": [[0.1, 0.9], [0.25, 0.75]]}
    assert_clean(read_data(columns | {"y1": [0.4, None]}).table)
    assert list(read_data({"T": 300, "density": [1, 2]}).table["T"]) == [300, 300]
    with pytest.raises(InputError, match="'rho': it has no unit"):
        read_data({"T": 300, "rho": [1, 2]})
    with pytest.raises(InputError, match="T has 2, P has 3"):
        read_data({"T": [1, 2], "P": [1, 2, 3]})


def test_text_never_becomes_a_formula(save):
    data = read_data(save("component,T/K,P/Pa\n=1+1,300,5\n@a,310,6\n"))
    assert data.to_csv() == "set,component1,T_K,P_Pa\n1,'=1+1,300,5\n2,'@a,310,6\n"
    assert read_data(save(data.to_csv()))[0].components == ("=1+1",)


def test_the_command_prints_csv_in_si(save, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["jaxeos", "data", str(save(CELSIUS))])
    with pytest.raises(SystemExit, match=r"^0$"):
        main()
    out, err = capsys.readouterr()
    assert out == "T_K,P_Pa,x1,y1\n298.15,12500,0.1,0.4\n313.15,1234500,0.25,\n"
    assert err == "points.csv: bubble_point of component 1 + component 2, 2 points\n"
