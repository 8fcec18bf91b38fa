"""A table as people really save it gives the same points as a clean one."""

import numpy as np
import pytest

import surfexplore as se
from surfexplore.io.contents import Options
from surfexplore.io.loading import read_contents

_directions = np.random.default_rng(0).normal(size=(300, 3))
_directions /= np.linalg.norm(_directions, axis=1, keepdims=True)
POINTS = np.round(_directions * [3, 2, 1.5], 5)
NORMALS = POINTS / [9, 4, 2.25]
NORMALS = np.round(NORMALS / np.linalg.norm(NORMALS, axis=1, keepdims=True), 5)
COLOURS = np.random.default_rng(1).uniform(size=(300, 3))


def table(row="{x} {y} {z}", head="", style=".5f", decimal=".", points=POINTS):
    def cells(values):
        return [format(value, style).replace(".", decimal) for value in values]

    names = ["x", "y", "z", "a", "b", "c"]
    return head + "".join(
        row.format(i=i, **dict(zip(names, cells([*point, *normal]), strict=True))) + "\n"
        for i, (point, normal) in enumerate(zip(points, NORMALS, strict=True))
    )


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "points.csv"
        if isinstance(content, np.ndarray):
            np.savetxt(path, content, "%.9g")
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_contents(path, None, Options(**options))

    return read


CSV = table("{x},{y},{z}", "x,y,z\n")
SAVED = {
    "tabs": table("{x}\t{y}\t{z}"),
    "comma and space": table("{x}, {y}, {z}"),
    "trailing separator": table("{x};{y};{z};"),
    "markdown": table("| {x} | {y} | {z} |", "| x | y | z |\n|---|---|---|\n"),
    "tuples": table("({x}, {y}, {z}),"),
    "decimal commas": table("{x};{y};{z}", "sep=;\nX;Y;Z\n", decimal=","),
    "decimal commas and spaces": table(decimal=","),
    "decimal commas in quotes": table('"{x}","{y}","{z}"', decimal=","),
    "decimal commas between commas": table("{x},{y},{z}", "x,y,z\n", decimal=","),
    "decimal commas and an index": table("{i};{x};{y};{z}", decimal=","),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CSV.encode("utf-16-be"),
    "code page": table("{x};{y};{z}", "Höhe in µm\n").encode("cp1252"),
    "old Mac": CSV.replace("\n", "\r"),
    "typeset minus": CSV.replace("-", "−"),
    "title and count": table(head="Scan 7 of 2024-03-01, 12:30\n300\n"),
    "shape line": table(head="300 3\n"),
    "comments": table("{x} {y} {z} # point {i}", "% made by hand\n// 1 2 3\n"),
    "blank rows": table("{x},{y},{z}\n,,\n"),
    "header out of order": table("{z},{i},{x},{y}", " Z (mm),Label,X (mm),y [mm]\n"),
    "header in a comment": table("{y} {z} {x}", "# columns: y z x\n"),
    "header with spaces": table("{z}  {y}  {x}", "Position Z  Position Y  Position X\n"),
    "row of units": table("{z},{x},{y}", "Elevation,Easting,Northing\nm,m,m\n"),
    "index": table("{i} {x} {y} {z}"),
    "pandas": table("{i},{x},{y},{z}", ",0,1,2\n"),
    "pandas without an index": table("{x},{y},{z}", "0,1,2\n"),
    "R": table('"{i}" {y} {x} {z}', '"y" "x" "z"\n'),
    "labels": table('"Smith, P{i}",{x},{y},{z},2024-03-01'),
    "Fortran": table(style=".6E").replace("E", "D"),
    "fixed width": table("{x}{y}{z}", style=" .5f"),
    "footer": CSV + "Total,1.5,2.5\nEnd of data\n\x1a",
    "repeated header": CSV.replace("\n", "\nx,y,z\n", 3),
    "no last line end": CSV.rstrip(),
    "tildes": table("{x}~{y}~{z}"),
    "MATLAB matrix": table("{x}, {y}, {z};", "x = [\n") + "];\n",
    "comma at the end": table("{x} {y} {z},"),
    "mixed separators": table("{x},{y} {z},checked"),
    "index and tuple": table("{i}: ({x}, {y}, {z})"),
    "index and decimal commas": table("{i}: {x}; {y}; {z}", decimal=","),
    "whole rows in quotes": table('"{z},{y},{x}"', '"z,y,x"\n'),
    "units in the cells": table("{x} mm,{y} mm,{z} mm"),
    "a unit at the end": table("{x} {y} {z}mm"),
    "names in the rows": table("x={x} y={y} z={z}"),
    "a time first": table("2024-03-01 12:30:01.5,{x},{y},{z}"),
    "a number in the labels": table("{i}\t{x}\t{y}\t{z}\tpoint {i}", "id\tx\ty\tz\tlabel\n"),
    "padded labels": table("{x},{y},{z},top\0\0"),
    "very long titles": table(head="".join(sign * 200_000 + "a\n" for sign in " 1(x")),
    "three counts": table(head="300 0 0\n"),
    "an origin above the header": table("{z},{y},{x}", "Origin\n0.0,0.0,0.0\nz,y,x\n"),
    "long names": table("{a},{z},{y},{x}", "area,centroid_z,centroid_y,centroid_x\n"),
    "German names": table("{z};{y};{x}", "Z-Koordinate;Y-Koordinate;X-Koordinate\n"),
    "velocities first": table("{a},{b},{c},{x},{y},{z}", "vx,vy,vz,x0,y0,z0\n"),
    "Tecplot": table("{z} {y} {x}", 'TITLE = "a"\nVARIABLES = "Z", "Y", "X"\nZONE I=300\n'),
    "a survey": table("{i},{y},{x},{z},GND", "P,N,E,Z,D\n"),
    "another name for z": table("{x},{y},{z}", "X,Y,Höhe\n"),
    "named colours": table("{x},{y},{z},{a},{b},{c}", "x,y,z,red,green,blue\n"),
}
_rows = table().splitlines(keepends=True)
SAVED["two scans"] = "".join(["100\n", *_rows[:100], "200\n", *_rows[100:]])


