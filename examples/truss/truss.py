"""Two bars hold a load of 100 kN, `height` metres below supports that are 4 m and 1 m to either side."""

import json
import math
from pathlib import Path

DENSITY = {"steel": 7850, "aluminium": 2700}  # kg/m^3
STIFFNESS = {"steel": 210e9, "aluminium": 69e9}  # Pa
STRENGTH = {"steel": 235e6, "aluminium": 160e6}  # Pa
LOAD = 100e3  # N

design = json.loads(Path("design.json").read_text())
height, material = design["height"], design["material"]

mass = deflection = utilisation = 0.0
for area, reach, share in ((design["long_bar"], 4, 0.2), (design["short_bar"], 1, 0.8)):
    length = math.hypot(reach, height)
    force = share * LOAD * length / height
    mass += DENSITY[material] * area * length
    deflection += force**2 * length / (STIFFNESS[material] * area * LOAD)
    utilisation = max(utilisation, force / area / STRENGTH[material])

results = {"mass": mass, "deflection": 1000 * deflection, "utilisation": utilisation}
Path("results.json").write_text(json.dumps(results))
