"""The surfaces and systems that the dashboard offers by name.

They are listed here so that the page can appear before the numerical packages are imported.
"""

SURFACE_VARIABLE = "SURFEXPLORE_SURFACE"  # how the command tells the app what to open

SHAPES = {
    "torus": "Torus",
    "sphere": "Sphere",
    "red_blood_cell": "Red blood cell",
    "tooth": "Tooth",
    "cyclide": "Dupin cyclide",
    "dziuk": "Dziuk surface",
    "bumpy_sphere": "Bumpy sphere",
    "circle": "Circle (a curve)",
    "rose": "Rose (a curve)",
}
MODELS = {"femur": "Femur", "woodthinker": "Woodthinker", "bimba": "Bimba", "bunny": "Bunny"}
SYSTEMS = {
    "spots": "Spots",
    "stripes": "Stripes",
    "gray-scott": "Gray–Scott",
    "schnakenberg": "Schnakenberg",
    "brusselator": "Brusselator",
    "fitzhugh-nagumo": "FitzHugh–Nagumo",
    "allen-cahn": "Allen–Cahn",
}


def known_name(text: str) -> str | None:
    name = text.lower().replace("-", "_")
    return name if name in SHAPES | MODELS else None