@pytest.mark.parametrize("form", SAVED)
def test_same_points(read, form):
    contents = read(SAVED[form])
    np.testing.assert_allclose(contents.points, POINTS, atol=1e-12)
    assert contents.normals is None


@pytest.mark.parametrize(
    "content",
    [
        table("{x} {y} {z} {a} {b} {c}"),
        table("{x} {y} {z} 200 10 {i} {a} {b} {c}"),
        table("{i};{x};{y};{z};{a};{b};{c}", decimal=","),
        table(
            "{a},{b},{c},{x},{y},{z}", "Normals:0,Normals:1,Normals:2,Points:0,Points:1,Points:2\n"
        ),
        table("{x},{a},{y},{b},{z},{c}", "//X,Nx,Y,Ny,Z,Nz\n"),
    ],
    ids=range(5),
)
def test_normals_are_found(read, content):
    contents = read(content)
    np.testing.assert_allclose([contents.points, contents.normals], [POINTS, NORMALS], atol=1e-12)


@pytest.mark.parametrize(
    "extra",
    [
        COLOURS,
        np.round(255 * COLOURS),
        np.eye(3)[np.arange(300) % 3],
        COLOURS / np.linalg.norm(COLOURS, axis=1, keepdims=True),
        (NORMALS + 1) / 2,
        np.cross(NORMALS, [0, 0, 1]) / np.hypot(*NORMALS.T[:2])[:, None],
    ],
    ids=["fractions", "bytes", "pure", "unit length", "normal map", "tangents"],
)
def test_colours_are_not_normals(read, extra):
    contents = read(np.hstack([POINTS, extra]))
    assert contents.normals is None
    np.testing.assert_allclose(contents.points, POINTS)


def test_blue_terrain_has_no_normals(read):
    x, y = POINTS.T[:2]
    assert read(np.column_stack([x, y, 0.05 * np.sin(x), 0 * x, 0 * x, 1 + 0 * x])).normals is None


def test_two_columns_make_a_curve(read):
    circle = se.shapes.circle(80)
    assert read(circle.points).points.shape == (80, 2)
    assert read(np.column_stack([np.arange(1, 81), circle.points])).points.shape == (80, 2)
    with_normals = read(np.hstack([2 * circle.points, circle.normals]))
    np.testing.assert_allclose(with_normals.normals, circle.normals, atol=1e-8)


