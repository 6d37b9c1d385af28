"""Delimited text, as people and spreadsheets save it."""

import codecs

import numpy as np
import pytest

CLEAN = """id,x,y,capacity_j,energy_j,power_w
007,70.5,78.25,10800,5400.5,0.0251
12E4,-82.6,1071.3,100,40,0.02
Café,-82.6,1071.3,2500,0,0.003
"""
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
RESAVED = {
    "clean": CLEAN,
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    **{code: CLEAN.encode(code) for code in ("utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs lined up": CLEAN.replace(",", "\t").replace("007", "007\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "bars": CLEAN.replace(",", " | ").replace("\n", "\n---|---\n", 1),
    "decimal commas": EUROPEAN,
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "thousands points": EUROPEAN.replace("1071", "1.071").replace("10800", "10.800"),
    "thousands commas": CLEAN.replace("1071.3", '"1,071.3"').replace("10800", '"10,800"'),
    "thousands spaces": CLEAN.replace(",", "\t").replace("1071", "1\xa0071"),
    "exponents": CLEAN.replace("0.003", "3E-3").replace("70.5", "+7.05e1"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "capitals": HEADER.upper() + "\n" + BODY,
    "other names": "Sensor ID,East (m),North [m],Capacity (J),Energy (J),Drain (W)\n" + BODY,
    "other order": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.split()),
    "title": "Soil probes, north field\nSurveyed,2024,5\n,,\n" + CLEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "units row": "id,x,y,capacity,energy,power\n,m,m,J,J,W\n" + BODY,
    "dashes row": HEADER + "\n,-,-,-,-,-\n" + BODY,
    "repeated header": CLEAN.replace("Café", HEADER + "\nCafé"),
    "comments": "# made by hand\n" + CLEAN + "# the end, at last\n",
    "totals": CLEAN + "Total,-94.7,2220.85,13400,5440.5,0.0481\n",
    "extra columns": CLEAN.replace("\n", ',"by the gate,\nleft",\n'),
    "no header": BODY,
    "shielded id": CLEAN.replace("007", '="007"'),
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_resaved_table_gives_the_same_field(read, form):
    field = read(RESAVED[form]).scenario.field
    assert field.ids == ("007", "12E4", "Café")
    assert field.xy_m.tolist() == [[70.5, 78.25], [-82.6, 1071.3], [-82.6, 1071.3]]
    assert field.capacity_j.tolist() == [10800, 100, 2500]
    assert field.energy_j.tolist() == [5400.5, 40, 0]
    assert field.power_w.tolist() == [0.0251, 0.02, 0.003]


def test_a_clean_table_needs_no_note(read):
    assert read(CLEAN).table.remarks.notes == []


@pytest.mark.parametrize(
    ("names", "cells", "figures"),
    [
        ("capacity_wh,charge_percent,drain_mw", "2,25,15", (7200, 1800, 0.015)),
        ("Battery (mAh),Volts,Battery (%),Current (mA)", "1000,3.7,50,2", (13320, 6660, 0.0074)),
        ("Capacity,Charge,Power", "2 Wh,80%,500 µW", (7200, 5760, 0.0005)),
        ("capacity_kj,soc,power_w", "3,0.5,1", (3000, 1500, 1)),
        ("Power,Battery,Voltage", "solar,AA,n/a", (100, 100, 0.02)),
    ],
)
def test_figures_become_joules_and_watts(read, names, cells, figures):
    field = read(f"id,x,y,{names}\na,1,2,{cells}\n").scenario.field
    assert np.concatenate((field.capacity_j, field.energy_j, field.power_w)) == pytest.approx(
        figures
    )


def test_node_defaults_fill_missing_columns_and_blank_cells(read):
    defaults = "node_defaults: {capacity_mah: 10, voltage_v: 3, energy_percent: 50, power_mw: 7}"
    field = read("id,x,y,power_w\na,1,2,\nb,3,4,0.5\n", defaults).scenario.field
    assert field.energy_j == pytest.approx([54, 54])
    assert field.power_w == pytest.approx([0.007, 0.5])


def test_columns_are_mapped_by_name_or_number_or_declined(read):
    mapping = "columns: {id: Kennung, x: 3, y: hoch, power_mw: Last, capacity_j: null}"
    field = read("Hoch;Kennung;Rechts;Last;capacity_j\n1;a;2;30;9\n", mapping).scenario.field
    assert (field.ids, field.xy_m.tolist()) == (("a",), [[2, 1]])
    assert (field.power_w[0], field.capacity_j[0]) == (0.03, 100)


def test_a_space_in_an_id_does_not_split_a_table_with_tabs(read):
    field = read("id\tx\ty\tnotes\nA 1\t10\t20\nB 2\t30\t40\n").scenario.field
    assert (field.ids, field.xy_m.tolist()) == (("A 1", "B 2"), [[10, 20], [30, 40]])


@pytest.mark.parametrize(
    ("code_page", "node"),
    [("cp1251", "Поле 1"), ("gbk", "田1"), ("cp932", "畑の北"), ("cp949", "밭")],
)
def test_another_script_needs_its_code_page_named(read, refusal, code_page, node):
    content = f"id,x,y\na,0,0\n{node},10,20\n".encode(code_page)
    assert "row 3, 'id': the file is not Unicode" in refusal(content)
    assert read(content, f"encoding: {code_page}").scenario.field.ids == ("a", node)


def test_the_decimal_mark_settles_an_ambiguous_number(read, refusal):
    content = "id;x;y\na;1,250;3\n"
    assert "row 2, 'x': '1,250' could be a fraction or thousands" in refusal(content)
    assert read(content, "decimal: comma").scenario.field.xy_m[0, 0] == 1.25
    assert read(content, "decimal: point").scenario.field.xy_m[0, 0] == 1250


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,x,y\n", "has a header but no nodes"),
        ("id,x,y\n\na,1,2\nb,3,4\na,5,6\n", "row 5, 'id': duplicate id 'a', first used in row 3"),
        ("id,x,y\n,1,2\n", "row 2, 'id': is blank"),
        ("id,x,y\na,1,2\nb,NaN,2\n", "row 3, 'x': 'NaN' is not a number"),
        ("id,x,y\na,1,2\n#2,NaN,2\n", "row 3, 'x': 'NaN' is not a number"),
        ("a,NaN,2\nb,1,2\n", "row 1, 'x': 'NaN' is not a number"),
        ("id\tx\ty\na\tabout 1\t2\nb\t3\t4\n", "row 2, 'x': 'about 1' is not a number"),
        ("id,x,y\na,1e999,2\n", "row 2, 'x': 1e999 is not a usable number"),
        ("id,x,y\nA,,3\nB,1,2\n", "row 2, 'x': is blank"),
        ("id,x,y\nA,,\n", "no node has a position"),
        ("id,x,y\na,1\n", "row 2, 'y': is blank"),
        ("id,x,y\na,1,5,2,5\n", "row 2: has 5 cells, but the table has 3 columns"),
        ("id x y power_w\na 1 2 3\nb 1 3\n", "row 3: has 3 cells"),
        ('id,x,y\n"a,1,2\nb,3,4\n', "row 2: a quote is not closed"),
        ("id;x;y\na;1,5;2\nb;2,5;2\nc;1.5;2\n", "row 4, 'x': '1.5' lacks the decimal comma"),
        ("id,x,y\na,1,2\nb\0,3,4\n", "line 3: has a NUL byte"),
        ("id,x,X,y\na,1,2,3\n", "could both be the x"),
        ("id,left,up\na,1,2\n", "found no x and y"),
        ("1,2,3,4\n5,6,7,8\n", "row 1: there is no header"),
        ("id,x,y,power_w\na,1,2,-1\n", "row 2, 'power_w': must not be negative"),
        ("id,x,y,power_w\na,1,2,\n", "row 2, 'power_w': is blank"),
        ("id,x,y,power_w\na,1,2,5 mW\n", "'5 mW' is not in the column's unit"),
        ("id,x,y,capacity_j\na,1,2,0\n", "capacity must be more than 0"),
        ("id,x,y,charge_percent\na,1,2,120\n", "120 J is more than the capacity"),
        ("id,x,y,capacity_mah\na,1,2,2600\n", "needs a voltage"),
        ("id,x,y,charge\na,1,2,50\n", "'charge' has no unit"),
        ("nodes: a.csv\nfleet:\n  vehicles: 2\n", "looks like a scenario"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("a,1,2\n", "no header, so the columns are taken as id, x, y"),
        ("x,y\n1,2\n", "numbered from 1"),
        ("id,x,y\na,1,2\n", "every node is given capacity 100 J"),
        ("id,x,y,capacty_j\na,1,2,5\n", "'capacty_j' is ignored"),
        ("id,x,y,power\na,1,2,0.5\n", "'power' has no unit, and is read as W"),
        ("id,x,y,charge_percent\na,1,2,0.5\n", "no value is above 1"),
        ("1,5,6\nid,x,y\nz,1,2\n", "row 1 looks like a node"),
        ("id,x,y\na,1,2\nSum,1,2\n", "row 3 ('Sum') is not taken for a node"),
        ("id,x,y\n1.20E+05,1,2\n", "a spreadsheet may have turned the id in row 2"),
        ("id,x,y\nCafé,1,2\n".encode("cp1252"), "is read as Windows-1252"),
        ("id,x,y\na,950000,300000\nb,950100,300000\n", "taken for metres"),
    ],
)
def test_what_is_assumed_is_said(read, content, note):
    assert note in "\n".join(read(content).table.remarks.notes)