def test_a_third_column_beside_a_curve_is_a_field_and_a_missing_one_is_noticed(read):
    rows = "".join(f"{x},{y},{x * y}\n" for x, y in se.shapes.circle(80).points)
    assert read("x,y,u\n" + rows).points.shape == (80, 2)
    assert "Is z missing?" in read(POINTS[:, :2]).notes[0]


def test_a_constant_z_makes_a_curve_only_of_points_along_a_line(read):
    scan_lines = np.reshape(np.meshgrid(np.linspace(0, 1, 300), np.linspace(0, 1, 12)), (2, -1)).T
    for flat, columns in ((se.shapes.circle(80).points, 2), (POINTS[:, :2], 3), (scan_lines, 3)):
        assert read(np.c_[flat, np.full(len(flat), 0.5)]).points.shape[1] == columns


def test_large_coordinates_keep_every_digit(read):
    far = POINTS + 5_648_349
    for style in (".5f", ",.5f"):
        points = read(table('"{x}","{y}","{z}"', style=style, points=far)).points
        np.testing.assert_allclose(points, far, rtol=0, atol=1e-9)
    french = table("{i};{x};{y};{z}", style="_.3f", decimal=",", points=far).replace("_", " ")
    np.testing.assert_allclose(read(french).points, far, rtol=0, atol=6e-4)


def test_missing_values_drop_their_points_with_a_note(tmp_path):
    (tmp_path / "gaps.csv").write_text(CSV + "1.5,,2.5\n#N/A,1.5,2.5\nNA,1.5,2.5\n1.5,inf,2.5\n")
    surface = se.load(tmp_path / "gaps.csv")
    assert len(surface) == 300
    assert "4" in " ".join(surface.notes)


@pytest.mark.parametrize(
    ("content", "option", "value", "first"),
    [
        ("1,250;700;3\n2,500;800;5\n1,100;900;4\n", "decimal", ",", [1.25, 700, 3]),
        ("1,250;700;3\n2,500;800;5\n1,100;900;4\n", "decimal", ".", [1250, 700, 3]),
        ("1,25,-2,5,3,75\n-4,5,2,25,1,5\n", "decimal", ",", [1.25, -2.5, 3.75]),
        (table("7 {x} {y} {z}"), "columns", ["2", "3", "4"], POINTS[0].tolist()),
        (
            table("{x},{y},{z},{a}", "x,y,z,X\n"),
            "columns",
            ["4", "y"],
            [NORMALS[0, 0], POINTS[0, 1]],
        ),
        (table("{x},{y},{z}", "lon,lat,h\n"), "columns", ["lon", "lat", "h"], POINTS[0].tolist()),
        ("1.5_2.5_3.5\n4.5_5.5_6.5\n", "separator", "_", [1.5, 2.5, 3.5]),
    ],
    ids=range(7),
)
def test_an_ambiguous_table_names_the_option_that_settles_it(read, content, option, value, first):
    with pytest.raises(se.InputError, match=f"options? {option}"):
        read(content)
    assert read(content, **{option: value}).points[0].tolist() == first


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CSV[:-12], "cut short"),
        (CSV[:-4], "middle of a number"),
        (table(head="301\n"), "cut short"),
        ("x,y,z\nabout 1.5,2.5,3.5\n" + table("{x},{y},{z}"), "Line 2.*about 1.5"),
        (table() + "1.5 2.5\n" + table(), "Line 301"),
        (table() + "1.5 2.5 3.5 4.5\n" + table(), "Line 301"),
        (table() + "1,5 2,5 3,5\n" + table(), "Line 301"),
        ("x,y,z\n", "no rows"),
        (table("{x},{y},", "x,y,z\n"), "Column 3.*empty"),
        (table("{x},{y},{z},{a}", "x,y,p,q\n"), "No column is named z"),
        (table("{x},{y},{z},{a},{b},{c}", "x0,y0,z0,x1,y1,z1\n"), "could each be x"),
    ],
    ids=range(11),
)
def test_a_spoilt_table_is_refused(read, content, words):
    with pytest.raises(se.InputError, match=words):
        read(content)
